import type { Ref } from '../../../core/index.js';
import { monotonicMs, sleep } from '../../../core/internal-runtime.js';
import { matchesAll, type Term } from '../../../filters/terms.js';
import { StoreError } from '../../api/errors.js';
import type { Session } from '../../database/session.js';
import { oneOf, slicesOf, type Sql, sql } from '../../dialects/sql.js';
import { countAll } from '../query/aggregates.js';
import type { EventSession } from '../query/filter.js';
import { keyIn, MAX_INDEX_RANGES, namesPassing, refersTo, refsFilter } from '../query/key-filters.js';
import type { ResumePoint } from '../query/plan.js';
import { Scan } from '../query/scan.js';
import { termFilter } from '../query/term-filter.js';
import {
  type Column,
  EVENT_COLUMNS,
  eventOf,
  type EventRow,
  type Extra,
  ROLES,
  selectList,
  withFullKeys,
} from '../row.js';
import { keyOf } from '../storable.js';
import { type Assignments, BATCH_ROWS, type Change, type Editor, IGNORED_EDITS } from './edits.js';

function selectBatch(session: Session, columns: readonly Column[], index: string, clause: Sql): Promise<EventRow[]> {
  const { dialect, events } = session;
  return session.query(
    sql`SELECT ${selectList(dialect, columns)} FROM ${events} ${dialect.through(`eventrail_events_${index}`)}
      WHERE ${clause} LIMIT ${BigInt(BATCH_ROWS)}`,
  );
}

/**
 * Yields batches until `read` finds no more rows; the caller must change each batch. Throws if a batch comes back
 * unchanged: a rule, trigger or row policy can make a statement do nothing, and the loop would then never end.
 */
async function* batchesOf(read: () => Promise<EventRow[]>): AsyncGenerator<EventRow[]> {
  let previous = new Set<EventRow['pos']>();
  for (let rows = await read(); rows.length > 0; rows = await read()) {
    if (rows.every(({ pos }) => previous.has(pos))) throw new StoreError(IGNORED_EDITS);
    previous = new Set(rows.map(({ pos }) => pos));
    yield rows;
  }
}

/** Deletes from the leaves up, so that after an interruption a second call can still reach the remaining events. */
export async function deleteTree(editor: Editor, id: string): Promise<void> {
  const root = keyOf(id);
  const columns = ['id', 'parent_id'] as const;
  const deleteIf = (rows: EventRow[], column: (typeof columns)[number], keys: readonly unknown[]): Promise<void> =>
    editor.apply(rows, {
      action: 'delete',
      columns,
      editOf: (row) => (keys.includes(row[column]) ? 'delete' : undefined),
    });
  const deleteBelow = async (parents: readonly string[]): Promise<void> => {
    const below = sql`${oneOf('parent_id', parents)} AND id <> ${root}`;
    for await (const children of batchesOf(() => selectBatch(editor.session, columns, 'parent', below))) {
      await deleteBelow(children.map((child) => child.id));
      await deleteIf(children, 'parent_id', parents);
    }
  };
  await deleteBelow([root]);
  const { session } = editor;
  const found = await session.query<EventRow>(
    sql`SELECT ${selectList(session.dialect, columns)} FROM ${session.events} WHERE id = ${root}`,
  );
  await deleteIf(found, 'id', [root]);
}

/** The number of events that `deleteTree` would delete. */
export async function countTree(session: EventSession, id: string): Promise<number> {
  const root = keyOf(id);
  let { length: count } = await session.query(sql`SELECT 1 AS found FROM ${session.events} WHERE id = ${root}`);
  const waiting = [[root]];
  for (let parents = waiting.pop(); parents !== undefined; parents = waiting.pop()) {
    const below = keyIn('parent_id', parents, 'parent');
    const scan = await Scan.plan(session, { filters: [() => below], newestFirst: false });
    for await (const rows of scan.rows(['id'])) {
      const children = rows.map((row) => row.id).filter((child) => child !== root);
      count += children.length;
      waiting.push(...slicesOf(children, MAX_INDEX_RANGES));
    }
  }
  return count;
}

/** The assignments that remove `ref` from a row, in every role (actor, target, group) where it appears. */
function withoutRef(row: EventRow, { type, id }: Ref): Assignments | undefined {
  const roles = ROLES.filter((role) => row[`${role}_type`] === keyOf(type) && row[`${role}_id`] === keyOf(id));
  if (roles.length === 0) return undefined;
  const columns = roles.flatMap((role) => [`${role}_type`, `${role}_id`]);
  const cleared = Object.fromEntries(columns.map((column) => [column, null]));
  if (row.extra === null) return cleared;
  const extra = JSON.parse(row.extra) as Extra;
  const long = Object.fromEntries(Object.entries(extra.long ?? {}).filter(([column]) => !columns.includes(column)));
  return { ...cleared, extra: JSON.stringify({ ...extra, long }) };
}

export async function forget(editor: Editor, ref: Ref): Promise<void> {
  const columns = [...ROLES.flatMap((role) => [`${role}_type`, `${role}_id`] as const), 'extra' as const];
  const change: Change = { action: 'forget', columns, editOf: (row) => withoutRef(row, ref) };
  for (const role of ROLES) {
    const referring = refersTo(role, ref.type, ref.id);
    for await (const rows of batchesOf(() => selectBatch(editor.session, columns, role, referring))) {
      await editor.apply(rows, change);
    }
  }
}

/** The number of events that `forget` would change. */
export async function countReferring(session: EventSession, ref: Ref): Promise<number> {
  return countAll(await Scan.plan(session, { filters: [refsFilter(ROLES, [ref])], newestFirst: false }));
}

/** Which events a purge deletes. */
export interface Expiry {
  readonly before: bigint;
  readonly isNamed: ((name: string) => boolean) | undefined;
  readonly terms?: readonly Term[];
}

export function scanExpired(
  session: EventSession,
  { before, isNamed, terms = [] }: Expiry,
  signal: AbortSignal | undefined,
): Promise<Scan> {
  const filters = [...(isNamed ? [namesPassing(isNamed)] : []), ...terms.map(termFilter)];
  return Scan.plan(session, { filters, before, newestFirst: false }, signal);
}

/**
 * Deletes the oldest events first. With `keepAlive: false`, for background purges, the pauses between batches do not
 * keep the process alive.
 */
export async function purge(
  editor: Editor,
  { before, isNamed, terms = [] }: Expiry,
  { signal, keepAlive }: { signal: AbortSignal | undefined; keepAlive: boolean },
): Promise<void> {
  const columns = terms.length > 0 ? EVENT_COLUMNS : isNamed ? (['name', 'extra'] as const) : [];
  const hasExpired = (row: EventRow): boolean =>
    BigInt(row.ns) < before &&
    (isNamed?.(withFullKeys(row).name) ?? true) &&
    (terms.length === 0 || matchesAll(terms, eventOf(row)));
  const change: Change = { action: 'purge', columns, editOf: (row) => (hasExpired(row) ? 'delete' : undefined) };
  const scan = await scanExpired(editor.session, { before, isNamed, terms }, signal);
  // No edit changes these, so all the copies of an event agree.
  const isLasting = ({ field, range }: Term): boolean =>
    range !== undefined || ['name', 'level', 'source'].includes(field?.name ?? '');
  if (editor.inParts !== undefined && !scan.hasChecks && terms.every(isLasting)) {
    const count = await countAll(scan);
    if (isNamed === undefined && terms.length === 0) await editor.inParts.dropPartitionsBefore(before, signal);
    if (count > 0) await editor.inParts.deleteWhere(scan.condition, signal);
    editor.count += count;
    return;
  }
  let from: ResumePoint | undefined;
  const oldest = async (): Promise<EventRow[]> => {
    const batch: EventRow[] = [];
    for await (const rows of scan.rows(columns, BATCH_ROWS, from)) batch.push(...rows);
    return batch;
  };
  for await (const rows of batchesOf(oldest)) {
    const started = monotonicMs();
    await editor.apply(rows, change);
    if (rows.length < BATCH_ROWS) break;
    // PostgreSQL and MySQL keep deleted rows in the index for a while. Start after them, or every batch would scan them
    // again.
    from = { ns: BigInt((rows.at(-1) as EventRow).ns) - 1n };
    // Pause for as long as the delete took, so that writers get half of the time. Writers in other processes can only
    // poll for SQLite's lock.
    await sleep(monotonicMs() - started, { signal, keepAlive });
  }
}
