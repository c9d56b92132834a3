// `capture: 'client'`: runs a write of one row, with that row locked.
import type { Row } from '../../../../store/features/capture/plan.js';
import type { LockedReader } from './locked-read.js';
import type { Arguments, Request } from '../prisma-internals.js';
import { type Call, RunAgain } from '../requests.js';
import type { TrackedModel } from '../tracked-model.js';
import type { Transaction } from '../transaction.js';

interface Written {
  readonly row: Row;
  /** Only what the caller asked for. */
  readonly result: unknown;
}

/** Which of these fields the request's `select` or `omit` leaves out of its result. */
export function leftOut({ select, omit }: Arguments = {}, fields: readonly string[]): string[] {
  return fields.filter((name) => (select ? select[name] !== true : omit?.[name] === true));
}

const setAll = (names: readonly string[], value: boolean): Row =>
  Object.fromEntries(names.map((name) => [name, value]));

/** Runs the request with the fields that identify the row added to its selection. */
export async function writeRow({ execute }: Call, request: Request, model: TrackedModel): Promise<Written> {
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
export type Locked = Written & { readonly before: Row | null | undefined; readonly foundNothing?: boolean };

/** Locks and reads the old row, and runs the write. One that meets a row that it has not locked is undone and repeated. */
export async function writeLocked(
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
  const { locksGaps, readsStaleRows } = reader.dialect.transactions;
  for (let tries = 0; tries < MAX_TRIES; tries++) {
    const before = await reader.read(transaction, where);
    // SQLite has locked the whole database.
    if (before !== null || reader.dialect.isEmbedded) return write(before);
    if (readsStaleRows && action !== 'upsert') {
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
      return { ...(await (locksGaps ? attempt() : transaction.inSavepoint(attempt))), before };
    } catch (error) {
      const mayHaveRaced = error instanceof RowAppeared || (error as { code?: unknown }).code === 'P2034';
      if (locksGaps && canRunAgain && mayHaveRaced) throw new RunAgain();
      if (!(error instanceof RowAppeared)) throw error;
      if (locksGaps) throw error.cause;
    }
  }
  return write(undefined);
}
