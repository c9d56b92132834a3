import type { JsonObject } from '../../../core/index.js';
import { msToTimestamp, parseTimestamp } from '../../../core/internal-event.js';
import { isText, numberOf } from './foreign-values.js';
import type { Reading } from './reading.js';

const COUNT = /^(\d{1,19})(?:\.(\d{1,20}))?$/;
/** RFC 3339 as people configure it: with slashes, with a comma before the fraction, or with no zone. */
const CLOCK = /^(\d{4})[-/](\d\d)[-/](\d\d)[T ](\d\d:\d\d:\d\d)(?:[.,:](\d{1,9}))? ?(Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?$/;
const [EARLIEST, LATEST] = [msToTimestamp(Date.UTC(2000, 0)), msToTimestamp(Date.UTC(2100, 0))];
const MINUTE = 60_000_000_000n;

const UNLIKELY = 'Its time is a count that gives a date before 2000 or after 2099.';
const twoTimes = (taken: string, other: string): string =>
  `Its "${taken}" and "${other}" differ, and "${taken}" is taken as the time of the event.`;

/**
 * How many digits turn a count of seconds, milliseconds or microseconds into nanoseconds. For dates from 1973 on, the
 * length of the count shows its unit.
 */
function missingDigits({ length }: string): number {
  return length < 9 ? 6 : length <= 11 ? 9 : length <= 14 ? 6 : length <= 17 ? 3 : 0;
}

/** Nanoseconds from RFC 3339 with a zone, or from a count since the epoch. */
export function timestampOf(value: unknown): bigint | undefined {
  // The commonest case skips the text (bench: `cat`, pino).
  if (typeof value === 'number' && value >= 1e11 && value < 1e14 && Number.isInteger(value))
    return BigInt(value) * 1_000_000n;
  if (typeof value !== 'string' && typeof value !== 'number' && typeof value !== 'bigint') return undefined;
  const text = String(value);
  const [, whole, fraction = ''] = COUNT.exec(text) ?? [];
  // Ruby's Time#to_s has a space before the zone, and spells one of them UTC.
  if (whole === undefined) return parseTimestamp(text.replace(/ (?=[+-]\d{4}$)/, '').replace(/ UTC$/, 'Z'));
  const digits = missingDigits(whole);
  return BigInt(whole + fraction.slice(0, digits).padEnd(digits, '0'));
}

function clockTimeOf(text: string, reading: Reading): bigint | undefined {
  const [, year, month, day, time, fraction = '0', zone] = CLOCK.exec(text.trim()) ?? [];
  if (year === undefined) return undefined;
  const offset = zone === undefined || /^[A-Z]/.test(zone) ? 'Z' : zone.padEnd(5, '0');
  const timestamp = parseTimestamp(`${year}-${month ?? ''}-${day ?? ''}T${time ?? ''}.${fraction}${offset}`);
  return timestamp === undefined || zone !== undefined
    ? timestamp
    : reading.zone.instantOf(timestamp, reading.wrapping, reading.warn);
}

const isCount = (value: unknown): boolean => typeof value === 'bigint' || numberOf(value) !== undefined;

/** A count that gives an unlikely date is probably a duration, in a field that happens to be named `time`. */
export function likelyTimeOf(value: unknown): bigint | undefined {
  const time = timestampOf(value);
  return time === undefined || (time >= EARLIEST && time < LATEST) || !isCount(value) ? time : undefined;
}

/** Finds a record's time under the first of `keys` that has one, or else in its wrapper. Throws if there is none. */
export function findTime(record: JsonObject, keys: readonly string[], reading: Reading): [bigint, key?: string] {
  for (const key of keys) {
    const time = likelyTimeOf(record[key]);
    if (time === undefined) continue;
    // pino's and bunyan's own field is `time`. Other records do not say which field is the logger's.
    for (const other of key === 'time' && 'pid' in record ? [] : keys) {
      const gap = other === key ? 0n : (likelyTimeOf(record[other]) ?? time) - time;
      if (gap > MINUTE || gap < -MINUTE) reading.warn(twoTimes(key, other));
    }
    return [time, key];
  }
  for (const key of keys) {
    const value = record[key];
    const time = isText(value) ? clockTimeOf(value, reading) : undefined;
    if (time !== undefined) return [time, key];
  }
  if (reading.wrapping.time !== undefined) return [reading.wrapping.time];

  const key = keys.find((candidate) => candidate in record);
  if (key === undefined) throw new TypeError('It has no "time" or "timestamp".');
  const time = timestampOf(record[key]);
  if (time === undefined)
    throw new TypeError(`Its "${key}" is neither a count since the epoch nor a time such as 2026-03-01 09:30:05.`);
  reading.warn(UNLIKELY);
  return [time, key];
}
