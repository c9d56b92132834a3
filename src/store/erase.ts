import type { Ref } from '../core/event/event.js';
import { monotonicMs } from '../core/runtime/clock.js';
import { sleep } from '../core/runtime/timers.js';
import type { Session } from './database/session.js';
import { joined, oneOf, raw, type Sql, sql } from './database/sql.js';
import { StoreError } from './errors.js';
import { refersTo } from './query/key-filters.js';
import { type Column, type EventRow, type Extra, type Role, ROLES, selectList } from './row.js';
import { keyOf } from './storable.js';

// Kept small, because erasing a row touches a page in every index, and writers wait until the batch is done.
const BATCH_ROWS = 250;

function selectBatch(session: Session, columns: readonly Column[], index: string, clause: Sql): Promise<EventRow[]> {
  const { dialect, events } = session;
  return session.query(
    sql`SELECT ${selectList(dialect, columns)} FROM ${events} ${dialect.through(`eventrail_events_${index}`)}
      WHERE ${clause} LIMIT ${BigInt(BATCH_ROWS)}`,
  );
}

// Matches by primary key, so that MySQL locks only these rows and not an index range that a writer needs.
const matchingSeqs = (rows: readonly EventRow[]): Sql =>
  oneOf(
    'seq',
    rows.map(({ pos }) => BigInt(pos)),
  );

/**
 * Yields batches until `read` finds no more rows; the caller must erase each batch. Throws if a batch comes back
 * unchanged: a rule, trigger or row policy can make erasing do nothing, and the loop would then never end.
 */
async function* batchesOf(read: () => Promise<EventRow[]>): AsyncGenerator<EventRow[]> {
  let previous = new Set<EventRow['pos']>();
  for (let rows = await read(); rows.length > 0; rows = await read()) {
    if (rows.every(({ pos }) => previous.has(pos))) {
      throw new StoreError(
        'The database left the events as they were: look for a rule, trigger or policy on the table.',
      );
    }
    previous = new Set(rows.map(({ pos }) => pos));
    yield rows;
  }
}

/** Deletes from the leaves up, so that after an interruption a second call can still reach the remaining events. */
export async function deleteTree(session: Session, id: string): Promise<number> {
  const root = keyOf(id);
  const deleteBelow = async (parents: readonly string[]): Promise<number> => {
    let deleted = 0;
    const below = sql`${oneOf('parent_id', parents)} AND id <> ${root}`;
    for await (const children of batchesOf(() => selectBatch(session, ['id'], 'parent', below))) {
      deleted += await deleteBelow(children.map((child) => child.id));
      deleted += await session.execute(sql`DELETE FROM ${session.events} WHERE ${matchingSeqs(children)}`);
    }
    return deleted;
  };
  const descendants = await deleteBelow([root]);
  return descendants + (await session.execute(sql`DELETE FROM ${session.events} WHERE id = ${root}`));
}

/** The SET assignments that remove `ref` from a row, in every role (actor, target, group) where it appears. */
function clearRefAssignments(row: EventRow, { type, id }: Ref): Sql {
  const roles = ROLES.filter((role) => row[`${role}_type`] === keyOf(type) && row[`${role}_id`] === keyOf(id));
  const columns = roles.flatMap((role) => [`${role}_type`, `${role}_id`]);
  const assignments = columns.map((column) => raw(`${column} = NULL`));
  if (row.extra === null) return joined(assignments);
  const extra = JSON.parse(row.extra) as Extra;
  const long = Object.fromEntries(Object.entries(extra.long ?? {}).filter(([column]) => !columns.includes(column)));
  return joined([...assignments, sql`extra = ${JSON.stringify({ ...extra, long })}`]);
}

async function forgetInRole(session: Session, role: Role, ref: Ref): Promise<number> {
  const columns = ROLES.flatMap((each) => [`${each}_type`, `${each}_id`] as const);
  let changed = 0;
  const referring = refersTo(role, ref.type, ref.id);
  for await (const rows of batchesOf(() => selectBatch(session, [...columns, 'extra'], role, referring))) {
    const groups = new Map<string, { assignments: Sql; rows: EventRow[] }>();
    for (const row of rows) {
      const assignments = clearRefAssignments(row, ref);
      const key = JSON.stringify(assignments);
      const group = groups.get(key) ?? { assignments, rows: [] };
      group.rows.push(row);
      groups.set(key, group);
    }
    for (const group of groups.values()) {
      changed += await session.execute(
        sql`UPDATE ${session.events} SET ${group.assignments} WHERE ${matchingSeqs(group.rows)}`,
      );
    }
  }
  return changed;
}

export async function forget(session: Session, ref: Ref): Promise<number> {
  let changed = 0;
  for (const role of ROLES) changed += await forgetInRole(session, role, ref);
  return changed;
}

/**
 * Deletes the oldest events first. With `keepAlive: false`, for background purges, the pauses between batches do not
 * keep the process alive.
 */
export async function purge(
  session: Session,
  before: bigint,
  { signal, keepAlive }: { signal: AbortSignal | undefined; keepAlive: boolean },
): Promise<number> {
  let deleted = 0;
  let from = raw('1 = 1');
  const oldest = (): Promise<EventRow[]> => {
    signal?.throwIfAborted();
    return selectBatch(session, [], 'time', sql`${from} AND timestamp_ns < ${before} ORDER BY timestamp_ns`);
  };
  for await (const rows of batchesOf(oldest)) {
    const started = monotonicMs();
    deleted += await session.execute(sql`DELETE FROM ${session.events} WHERE ${matchingSeqs(rows)}`);
    if (rows.length < BATCH_ROWS) break;
    // PostgreSQL and MySQL keep deleted rows in the index for a while. Start after them, or every batch would scan them
    // again.
    from = sql`timestamp_ns >= ${BigInt((rows.at(-1) as EventRow).ns)}`;
    // Pause for as long as the delete took, so that writers get half of the time. Writers in other processes can only
    // poll for SQLite's lock.
    await sleep(monotonicMs() - started, { signal, keepAlive });
  }
  return deleted;
}
