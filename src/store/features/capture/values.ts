// A column's value leaves the database as text, which loses no digits, and becomes what Prisma would return for it.
import { isDeepStrictEqual, types } from 'node:util';
import type { Column } from '../../dialects/definition.js';
import type { Dialect } from '../../dialects/dialect.js';

const DATE_TIME = /^(\d{4}-\d\d-\d\d)?[T ]?(\d\d:\d\d(?::\d\d(?:\.\d+)?)?)?(Z|[+-]\d\d(?::\d\d){0,2})?$/;
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|(-?\d[\d.eE+-]*)/g;

function dateOf(dialect: Dialect, text: string): Date {
  if (/^-?\d+$/.test(text)) return new Date(Number(text));
  const parts = DATE_TIME.exec(text);
  if (parts === null) return new Date(NaN);
  const [, day = '1970-01-01', time = '00:00', zone = 'Z'] = parts;
  return new Date(`${day}T${time}${dialect.triggers.ignoresZones ? 'Z' : zone}`);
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
    case 'Int':
    case 'Float':
      return Number(text);
    case 'BigInt':
      return BigInt(text);
    case 'Decimal':
      return decimalText(text);
    case 'Boolean':
      return !['0', 'false', '\0'].includes(text);
    case 'DateTime':
      return dateOf(dialect, text);
    case 'Json':
      return JSON.parse(text);
    case 'Bytes':
      return new Uint8Array(Buffer.from(text.replace('\\x', ''), 'hex'));
    default:
      return Object.hasOwn(mapped, text) ? mapped[text] : text;
  }
}

/** The value for the text that a trigger wrote. Text that does not fit the column's type is kept as it is. */
export function valueOf(dialect: Dialect, column: Column, text: string | null): unknown {
  if (text === null) return column.isList ? [] : null;
  try {
    if (!column.isList) return scalarOf(dialect, column, text);
    if (column.type === 'Json') return JSON.parse(text) ?? [];
    const quoted = text.replace(STRING_OR_NUMBER, (found, number) => (number === undefined ? found : `"${found}"`));
    const items = (JSON.parse(quoted) ?? []) as (string | boolean | null)[];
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

/** A value as it stands in a target's id. */
export function idText(value: unknown): string {
  return types.isUint8Array(value) ? Buffer.from(value).toString('hex') : String(shown(value));
}
