import type { ReportedEvent } from '../../core/index.js';
import type { EventTree } from '../api/store.js';
import { sql } from '../dialects/sql.js';
import type { EventSession } from './query/filter.js';
import { keyIn, MAX_INDEX_RANGES } from './query/key-filters.js';
import { Scan } from './query/scan.js';
import { EVENT_COLUMNS, eventOf, type EventRow, selectList } from './row.js';
import { keyOf } from './storable.js';

export async function findEvent(session: EventSession, id: string): Promise<ReportedEvent | undefined> {
  const [row] = await session.query<EventRow>(
    sql`SELECT ${selectList(session.dialect, EVENT_COLUMNS)} FROM ${session.events} WHERE id = ${keyOf(id)}`,
  );
  return row && eventOf(row);
}

/** Reads breadth first, so that `limit` cuts off the deepest descendants. */
export async function readTree(
  session: EventSession,
  root: ReportedEvent,
  limit: number,
  signal: AbortSignal | undefined,
): Promise<EventTree> {
  const top: EventTree = { event: root, children: [] };
  const nodes = [top];
  let truncated = false;
  for (let done = 0; done < nodes.length && !truncated;) {
    const parents = new Map(nodes.slice(done, done + MAX_INDEX_RANGES).map((node) => [keyOf(node.event.id), node]));
    done += parents.size;
    const filters = [() => keyIn('parent_id', [...parents.keys()], 'parent')];
    const scan = await Scan.plan(session, { filters, newestFirst: false }, signal);
    for await (const rows of scan.rows(EVENT_COLUMNS, limit + 3 - nodes.length)) {
      for (const row of rows) {
        const node = { event: eventOf(row), children: [] };
        // Each event has one parent, so the only cycle that this walk can reach goes through the root.
        if (node.event.id === root.id) continue;
        truncated = nodes.length > limit;
        if (truncated) break;
        parents.get(row.parent_id as string)?.children.push(node);
        nodes.push(node);
      }
    }
  }
  // Sort by id to get start order: a timed event gets its id when it starts, but its timestamp when it ends.
  for (const { children } of nodes) children.sort((a, b) => (a.event.id < b.event.id ? -1 : 1));
  return truncated ? { ...top, truncated } : top;
}
