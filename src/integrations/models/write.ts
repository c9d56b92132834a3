// `capture: 'client'`: runs a write, and works out what it changed.
import type { Changes } from '../../store/capture/change-event.js';
import type { Row } from '../../store/capture/definition.js';
import { sameValue } from '../../store/capture/values.js';
import type { LockedReader } from './locked-read.js';
import type { Arguments, Request } from './prisma-internals.js';
import { type Call, RunAgain } from './requests.js';
import type { TrackedModel } from './tracked-model.js';

/** A write that has run: the caller's result, and what to report. */
export interface Write {
  readonly result: unknown;
  readonly verb: string;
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

/**
 * A row that is not there cannot be locked, and an upsert does not say whether another writer created it first. So it
 * is run as a create. Resolves to `undefined` if that meets a row after all.
 */
async function createInstead(call: Call, model: TrackedModel): Promise<Written | undefined> {
  const { request, transaction, canRunAgain } = call;
  const { create, ...args } = request.args ?? {};
  delete args.where;
  delete args.update;
  const attempt = (): Promise<Written> =>
    writeRow(call, { ...request, action: 'create', args: { ...args, data: create as Row } }, model);
  try {
    return await (canRunAgain ? attempt() : transaction?.inSavepoint(attempt));
  } catch (error) {
    if ((error as { code?: unknown }).code !== 'P2002') throw error;
    if (canRunAgain) throw new RunAgain();
    return undefined;
  }
}

/** Prisma's values, except where the locked read knows more or better. */
function merged(given: Row, read: Row | null | undefined): Row {
  const better = Object.entries(read ?? {}).filter(([field, value]) => !sameValue(given[field], value));
  return { ...given, ...Object.fromEntries(better) };
}

/** Runs a write of one row, and describes it by the fields that changed. */
export async function writeOne(call: Call, model: TrackedModel, reader: LockedReader | undefined): Promise<Write> {
  const { request, transaction } = call;
  const { action, args = {} } = request;
  const read = async (where: Row | undefined, mayBeAbsent = true): Promise<Row | null | undefined> =>
    transaction && reader?.read(transaction, where, { mayBeAbsent });
  let before = action === 'create' ? null : await read(args.where);
  let written: Written | undefined;
  if (action === 'upsert' && before === null && reader?.provider !== 'sqlite') {
    written = await createInstead(call, model);
    if (written === undefined) before = (await read(args.where)) ?? undefined;
  }
  const { row: given, result } = written ?? (await writeRow(call, request, model));
  if (action === 'delete') {
    const row = merged(given, before);
    return { result, row, verb: 'deleted', changes: model.whole(row, 'from') };
  }
  // After an update that changed nothing, MySQL answers Prisma from the transaction's snapshot.
  const readsAgain =
    leftOut(args, model.fields).length > 0 || (reader?.provider === 'mysql' && action !== 'create' && !written);
  const row = merged(given, readsAgain ? await read(given, false) : undefined);
  const data = args.data ?? args.update ?? {};
  if (action === 'update' || (before && model.isSameRow(before, row, data))) {
    before ??= undefined;
    return { result, row, before, verb: 'updated', changes: model.changed(before, row, data) };
  }
  return { result, row, verb: before === undefined ? 'upserted' : 'created', changes: model.whole(row, 'to') };
}
