import { parseDuration } from '../../core/runtime/duration.js';
import { formatTimestamp, parseTimestamp, timestampToMs } from '../../formats/timestamp.js';
import type { Zone } from './zone.js';

const CLOCK_TIME = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d)(:\d\d(?:\.\d{1,9})?)?(?:(Z| UTC)|([+ -]\d\d:?\d\d))?)?$/i;

export const nanoseconds = (ms: number): bigint => BigInt(Math.round(ms)) * 1_000_000n;

function readClockTime(text: string, zone: Zone): bigint | undefined {
  const [, date, minute = '00:00', second = ':00', utc, offset] = CLOCK_TIME.exec(text) ?? [];
  if (date === undefined) return undefined;
  // The plus of an offset that was pasted into a URL arrives as a space.
  const asWritten = parseTimestamp(`${date}T${minute}${second}${offset?.replace(' ', '+') ?? 'Z'}`);
  if (asWritten === undefined || utc !== undefined || offset !== undefined) return asWritten;
  const clockMs = timestampToMs(asWritten);
  return asWritten + nanoseconds(zone.instantOf(clockMs) - clockMs);
}

/** The instant of an age (`15m`), a date or a time, which is in `zone` unless it has an offset. */
export function readTime(text: string, zone: Zone): bigint | undefined {
  const age = parseDuration(text);
  const time = age === undefined ? readClockTime(text, zone) : nanoseconds(Date.now() - age);
  return time !== undefined && BigInt.asIntN(64, time) === time ? time : undefined;
}

/** An instant for a URL: in UTC, so that a link means the same to everybody. */
export function timeForUrl(time: bigint): string {
  return formatTimestamp(time).replace(/\.?0*Z$/, 'Z');
}

/** A URL's time as its field shows it: on the zone's clock, unless that would read back as another instant. */
export function timeForField(text: string, zone: Zone): string {
  const instant = readClockTime(text, zone);
  if (instant === undefined) return text;
  const { date, time } = zone.clock(timestampToMs(instant));
  const shown = `${date} ${time.replace(/(:00)?\.000$/, '')}`;
  return readClockTime(shown, zone) === instant ? shown : text;
}
