import { type InspectableOperation, leftOut, type Operation, readRow, type Row, writeRow } from './prisma-internals.js';
import type { TrackedModel } from './tracked-model.js';

/** A write that has run: the caller's result, and what to report. */
interface Write {
  readonly result: unknown;
  readonly verb: string;
  readonly payload: object;
  readonly row?: Row;
}

/** Runs a write untouched, and describes it by its number of rows alone. */
export async function writeCounted({ query, args }: Operation, action: string, isBulk: boolean): Promise<Write> {
  const result = await query(args);
  const count = !isBulk ? 1 : Array.isArray(result) ? result.length : (result as { count: number }).count;
  return { result, verb: action.replace(/e?$/, 'ed'), payload: { count } };
}

/** Runs a write of one row, and describes it by the fields that changed. */
export async function writeOne(operation: InspectableOperation, action: string, model: TrackedModel): Promise<Write> {
  const { columns, idFields } = model;
  const narrowed = leftOut(operation, columns).length > 0;
  const readsBefore = action === 'delete' ? narrowed : action !== 'create';
  const before = readsBefore ? await readRow(operation, 'findUnique', operation.args.where, columns) : null;
  const { row: given, result } = await writeRow(operation, idFields);
  const id = Object.fromEntries(idFields.map((field) => [field, given[field]]));
  const rest = action === 'delete' ? before : narrowed && (await readRow(operation, 'findFirst', id, columns));
  const row = { ...rest, ...given };
  if (action === 'delete') return { result, row, verb: 'deleted', payload: { changes: model.whole(row, 'from') } };
  if (action !== 'update' && before === null) {
    return { result, row, verb: 'created', payload: { changes: model.whole(row, 'to') } };
  }
  const { data, update } = operation.args;
  return { result, row, verb: 'updated', payload: { changes: model.changed(before ?? null, row, data ?? update) } };
}
