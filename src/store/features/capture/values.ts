// A column's value leaves the database as text, which loses no digits, and becomes what Prisma would return for it.
// Where that would be rounded, the digits are kept.
import { isDeepStrictEqual, types } from 'node:util';
import type { JsonValue } from '../../../core/index.js';
import { changeLeaves } from '../../../core/internal-secrets.js';
import type { Column } from '../../dialects/definition.js';
import type { Dialect } from '../../dialects/dialect.js';

const DATE_TIME = /^(\d{4}-\d\d-\d\d)?[T ]?(\d\d:\d\d(?::\d\d(?:\.\d+)?)?)?(Z|[+-]\d\d(?::\d\d){0,2})?$/;
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|(-?\d[\d.eE+-]*)/g;

const FINE_TIME = /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{4,}Z$/;
const NUMBER = /^-?\d+(\.\d+)?(e[+-]?\d+)?$/i;

/** A time with more digits than a `Date` has. */
class FineDate extends Date {
  readonly #digits: string;

  constructor(date: Date, digits: string) {
    super(date);
    this.#digits = digits;
  }

  override toJSON(): string {
    return this.toISOString().replace('Z', `${this.#digits}Z`);
  }
}

/** A time that a `Date` cannot hold, such as `infinity`, stays text. */
function dateOf(dialect: Dialect, text: string): Date | string {
  const [, day = '1970-01-01', time = '00:00', zone = 'Z'] = DATE_TIME.exec(text) ?? ['', 'none'];
  const date = new Date(
    /^-?\d+$/.test(text) ? Number(text) : `${day}T${time}${dialect.triggers.ignoresZones ? 'Z' : zone}`,
  );
  if (Number.isNaN(date.getTime())) return text;
  const digits = time.slice('00:00:00.000'.length);
  return /[1-9]/.test(digits) ? new FineDate(date, digits.padEnd(3, '0')) : date;
}

const digitsOf = (text: string): string => text.replace(/e.*|[-.]/gi, '').replace(/^0+|0+$/g, '');

/** Whether the text is a number that JavaScript would print with other digits. */
const wouldRound = (text: string): boolean => NUMBER.test(text) && digitsOf(text) !== digitsOf(String(Number(text)));

const quoteNumbers = (json: string, isQuoted: (number: string) => boolean): string =>
  json.replace(STRING_OR_NUMBER, (found, number?: string) => (number && isQuoted(number) ? `"${found}"` : found));

/** A number that would be rounded becomes a string, as a `bigint` does. */
const parseJson = (text: string): unknown =>
  JSON.parse(/[\d.]{16}|\de[+-]?\d{3}/i.test(text) ? quoteNumbers(text, wouldRound) : text);

/** A value in an event, as Prisma would have read it. */
export const rounded = (value: JsonValue): JsonValue =>
  changeLeaves(structuredClone(value), (leaf) => {
    if (typeof leaf !== 'string') return leaf;
    return FINE_TIME.test(leaf) ? `${leaf.slice(0, 23)}Z` : wouldRound(leaf) ? Number(leaf) : leaf;
  });

/** Whether Prisma would give less than this value of `valueOf`. */
export function hasMoreThanPrisma({ type }: Column, value: unknown): boolean {
  if (type === 'Json') return !isDeepStrictEqual(value, rounded(value as JsonValue));
  const isExact = (item: unknown): boolean => item instanceof FineDate || typeof item === 'string';
  return (type === 'DateTime' || type === 'Int') && [value].flat().some(isExact);
}

/** The text that a `Decimal` has in JSON. The digits may come with the signs of PostgreSQL's `money`. */
function decimalText(text: string): string {
  if (/e|^NaN$|Infinity$/i.test(text)) return String(Number(text));
  const [whole = '', fraction = ''] = text.replace(/[^\d.]/g, '').split('.');
  const first = (whole + fraction).search(/[1-9]/);
  if (first < 0) return '0';
  const sign = /[-(]/.test(text) ? '-' : '';
  const exponent = whole.length - first - 1;
  const trimmed = (before: string, after: string): string => `${sign}${before}.${after}`.replace(/\.?0*$/, '');
  if (exponent > -7 && exponent < 21) return trimmed(whole.replace(/^0+/, '') || '0', fraction);
  const digits = (whole + fraction).slice(first);
  return `${trimmed(digits.charAt(0), digits.slice(1))}e${exponent < 0 ? '' : '+'}${exponent}`;
}

function scalarOf(dialect: Dialect, { type, mapped = {} }: Column, text: string): unknown {
  switch (type) {
    case 'Flag':
    case 'Int':
      if (type === 'Flag' && /^[01]$/.test(text)) return text === '1';
      return NUMBER.test(text) && !wouldRound(text) ? Number(text) : text;
    case 'Float':
      return NUMBER.test(text) || /^(NaN|-?Infinity)$/.test(text) ? Number(text) : text;
    case 'BigInt':
      return BigInt(text);
    case 'Decimal':
      return decimalText(text);
    case 'Boolean':
      return !['0', 'false', '\0'].includes(text);
    case 'DateTime':
      return dateOf(dialect, text);
    case 'Json':
      return parseJson(text);
    case 'Bytes':
      return /^(\\x)?[\da-f]*$/i.test(text) ? new Uint8Array(Buffer.from(text.replace('\\x', ''), 'hex')) : text;
    default:
      return Object.hasOwn(mapped, text) ? mapped[text] : text;
  }
}

/** The value for the text that a trigger wrote. Text that does not fit the column's type is kept as it is. */
export function valueOf(dialect: Dialect, column: Column, text: string | null): unknown {
  if (text === null) return column.isList ? [] : null;
  try {
    if (!column.isList) return scalarOf(dialect, column, text);
    if (column.type === 'Json') return parseJson(text) ?? [];
    const items = (JSON.parse(quoteNumbers(text, () => true)) ?? []) as (string | boolean | null)[];
    return items.map((item) => (item === null ? null : scalarOf(dialect, column, String(item))));
  } catch {
    return text;
  }
}

/** Compares values from Prisma or from `valueOf`, as an event would show them. */
export function sameValue(a: unknown, b: unknown): boolean {
  if (types.isUint8Array(a) && types.isUint8Array(b)) return Buffer.compare(a, b) === 0;
  if (Array.isArray(a) && Array.isArray(b))
    return a.length === b.length && a.every((item, at) => sameValue(item, b[at]));
  return a === b || isDeepStrictEqual(shown(a), shown(b));
}

function shown(value: unknown): unknown {
  const { toJSON } = Object(value) as { toJSON?: unknown };
  return typeof value === 'object' && typeof toJSON === 'function' ? toJSON.call(value) : value;
}

/** What to give the filter, which would cut a `Date` to milliseconds. */
export function withDigits(value: unknown): unknown {
  if (Array.isArray(value) && value.some((item) => item instanceof FineDate)) return value.map(withDigits);
  return value instanceof FineDate ? value.toJSON() : value;
}

/** A value as it stands in a target's id. */
export function idText(value: unknown): string {
  return types.isUint8Array(value) ? Buffer.from(value).toString('hex') : String(shown(value));
}
