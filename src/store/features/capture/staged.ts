// Turns the rows of eventrail_changes into events.
import type { ReportedEvent, Subscriber } from '../../../core/index.js';
import { NO_FLOW, type ReporterHandle, runInFlow } from '../../../core/internal.js';
import { StoreSchemaError } from '../../api/errors.js';
import type { EventQuery } from '../../api/query.js';
import type { Database } from '../../database/database.js';
import type { Session } from '../../database/session.js';
import { type Definition, idOf } from '../../dialects/definition.js';
import { type Integer, oneOf, raw, type Sql, sql } from '../../dialects/sql.js';
import type { EventTable } from '../../events/event-table.js';
import { draftEvents } from './change-event.js';
import { inZone } from './client-zone.js';
import { sameRows, storedDefinitions, titleOf } from './triggers/installed.js';
import type { CapturePlan } from './plan.js';
import { moveOf, parseFields, type StagedChange, withMovesJoined } from './staged-change.js';

const CHANGES = 'eventrail_changes';
const BATCH_ROWS = 500n;
const BATCH_BYTES = 4 * 1024 * 1024;

export interface Reader {
  readonly database: Database;
  readonly table: EventTable;
  readonly events: EventQuery;
  readonly handle: ReporterHandle;
  plan: CapturePlan | undefined;
  /** Those whose changes this process stores, though it does not track them. */
  readonly adopted: Definition[];
  /** Whether a subscriber writes to this store, and so has its events already. */
  readonly isWriter: (subscriber: Subscriber) => boolean;
}

class TakenElsewhere extends Error {}

/** The changes of one definition that this process leaves to another. */
export interface Waiting {
  readonly definition: Definition;
  readonly count: number;
  /** Of the oldest. */
  readonly seq: bigint;
  readonly atUs: bigint;
  readonly ageMs: number;
}

export function describeWaiting({ definition, count }: Waiting): string {
  const changes = count === 1 ? '1 change to' : `${count} changes to`;
  return `${changes} ${titleOf(definition)} can be stored only by a process that tracks it, and none has done so.`;
}

/** Leaves a table's changes to the application if any of them needs it, so that each row's changes stay in order. */
function leftToOthers(definitions: Map<string, Definition>, own: readonly Definition[]): string[] {
  const needy = [...definitions.values()].filter(
    (each) => each.needsApp && !own.some((known) => sameRows(known, each)),
  );
  return [...definitions].flatMap(([id, definition]) => (needy.some((each) => sameRows(each, definition)) ? id : []));
}

export async function waitingIn(session: Session, backlog: Backlog | undefined): Promise<Waiting[]> {
  if (backlog === undefined || backlog.left.length === 0) return [];
  const { dialect } = session;
  const integer = (text: string): Sql => dialect.integer(raw(text));
  const rows = await session.query<Record<'total' | 'pos' | 'us' | 'age', Integer> & { known: string }>(
    sql`SELECT ${dialect.keyText('capture_id')} AS known, COUNT(*) AS total, ${integer('MIN(seq)')} AS pos,
      ${integer('MIN(at_us)')} AS us, ${integer(`${dialect.nowUs} - MIN(at_us)`)} AS age
      FROM ${dialect.table(CHANGES)} WHERE ${oneOf('capture_id', backlog.left)} GROUP BY capture_id`,
  );
  return rows.map(({ known, total, pos, us, age }) => ({
    definition: backlog.definitions.get(known) as Definition,
    count: Number(total),
    seq: BigInt(pos),
    atUs: BigInt(us),
    ageMs: Number(age) / 1000,
  }));
}

async function readChanges(session: Session, { definitions }: Backlog, selection: Sql): Promise<StagedChange[]> {
  const { dialect } = session;
  const { stagedFields } = dialect.triggers;
  const rows = await session.query<
    Record<'pos' | 'us', Integer> & Record<'known' | 'verb' | 'staged' | 'scope', string>
  >(
    sql`SELECT ${dialect.integer(raw('seq'))} AS pos, ${dialect.integer(raw('at_us'))} AS us, verb, scope,
      ${dialect.keyText('capture_id')} AS known, ${raw(stagedFields.text)} AS staged FROM ${dialect.table(CHANGES)} ${selection}`,
  );
  return rows.map(({ pos, us, known, verb, staged, scope }) => ({
    seq: BigInt(pos),
    atUs: BigInt(us),
    definition: definitions.get(known) as Definition,
    verb,
    texts: parseFields(stagedFields.decode(staged)),
    scope,
  }));
}

/** The oldest changes that this process can read, within the limits of a batch. It never ends in the middle of a move. */
async function readBatch(session: Session, backlog: Backlog): Promise<{ changes: StagedChange[]; isLast: boolean }> {
  const { dialect } = session;
  const sizes = await session.query<{ pos: Integer; size: Integer }>(
    sql`SELECT ${dialect.integer(raw('seq'))} AS pos, ${raw(dialect.triggers.stagedFields.size)} AS size
      FROM ${dialect.table(CHANGES)} WHERE ${backlog.condition} ORDER BY seq LIMIT ${BATCH_ROWS}`,
  );
  let bytes = 0;
  const seqs = sizes
    .filter(({ size }, at) => (bytes += Number(size)) <= BATCH_BYTES || at === 0)
    .map(({ pos }) => BigInt(pos));
  const isLast = seqs.length === sizes.length && sizes.length < BATCH_ROWS;
  if (seqs.length === 0) return { changes: [], isLast };
  const changes = await readChanges(session, backlog, sql`WHERE ${oneOf('seq', seqs)} ORDER BY seq`);
  if (changes.length < seqs.length) throw new TakenElsewhere();
  for (const change of withMovesJoined(changes)) {
    const move = change.verb === 'deleted' ? moveOf(change) : undefined;
    if (move === undefined) continue;
    const isOtherHalf = sql`capture_id = ${idOf(change.definition)} AND ${dialect.contains(raw('fields'), sql`${move}`)}`;
    const after = seqs.at(-1) as bigint;
    changes.push(
      ...(await readChanges(session, backlog, sql`WHERE seq > ${after} AND ${isOtherHalf} ORDER BY seq LIMIT 1`)),
    );
  }
  return { changes, isLast };
}

/** The changes that were staged when a pass began. */
export interface Backlog {
  readonly definitions: Map<string, Definition>;
  /** Selects those that this process can read. */
  readonly condition: Sql;
  /** The ids of the definitions whose changes it cannot. */
  readonly left: string[];
  /** Whether any has a definition that is gone. */
  readonly hasUnknown: boolean;
  readonly append: (events: readonly ReportedEvent[]) => Promise<number>;
}

async function readBacklog({ database: { session }, table, plan, adopted }: Reader): Promise<Backlog | undefined> {
  const { dialect } = session;
  const [newest] = await session.query<{ pos: Integer | null }>(
    sql`SELECT ${dialect.integer(raw('MAX(seq)'))} AS pos FROM ${dialect.table(CHANGES)}`,
  );
  if ((newest?.pos ?? null) === null) return undefined;
  const upToNewest = sql`seq <= ${BigInt(newest?.pos as Integer)}`;
  const definitions = await storedDefinitions(session);
  // A dump of the schema alone has the triggers without their definitions.
  const own = plan?.definitions() ?? [];
  for (const definition of own) definitions.set(idOf(definition), definition);
  const left = leftToOthers(definitions, [...own, ...adopted]);
  const readable = [...definitions.keys()].filter((id) => !left.includes(id));
  const unknown = await session.query(
    sql`SELECT 1 AS found FROM ${dialect.table(CHANGES)}
      WHERE ${upToNewest} AND NOT (${oneOf('capture_id', [...definitions.keys()])}) LIMIT 1`,
  );
  return {
    definitions,
    condition: sql`${upToNewest} AND ${oneOf('capture_id', readable)}`,
    left,
    hasUnknown: unknown.length > 0,
    append: await table.sharedAppender(),
  };
}

/** `undefined` if nothing is staged. */
export const backlogOf = (reader: Reader): Promise<Backlog | undefined> =>
  reader.database.readTogether(() => readBacklog(reader));

/**
 * One pass of a `Drain`. A batch is deleted in the commit that stores its events, so each change is stored once. Of two
 * processes that read the same change, one fails to delete it and starts again, so none gets ahead of the other.
 */
export async function storeChanges(
  reader: Reader,
  backlog: Backlog,
  zone: string | undefined,
  stopped: AbortSignal,
): Promise<boolean> {
  const { database, handle, plan, isWriter } = reader;
  const { session, dialect } = database;
  for (let isLast = false; !isLast && !stopped.aborted;) {
    try {
      const batch = await database.readTogether(() => readBatch(session, backlog));
      isLast = batch.isLast;
      if (batch.changes.length === 0) break;
      const changes = await inZone(session, zone, withMovesJoined(batch.changes));
      const drafts = changes.flatMap((change) => draftEvents(handle, dialect, plan, change));
      await database.atomically(async () => {
        const seqs = batch.changes.map(({ seq }) => seq);
        const deleted = await session.execute(dialect.deleteBySeq(dialect.table(CHANGES), seqs));
        if (deleted < seqs.length) throw new TakenElsewhere();
        await backlog.append(drafts.map(({ event }) => event));
      });
      // What a listener then does is the application's work, and not eventrail's own.
      for (const draft of drafts) runInFlow(NO_FLOW, () => draft.deliver(isWriter));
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
