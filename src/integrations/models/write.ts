// `capture: 'client'`: runs a write, and works out what it changed.
import type { Changes } from '../../store/capture/change-event.js';
import type { Row } from '../../store/capture/definition.js';
import { sameValue } from '../../store/capture/values.js';
import type { LockedReader } from './locked-read.js';
import type { Arguments, Request } from './prisma-internals.js';
import { type Call, RunAgain } from './requests.js';
import type { TrackedModel } from './tracked-model.js';
import type { Transaction } from './transaction.js';

/** A write that has run: the caller's result, and what to report. */
export interface Write {
  readonly result: unknown;
  /** Absent if there is nothing to report. */
  readonly verb: string | undefined;
  readonly count?: number;
  readonly changes?: Changes;
  readonly row?: Row;
  /** For an update, if it is known. */
  readonly before?: Row | undefined;
}

interface Written {
  readonly row: Row;
  /** Only what the caller asked for. */
  readonly result: unknown;
}

/** Describes a write by its number of rows alone. */
export function counted(result: unknown, action: string): Write {
  const count = !action.includes('Many')
    ? 1
    : Array.isArray(result)
      ? result.length
      : (result as { count: number }).count;
  return { result, verb: action.replace(/e?(Many.*)?$/, 'ed'), count };
}

/** Which of these fields the request's `select` or `omit` leaves out of its result. */
export function leftOut({ select, omit }: Arguments = {}, fields: readonly string[]): string[] {
  return fields.filter((name) => (select ? select[name] !== true : omit?.[name] === true));
}

const setAll = (names: readonly string[], value: boolean): Row =>
  Object.fromEntries(names.map((name) => [name, value]));

/** Runs the request with the fields that identify the row added to its selection. */
async function writeRow({ execute }: Call, request: Request, model: TrackedModel): Promise<Written> {
  const { args = {}, dataPath } = request;
  const added = leftOut(args, model.keyFields);
  const wider = args.select
    ? { select: { ...args.select, ...setAll(added, true) } }
    : { omit: { ...args.omit, ...setAll(added, false) } };
  const written = (await execute({
    ...request,
    dataPath: [],
    ...(added.length > 0 && { args: { ...args, ...wider } }),
  })) as Row;
  const row = { ...written };
  // Hidden, not deleted: another extension's computed field may need them.
  for (const name of added) Object.defineProperty(written, name, { enumerable: false });
  const path = dataPath.filter((_, at) => at % 2 === 1);
  return { row, result: path.reduce<unknown>((value, key) => value && (value as Row)[key], written) };
}

/** How often a write is tried on PostgreSQL, when it keeps meeting a row that was not there to be locked. */
const MAX_TRIES = 8;

class RowAppeared extends Error {}

/**
 * A row that is not there cannot be locked, so another writer may create it before the write runs. This throws
 * `RowAppeared` if it did. An upsert would not tell, so it is run as a create, unless `asItIs`.
 */
async function writeWithoutRow(call: Call, model: TrackedModel, asItIs: boolean): Promise<Written> {
  const { request } = call;
  if (request.action !== 'upsert' || asItIs) {
    await writeRow(call, request, model);
    throw new RowAppeared();
  }
  const { create, ...args } = request.args ?? {};
  delete args.where;
  delete args.update;
  return writeRow(call, { ...request, action: 'create', args: { ...args, data: create as Row } }, model).catch(
    (error: unknown) => {
      throw (error as { code?: unknown }).code === 'P2002' ? new RowAppeared('', { cause: error }) : error;
    },
  );
}

/** `before` is `null` if there was no row, and `undefined` if that is not known. */
type Locked = Written & { readonly before: Row | null | undefined; readonly foundNothing?: boolean };

/** Locks and reads the old row, and runs the write. One that meets a row that it has not locked is undone and repeated. */
async function writeLocked(
  call: Call,
  model: TrackedModel,
  reader: LockedReader,
  transaction: Transaction,
): Promise<Locked> {
  const { request, canRunAgain } = call;
  const { action, args: { where } = {} } = request;
  const write = async (before: Locked['before']): Promise<Locked> => ({
    ...(await writeRow(call, request, model)),
    before,
  });
  for (let tries = 0; tries < MAX_TRIES; tries++) {
    const before = await reader.read(transaction, where);
    // SQLite has locked the whole database.
    if (before !== null || reader.provider === 'sqlite') return write(before);
    const isMysql = reader.provider === 'mysql';
    if (isMysql && action !== 'upsert') {
      // Prisma finds a deleted row in the transaction's snapshot, and then reports success for a write that did nothing.
      if (await reader.isInSnapshot(transaction, where)) {
        const current = await reader.read(transaction, where);
        return { ...(await write(current)), foundNothing: current === null };
      }
      if (!canRunAgain) break;
    }
    // A conflict with still no row in sight is most likely on another unique key, and the upsert will fail on it too.
    const attempt = (): Promise<Written> => writeWithoutRow(call, model, tries % 2 === 1);
    try {
      // On MySQL a savepoint would keep both the old snapshot and the locks of the failed write.
      return { ...(await (isMysql ? attempt() : transaction.inSavepoint(attempt))), before };
    } catch (error) {
      const mayHaveRaced = error instanceof RowAppeared || (error as { code?: unknown }).code === 'P2034';
      if (isMysql && canRunAgain && mayHaveRaced) throw new RunAgain();
      if (!(error instanceof RowAppeared)) throw error;
      if (isMysql) throw error.cause;
    }
  }
  return write(undefined);
}

/** Prisma's values, except where the locked read knows more or better. */
function merged(given: Row, read: Row | null | undefined): Row {
  const better = Object.entries(read ?? {}).filter(([field, value]) => !sameValue(given[field], value));
  return { ...given, ...Object.fromEntries(better) };
}

/** Whether a field has the new value that `data` asked for, which shows that the update changed the row. */
function showsChange(before: Row, given: Row, data: Row): boolean {
  return Object.entries(data).some(([field, asked]) => {
    const { increment = 0, decrement = 0 } = Object(asked) as Partial<Record<string, number>>;
    const [old, now] = [before[field], given[field]];
    const expected = typeof old === 'number' && typeof asked === 'object' ? old + increment - decrement : asked;
    return now !== undefined && sameValue(now, expected) && !sameValue(now, old);
  });
}

/** Runs a write of one row, and describes it by the fields that changed. */
export async function writeOne(call: Call, model: TrackedModel, reader: LockedReader | undefined): Promise<Write> {
  const { request, transaction } = call;
  const { action, args = {} } = request;
  const {
    row: given,
    result,
    before,
    foundNothing,
  } = reader && transaction && action !== 'create'
    ? await writeLocked(call, model, reader, transaction)
    : ({ ...(await writeRow(call, request, model)), before: action === 'create' ? null : undefined } as Locked);
  if (foundNothing) return { result, verb: undefined };
  const data = args.data ?? args.update ?? {};
  // A key that is unique only among some rows, through a partial index, can lead the read to another row.
  const old = before && model.isSameRow(before, given, data) ? before : undefined;
  if (action === 'delete') {
    const row = merged(given, old);
    return { result, row, verb: 'deleted', changes: model.whole(row, 'from') };
  }
  // After an update that changed nothing, MySQL answers Prisma from the transaction's snapshot.
  const mayBeStale = reader?.provider === 'mysql' && before !== null && !showsChange(before ?? given, given, data);
  const readsAgain = mayBeStale || leftOut(args, model.fields).length > 0;
  const row = merged(
    given,
    readsAgain && transaction ? await reader?.read(transaction, given, { mayBeAbsent: false }) : undefined,
  );
  if (action === 'update' || old !== undefined) {
    return { result, row, before: old, verb: 'updated', changes: model.changed(old, row, data) };
  }
  return { result, row, verb: before === undefined ? 'upserted' : 'created', changes: model.whole(row, 'to') };
}
