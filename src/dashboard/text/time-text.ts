import { clampTime, parseClockTime, parseTime } from '../../filters/time.js';
import { formatTimestamp, timestampToMs } from '../../core/internal-event.js';
import type { Zone } from '../../formats/text/zone.js';

/** Parses an age (`15m`), a date or a time. A time without an offset is in `zone`. */
export function readTime(text: string, zone: Zone): bigint | undefined {
  const time = parseTime(text, zone.instantOf);
  return time !== undefined && clampTime(time) === time ? time : undefined;
}

/** Formats a time for a URL in UTC, so that a link means the same to everybody. */
export function timeForUrl(time: bigint): string {
  return formatTimestamp(time).replace(/\.?0*Z$/, 'Z');
}

/** Formats a URL's time for its form field: in the zone's local time, unless that would be ambiguous. */
export function timeForField(text: string, typedIn: Zone, zone: Zone): string {
  const instant = parseClockTime(text, typedIn.instantOf);
  if (instant === undefined) return text;
  const { date, time } = zone.clock(timestampToMs(instant));
  const shown = `${date} ${time.replace(/(:00)?\.000$/, '')}`;
  return parseClockTime(shown, zone.instantOf) === instant ? shown : text;
}
