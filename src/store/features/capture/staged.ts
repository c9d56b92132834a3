// Turns the rows of eventrail_changes into events.
import type { ReportedEvent, Subscriber } from '../../../core/index.js';
import type { ReporterHandle } from '../../../core/internal.js';
import { StoreSchemaError } from '../../api/errors.js';
import type { Database } from '../../database/database.js';
import type { Session } from '../../database/session.js';
import { type Definition, idOf, sameTable } from '../../dialects/definition.js';
import { oneOf, raw, type Sql, sql } from '../../dialects/sql.js';
import type { EventTable } from '../../events/event-table.js';
import { draftEvents, type StagedChange } from './change-event.js';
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
): Promise<{ changes: (StagedChange & { seq: bigint; captureId: string })[]; isLast: boolean }> {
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
  const isLast = seqs.length === sizes.length && sizes.length < BATCH_ROWS;
  if (seqs.length === 0) return { changes: [], isLast };
  const rows = await session.query<
    Record<'pos' | 'us', Integer> & Omit<StagedChange, 'fields'> & { known: string; staged: string }
  >(
    sql`SELECT ${pos} AS pos, ${dialect.integer(raw('at_us'))} AS us, ${dialect.keyText('capture_id')} AS known, verb,
      ${raw(stagedFields.text)} AS staged, scope FROM ${table} WHERE ${oneOf('seq', seqs)} ORDER BY seq`,
  );
  if (rows.length < seqs.length) throw new TakenElsewhere();
  const changes = rows.map(({ pos, us, known, verb, staged, scope }) => ({
    seq: BigInt(pos),
    atUs: BigInt(us),
    captureId: known,
    verb,
    fields: stagedFields.decode(staged),
    scope,
  }));
  return { changes, isLast };
}

/** The changes that were staged when a pass began. */
interface Backlog {
  readonly definitions: Map<string, Definition>;
  /** Selects those that this process can read. */
  readonly condition: Sql;
  /** Whether any has a definition that is gone. */
  readonly hasUnknown: boolean;
  readonly append: (events: readonly ReportedEvent[]) => Promise<number>;
}

async function readBacklog({ database: { session }, table, plan }: Reader): Promise<Backlog | undefined> {
  const { dialect } = session;
  const [newest] = await session.query<{ pos: Integer | null }>(
    sql`SELECT ${dialect.integer(raw('MAX(seq)'))} AS pos FROM ${dialect.table(CHANGES)}`,
  );
  if ((newest?.pos ?? null) === null) return undefined;
  const upToNewest = sql`seq <= ${BigInt(newest?.pos as Integer)}`;
  const definitions = await storedDefinitions(session);
  // A dump of the schema alone has the triggers without their definitions.
  for (const definition of plan?.definitions() ?? []) definitions.set(idOf(definition), definition);
  const unknown = await session.query(
    sql`SELECT 1 AS found FROM ${dialect.table(CHANGES)}
      WHERE ${upToNewest} AND NOT (${oneOf('capture_id', [...definitions.keys()])}) LIMIT 1`,
  );
  return {
    definitions,
    condition: sql`${upToNewest} AND ${oneOf('capture_id', readable(definitions, plan))}`,
    hasUnknown: unknown.length > 0,
    append: await table.sharedAppender(),
  };
}

/**
 * One pass of a `Drain`. A batch is deleted in the commit that stores its events, so each change is stored once. Of two
 * processes that read the same change, one fails to delete it and starts again, so none gets ahead of the other.
 */
export async function storeChanges(reader: Reader, stopped: AbortSignal): Promise<boolean> {
  const { database, handle, plan, isWriter } = reader;
  const { session, dialect } = database;
  const backlog = await database.readTogether(() => readBacklog(reader));
  if (backlog === undefined) return true;
  const { definitions, condition, append } = backlog;
  for (let isLast = false; !isLast && !stopped.aborted;) {
    try {
      const batch = await database.readTogether(() => readBatch(session, condition));
      isLast = batch.isLast;
      if (batch.changes.length === 0) break;
      const drafts = batch.changes.flatMap((change) =>
        draftEvents(handle, dialect, plan, definitions.get(change.captureId) as Definition, change),
      );
      await database.atomically(async () => {
        const seqs = batch.changes.map(({ seq }) => seq);
        const deleted = await session.execute(dialect.deleteBySeq(dialect.table(CHANGES), seqs));
        if (deleted < seqs.length) throw new TakenElsewhere();
        await append(drafts.map(({ event }) => event));
      });
      for (const draft of drafts) draft.deliver(isWriter);
    } catch (error) {
      if (error instanceof TakenElsewhere) return false;
      throw error;
    }
  }
  if (!backlog.hasUnknown) return true;
  throw new StoreSchemaError(
    `Some changes in ${CHANGES} cannot be read, because their row in eventrail_captures is gone. Put it back from the migration that made the triggers.`,
  );
}
