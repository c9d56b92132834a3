import { msToTimestamp, parseTimestamp, timestampToMs } from '../core/internal-event.js';
import { parseDuration } from '../core/internal-runtime.js';
import type { ClockToInstant } from '../formats/text/zone.js';

// A space is accepted as the sign of an offset, because a `+` that is pasted into a URL is decoded as a space.
const DATE_AND_TIME =
  /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d)(:\d\d(?:\.\d{1,12})?)?(?: ?(?:(Z|UTC)|([+ -]\d\d:?\d\d)))?)?$/i;
export const DAY_MS = 86_400_000;
const LATEST = 2n ** 63n - 1n;

/** Parses a date, or a date and time, to nanoseconds since the epoch. Text without an offset is read in `zone`. */
export function parseClockTime(text: string, zone: ClockToInstant): bigint | undefined {
  const [, date, minute = '00:00', second = ':00', utc, offset] = DATE_AND_TIME.exec(text.trim()) ?? [];
  if (date === undefined) return undefined;
  const time = parseTimestamp(`${date}T${minute}${second}${offset?.replace(' ', '+') ?? 'Z'}`);
  if (time === undefined || utc !== undefined || offset !== undefined) return time;
  const clockMs = timestampToMs(time);
  return time + msToTimestamp(zone(clockMs) - clockMs);
}

/** The midnight that began the day in `zone`, some days ago. */
function startOfDay(daysAgo: number, zone: ClockToInstant): number {
  const now = Date.now();
  const utcDay = now - (now % DAY_MS);
  const today = [utcDay + DAY_MS, utcDay].find((day) => zone(day) <= now) ?? utcDay - DAY_MS;
  return zone(today - daysAgo * DAY_MS);
}

/** Parses a time that a user gave: an age (`15m`), `now`, `today`, `yesterday`, a date or a time. */
export function parseTime(text: string, zone: ClockToInstant): bigint | undefined {
  const word = text.trim().toLowerCase();
  const daysAgo = ['today', 'yesterday'].indexOf(word);
  if (daysAgo >= 0) return msToTimestamp(startOfDay(daysAgo, zone));
  const ageMs = word === 'now' ? 0 : parseDuration(text);
  return ageMs === undefined ? parseClockTime(text, zone) : msToTimestamp(Date.now() - ageMs);
}

/** Clamps a time to the range of a 64-bit column. */
export function clampTime(time: bigint): bigint {
  return time > LATEST ? LATEST : time < -LATEST ? -LATEST : time;
}
