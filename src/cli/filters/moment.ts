import { clampTime, parseTime } from '../../filters/time.js';
import { inLocalZone } from '../../formats/text/zone.js';
import { UsageError } from '../exit.js';

/** Parses a flag's time to nanoseconds since the epoch. A time without an offset is local, as in the pretty format. */
export function momentOf(flag: string, given: string): bigint {
  const time = parseTime(given, inLocalZone);
  if (time !== undefined) return clampTime(time);
  throw new UsageError(
    `--${flag} takes a span with its unit (30s, 15m, 2h, 7d, 4w), today, yesterday or a time (2026-03-01, 2026-03-01T09:30:00Z), ` +
      `not ${JSON.stringify(given)}.`,
  );
}
