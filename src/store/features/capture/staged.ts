// Turns the rows of eventrail_changes into events.
import type { Subscriber } from '../../../core/index.js';
import type { ReporterHandle } from '../../../core/internal.js';
import type { EventTable } from '../../events/event-table.js';
import type { Database } from '../../database/database.js';
import type { Session } from '../../database/session.js';
import { oneOf, raw, type Sql, sql } from '../../dialects/sql.js';
import { StoreSchemaError } from '../../api/errors.js';
import { draftEvents, type StagedChange } from './change-event.js';
import { type Definition, idOf, sameTable } from '../../dialects/definition.js';
import type { CapturePlan } from './plan.js';

const CHANGES = 'eventrail_changes';
const BATCH_ROWS = 500n;
const BATCH_BYTES = 4 * 1024 * 1024;

type Integer = bigint | number | string;

export interface Reader {
  readonly database: Database;
  readonly table: EventTable;
  readonly handle: ReporterHandle;
  readonly plan: CapturePlan | undefined;
  /** Whether a subscriber writes to this store, and so has its events already. */
  readonly isWriter: (subscriber: Subscriber) => boolean;
}

class TakenElsewhere extends Error {}

export async function storedDefinitions(session: Session): Promise<Map<string, Definition>> {
  const { dialect } = session;
  const rows = await session.query<{ known: string; definition: string }>(
    sql`SELECT ${dialect.keyText('id')} AS known, definition FROM ${dialect.table('eventrail_captures')}`,
  );
  return new Map(rows.map(({ known, definition }) => [known, JSON.parse(definition) as Definition]));
}

/** Leaves a table's changes to the application if any of them needs it, so that each row's changes stay in order. */
function readable(definitions: Map<string, Definition>, plan: CapturePlan | undefined): string[] {
  const leftToApp = [...definitions.values()].filter(
    ({ needsApp, table }) => needsApp && !plan?.tables.some((known) => sameTable(known, table)),
  );
  return [...definitions].flatMap(([id, { table }]) =>
    leftToApp.some((left) => sameTable(left.table, table)) ? [] : id,
  );
}

/** The oldest changes that meet the condition, within the limits of a batch. */
async function readBatch(
  session: Session,
  condition: Sql,
): Promise<(StagedChange & { seq: bigint; captureId: string })[]> {
  const { dialect } = session;
  const [table, pos] = [dialect.table(CHANGES), dialect.integer(raw('seq'))];
  const { stagedFields } = dialect.triggers;
  const sizes = await session.query<{ pos: Integer; size: Integer }>(
    sql`SELECT ${pos} AS pos, ${raw(stagedFields.size)} AS size FROM ${table}
      WHERE ${condition} ORDER BY seq LIMIT ${BATCH_ROWS}`,
  );
  let bytes = 0;
  const seqs = sizes
    .filter(({ size }, at) => (bytes += Number(size)) <= BATCH_BYTES || at === 0)
    .map(({ pos }) => BigInt(pos));
  if (seqs.length === 0) return [];
  const rows = await session.query<
    Record<'pos' | 'us', Integer> & Omit<StagedChange, 'fields'> & { known: string; staged: string }
  >(
    sql`SELECT ${pos} AS pos, ${dialect.integer(raw('at_us'))} AS us, ${dialect.keyText('capture_id')} AS known, verb,
      ${raw(stagedFields.text)} AS staged, scope FROM ${table} WHERE ${oneOf('seq', seqs)} ORDER BY seq`,
  );
  if (rows.length < seqs.length) throw new TakenElsewhere();
  return rows.map(({ pos, us, known, verb, staged, scope }) => ({
    seq: BigInt(pos),
    atUs: BigInt(us),
    captureId: known,
    verb,
    fields: stagedFields.decode(staged),
    scope,
  }));
}

/**
 * One pass of a `Drain`. A batch is deleted in the commit that stores its events, so each change is stored once. Of two
 * processes that read the same change, one fails to delete it and starts again, so none gets ahead of the other.
 */
export async function storeChanges(
  { database, table, handle, plan, isWriter }: Reader,
  stopped: AbortSignal,
): Promise<boolean> {
  const { session } = database;
  const { dialect } = session;
  const [newest] = await session.query<{ pos: Integer | null }>(
    sql`SELECT ${dialect.integer(raw('MAX(seq)'))} AS pos FROM ${dialect.table(CHANGES)}`,
  );
  if ((newest?.pos ?? null) === null) return true;
  const upToNewest = sql`seq <= ${BigInt(newest?.pos as Integer)}`;
  const definitions = await storedDefinitions(session);
  // A dump of the schema alone has the triggers without their definitions.
  for (const definition of plan?.definitions() ?? []) definitions.set(idOf(definition), definition);
  const append = await table.sharedAppender();
  const condition = sql`${upToNewest} AND ${oneOf('capture_id', readable(definitions, plan))}`;
  while (!stopped.aborted) {
    try {
      const batch = await readBatch(session, condition);
      if (batch.length === 0) break;
      const drafts = batch.flatMap((change) =>
        draftEvents(handle, dialect, plan, definitions.get(change.captureId) as Definition, change),
      );
      const events = drafts.map(({ event }) => event);
      await database.atomically(async () => {
        const seqs = batch.map(({ seq }) => seq);
        const deleted = await session.execute(dialect.deleteBySeq(dialect.table(CHANGES), seqs));
        if (deleted < batch.length) throw new TakenElsewhere();
        await append(events);
      });
      for (const draft of drafts) draft.deliver(isWriter);
    } catch (error) {
      if (error instanceof TakenElsewhere) return false;
      throw error;
    }
  }
  const unknown = sql`${upToNewest} AND NOT (${oneOf('capture_id', [...definitions.keys()])})`;
  if (
    (await session.query(sql`SELECT 1 AS found FROM ${dialect.table(CHANGES)} WHERE ${unknown} LIMIT 1`)).length === 0
  ) {
    return true;
  }
  throw new StoreSchemaError(
    `Some changes in ${CHANGES} cannot be read, because their row in eventrail_captures is gone. Put it back from the migration that made the triggers.`,
  );
}
