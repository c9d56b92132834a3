import { isLevel, type Level, LEVELS } from '../../../core/event/levels.js';
import { parseTimestamp } from '../../../core/event/timestamp.js';

const LEVEL_ALIASES = new Map<string, Level>([
  ['silly', 'trace'],
  ['verbose', 'debug'],
  ['http', 'debug'],
  ['notice', 'info'],
  ['warning', 'warn'],
  ['err', 'error'],
  ['crit', 'fatal'],
  ['critical', 'fatal'],
  ['alert', 'fatal'],
  ['emerg', 'fatal'],
  ['emergency', 'fatal'],
]);

/** Reads a number, even if an export tool has quoted it. */
export function numberOf(value: unknown): number | undefined {
  const number = typeof value === 'string' && /^-?\d+(\.\d+)?$/.test(value) ? Number(value) : value;
  return Number.isFinite(number) ? (number as number) : undefined;
}

/** Reads a level name in any case, or a pino or bunyan number. A custom number rounds down to the level below. */
export function levelOf(value: unknown): Level | undefined {
  if (typeof value === 'number') return LEVELS[Math.min(Math.max(Math.floor(value / 10), 1), LEVELS.length) - 1];
  if (typeof value !== 'string') return undefined;
  const name = value.trim().toLowerCase();
  if (/^\d+$/.test(name)) return levelOf(Number(name));
  return isLevel(name) ? name : LEVEL_ALIASES.get(name);
}

/**
 * How many digits turn a count of seconds, milliseconds or microseconds into nanoseconds. For dates from 1973 on, the
 * length of the count shows its unit.
 */
function missingDigits(whole: string, usual: number): number {
  if (whole.length < 9) return usual;
  return whole.length <= 11 ? 9 : whole.length <= 14 ? 6 : whole.length <= 17 ? 3 : 0;
}

/** Nanoseconds from RFC 3339, or from a count since the epoch. `usual` is the unit of a count too small to tell. */
export function timestampOf(value: unknown, usual: 'ms' | 'ns'): bigint | undefined {
  if (typeof value !== 'string' && typeof value !== 'number' && typeof value !== 'bigint') return undefined;
  const text = String(value);
  const [, whole, fraction = ''] = /^(\d{1,19})(?:\.(\d{1,20}))?$/.exec(text) ?? [];
  // Ruby's Time#to_s has a space before the zone, and spells one of them UTC.
  if (whole === undefined) return parseTimestamp(text.replace(/ (?=[+-]\d{4}$)/, '').replace(/ UTC$/, 'Z'));
  const digits = missingDigits(whole, usual === 'ms' ? 6 : 0);
  return BigInt(whole + fraction.slice(0, digits).padEnd(digits, '0'));
}
