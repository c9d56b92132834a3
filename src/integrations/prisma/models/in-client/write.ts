// `capture: 'client'`: works out what a write changed.
import type { Row } from '../../../../store/features/capture/plan.js';
import type { Changes } from '../../../../store/features/capture/row-filter.js';
import { hasMoreThanPrisma, sameValue } from '../../../../store/features/capture/values.js';
import type { LockedReader } from './locked-read.js';
import { leftOut, type Locked, writeLocked, writeRow } from './locked-write.js';
import type { Call } from '../requests.js';
import type { TrackedModel } from '../tracked-model.js';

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

/** Describes a write by its number of rows alone. */
export function counted(result: unknown, action: string): Write {
  const count = !action.includes('Many')
    ? 1
    : Array.isArray(result)
      ? result.length
      : (result as { count: number }).count;
  return { result, verb: action.replace(/e?(Many.*)?$/, 'ed'), count };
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
  const mayBeStale =
    reader?.dialect.transactions.readsStaleRows === true &&
    before !== null &&
    !showsChange(before ?? given, given, data);
  const mayBeRounded = old && model.table.columns.some((column) => hasMoreThanPrisma(column, old[column.field]));
  const readsAgain = mayBeStale || mayBeRounded === true || leftOut(args, model.fields).length > 0;
  const row = merged(
    given,
    readsAgain && transaction ? await reader?.read(transaction, given, { mayBeAbsent: false }) : undefined,
  );
  if (action === 'update' || old !== undefined) {
    return { result, row, before: old, verb: 'updated', changes: model.changed(old, row, data) };
  }
  return { result, row, verb: before === undefined ? 'upserted' : 'created', changes: model.whole(row, 'to') };
}
