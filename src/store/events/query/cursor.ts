import { QueryError } from '../../api/errors.js';

/** The format version, then the cursor's use: `o` for oldest-first pages, `n` for newest-first, `a` for arrivals, `d` for dead letters. */
export type CursorKind = '1o' | '1n' | '1a' | '1d';

const CURSOR = /^(1[onad])((?:_-?\d{1,19}){1,400})$/;

/** Encodes a few integers as URL-safe text. */
export function writeCursor(kind: CursorKind, numbers: readonly (bigint | number | string)[]): string {
  return [kind, ...numbers].join('_');
}

export function readCursor(text: unknown, kind: CursorKind, isValidLength: (length: number) => boolean): bigint[] {
  const [, found, digits = ''] = (typeof text === 'string' && CURSOR.exec(text)) || [];
  const numbers = digits.split('_').slice(1).map(BigInt);
  if (found !== undefined && found !== kind) throw new QueryError('The cursor comes from a query in another order.');
  if (
    found === undefined ||
    !isValidLength(numbers.length) ||
    numbers.some((number) => BigInt.asIntN(64, number) !== number)
  ) {
    throw new QueryError('The cursor is not valid: pass the "next" of an earlier result, unchanged.');
  }
  return numbers;
}

/** The cursor for the same place in the other order. It goes on with the row that the given one has just passed. */
export function turnedCursor(cursor: string): string {
  const isNewestFirst = !cursor.startsWith('1o');
  const [ns = 0n, pos = 0n] = readCursor(cursor, isNewestFirst ? '1n' : '1o', (length) => length === 2);
  return isNewestFirst ? writeCursor('1o', [ns, pos - 1n]) : writeCursor('1n', [ns, pos + 1n]);
}
