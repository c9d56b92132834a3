import { parseDuration } from '../core/duration.js';
import { type Level, LEVELS } from '../core/levels.js';
import { timestampToMs } from '../formats/timestamp.js';
import type { EventQuery } from '../store/query-api.js';
import type { Zone } from './zone.js';

const MOST_COLUMNS = 100;
const SHORTEST_SPAN_MS = 40;
const DAY_MS = 86_400_000;
const STEPS =
  '1ms 2ms 5ms 10ms 20ms 50ms 100ms 200ms 500ms 1s 2s 5s 10s 15s 30s 1m 2m 5m 10m 15m 30m 1h 2h 3h 6h 12h 1d 2d 1w 2w 30d 90d 365d';

export interface Column {
  readonly startMs: number;
  readonly levels: Record<Level, number>;
  count: number;
}

/** Counts by level in equal steps of time, with no gaps. */
export interface Volume {
  readonly step: string;
  readonly stepMs: number;
  readonly columns: readonly Column[];
}

const commonDivisor = (a: number, b: number): number => (b === 0 ? a : commonDivisor(b, a % b));

/** Counts a query's events over its range, or over the time that they cover. `undefined` when there are none. */
export async function countVolume(
  query: EventQuery,
  { since, before }: { since: bigint | undefined; before: bigint | undefined },
  zone: Zone,
  signal: AbortSignal,
): Promise<Volume | undefined> {
  const newest = await query.newestFirst().first({ signal });
  if (newest === undefined) return undefined;
  const first = since ?? (await query.oldestFirst().first({ signal }))?.timestamp ?? newest.timestamp;
  const openEnd = Math.max(timestampToMs(newest.timestamp), since === undefined ? -Infinity : Date.now());
  const lastMs = before === undefined ? openEnd : timestampToMs(before - 1n);
  const firstMs = Math.min(timestampToMs(first), since === undefined ? lastMs - SHORTEST_SPAN_MS : lastMs);

  const fits = (text: string): boolean => (lastMs - firstMs) / (parseDuration(text) ?? 1) < MOST_COLUMNS;
  const step = STEPS.split(' ').find(fits) ?? '3650d';
  const stepMs = parseDuration(step) ?? 1;
  // The store's buckets follow UTC. For columns that begin on the zone's hours and days, finer ones are added up.
  const offsetMs = stepMs <= 2 * DAY_MS ? zone.offsetMs(lastMs) : 0;
  const stepOf = (ms: number): number => Math.floor((ms + offsetMs) / stepMs);
  const columns = Array.from({ length: stepOf(lastMs) - stepOf(firstMs) + 1 }, (_, at) => ({
    startMs: (stepOf(firstMs) + at) * stepMs - offsetMs,
    levels: { trace: 0, debug: 0, info: 0, warn: 0, error: 0, fatal: 0 },
    count: 0,
  }));
  for (const bucket of await query.countOverTime({ bucketMs: commonDivisor(stepMs, Math.abs(offsetMs)), signal })) {
    const column = columns[stepOf(bucket.start.getTime()) - stepOf(firstMs)];
    if (column === undefined) continue;
    column.count += bucket.count;
    for (const level of LEVELS) column.levels[level] += bucket.levels[level];
  }
  return { step, stepMs, columns };
}
