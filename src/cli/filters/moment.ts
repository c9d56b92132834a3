import { formatTimestamp } from '../../core/internal-event.js';
import { splitTerms } from '../../filters/syntax.js';
import { parseFilter } from '../../filters/terms.js';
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

/** The store would read the filter's times in UTC, and so take other events than `query` shows for it. */
export function withExactTimes(filter: string): string {
  const terms = parseFilter(filter, inLocalZone);
  const texts = [...splitTerms(filter)].map(({ text }, at) => {
    const { since, before } = terms[at]?.range ?? {};
    if (since !== undefined) return `time>=${formatTimestamp(since)}`;
    return before === undefined ? text : `time<${formatTimestamp(before)}`;
  });
  return texts.join(' ');
}
