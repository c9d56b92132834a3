import type { ReportedEvent } from '../core/event/event.js';
import type { Session } from './database/session.js';
import { sql } from './database/sql.js';
import { keyIn, MAX_LANES } from './query/key-filters.js';
import { Scan } from './query/scan.js';
import { EVENT_COLUMNS, eventOf, type EventRow, selectList } from './row.js';
import { keyOf } from './storable.js';
import type { EventTree } from './store-api.js';

export async function findEvent(session: Session, id: string): Promise<ReportedEvent | undefined> {
  const [row] = await session.query<EventRow>(
    sql`SELECT ${selectList(session.dialect, EVENT_COLUMNS)} FROM ${session.events} WHERE id = ${keyOf(id)}`,
  );
  return row && eventOf(row);
}

/** Reads the nearest generations first, so that a limit cuts off the deepest. */
export async function readTree(
  session: Session,
  root: ReportedEvent,
  limit: number,
  signal: AbortSignal | undefined,
): Promise<EventTree> {
  const top: EventTree = { event: root, children: [] };
  const nodes = [top];
  let truncated = false;
  for (let done = 0; done < nodes.length && !truncated;) {
    const parents = new Map(nodes.slice(done, done + MAX_LANES).map((node) => [keyOf(node.event.id), node]));
    done += parents.size;
    const filters = [() => keyIn('parent_id', [...parents.keys()], 'parent')];
    const scan = await Scan.plan(session, { filters, newestFirst: false }, signal);
    for await (const rows of scan.rows(EVENT_COLUMNS, limit + 3 - nodes.length)) {
      for (const row of rows) {
        const node = { event: eventOf(row), children: [] };
        // An event has one parent, so the only circle that can be reached leads back to the root.
        if (node.event.id === root.id) continue;
        truncated = nodes.length > limit;
        if (truncated) break;
        parents.get(row.parent_id as string)?.children.push(node);
        nodes.push(node);
      }
    }
  }
  // A timed event takes its id when it begins, and its timestamp when it ends.
  for (const { children } of nodes) children.sort((a, b) => (a.event.id < b.event.id ? -1 : 1));
  return truncated ? { ...top, truncated } : top;
}
