import { clampTime, parseClockTime, parseTime } from '../../filters/time.js';
import { formatTimestamp, timestampToMs } from '../../formats/timestamp.js';
import type { Zone } from './zone.js';

/** The instant of an age (`15m`), a date or a time, which is in `zone` unless it has an offset. */
export function readTime(text: string, zone: Zone): bigint | undefined {
  const time = parseTime(text, zone.instantOf);
  return time !== undefined && clampTime(time) === time ? time : undefined;
}

/** An instant for a URL: in UTC, so that a link means the same to everybody. */
export function timeForUrl(time: bigint): string {
  return formatTimestamp(time).replace(/\.?0*Z$/, 'Z');
}

/** A URL's time as its field shows it: on the zone's clock, unless that would read back as another instant. */
export function timeForField(text: string, zone: Zone): string {
  const instant = parseClockTime(text, zone.instantOf);
  if (instant === undefined) return text;
  const { date, time } = zone.clock(timestampToMs(instant));
  const shown = `${date} ${time.replace(/(:00)?\.000$/, '')}`;
  return parseClockTime(shown, zone.instantOf) === instant ? shown : text;
}
