import { parseDuration } from '../core/runtime/duration.js';
import { msToTimestamp, parseTimestamp, timestampToMs } from '../formats/timestamp.js';

/** Gives the instant at which a time zone's clocks show `clockMs`, which is the date and time read as if in UTC. */
export type ClockToInstant = (clockMs: number) => number;

export const inUtc: ClockToInstant = (clockMs) => clockMs;
export const inLocalZone: ClockToInstant = (clockMs) => Date.parse(new Date(clockMs).toISOString().slice(0, -1));

// The plus of an offset that was pasted into a URL arrives as a space.
const DATE_AND_TIME =
  /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d)(:\d\d(?:\.\d{1,12})?)?(?: ?(?:(Z|UTC)|([+ -]\d\d:?\d\d)))?)?$/i;
const LATEST = 2n ** 63n - 1n;

/** Nanoseconds since the epoch of a date or a time. One without an offset is in `zone`. */
export function parseClockTime(text: string, zone: ClockToInstant): bigint | undefined {
  const [, date, minute = '00:00', second = ':00', utc, offset] = DATE_AND_TIME.exec(text.trim()) ?? [];
  if (date === undefined) return undefined;
  const time = parseTimestamp(`${date}T${minute}${second}${offset?.replace(' ', '+') ?? 'Z'}`);
  if (time === undefined || utc !== undefined || offset !== undefined) return time;
  const clockMs = timestampToMs(time);
  return time + msToTimestamp(zone(clockMs) - clockMs);
}

/** Reads a time as a person types it to the command, the dashboard or the store: an age (`15m`), a date or a time. */
export function parseTime(text: string, zone: ClockToInstant): bigint | undefined {
  const ageMs = parseDuration(text);
  return ageMs === undefined ? parseClockTime(text, zone) : msToTimestamp(Date.now() - ageMs);
}

/** The nearest time that a 64-bit column can be compared with. */
export function clampTime(time: bigint): bigint {
  return time > LATEST ? LATEST : time < -LATEST ? -LATEST : time;
}
