import { timestampToMs } from '../../core/internal-event.js';
import { textOf } from '../../filters/compare.js';
import type { EventQuery } from '../../store/api/query.js';

/** When each release was first seen, in milliseconds. */
export type Releases = Map<string, number>;

const FIRST_SPAN_MS = 3_600_000;
const ENOUGH_EVENTS = 100_000;

export function noteRelease(releases: Releases, release: string, ms: number): void {
  releases.set(release, Math.min(releases.get(release) ?? ms, ms));
}

/** The one that appeared last comes first. During a rolling deploy, the newest event may well be the old release's. */
export const latestFirst = (releases: Releases): string[] =>
  [...releases].sort(([, a], [, b]) => b - a).map(([release]) => release);

/** Goes back in ever longer spans. In a large store it stops once the latest release has no events that far back. */
export async function recentReleases(query: EventQuery, signal: AbortSignal): Promise<Releases> {
  const releases: Releases = new Map();
  let events = 0;
  let rest = query.newestFirst();
  for (let spanMs = FIRST_SPAN_MS; ; spanMs *= 2) {
    const newest = await rest.first({ signal });
    if (newest === undefined) return releases;
    const sinceMs = timestampToMs(newest.timestamp) - spanMs;
    const rows = await rest
      .since(sinceMs)
      .aggregate({ select: ['count', 'min(time)'], by: ['context.release'], signal });
    const seen = new Set<string | undefined>();
    for (const { 'context.release': release, 'min(time)': first, count } of rows) {
      events += count;
      if (release === null) continue;
      seen.add(textOf(release));
      noteRelease(releases, textOf(release), Number(first));
    }
    if (events >= ENOUGH_EVENTS && (releases.size < 2 || !seen.has(latestFirst(releases)[0]))) return releases;
    rest = query.newestFirst().before(sinceMs);
  }
}
