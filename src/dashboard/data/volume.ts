import type { Level } from '../../core/index.js';
import { timestampToMs } from '../../core/internal-event.js';
import { parseDuration } from '../../core/internal-runtime.js';
import type { TimeRange } from '../../filters/terms.js';
import { DAY_MS } from '../../filters/time.js';
import type { Zone } from '../../formats/text/zone.js';
import type { EventQuery } from '../../store/api/query.js';

const MAX_COLUMNS = 100;
const SHORTEST_SPAN_MS = 40;
const STEPS = Object.entries({
  ms: [1, 2, 5, 10, 20, 50, 100, 200, 500],
  s: [1, 2, 5, 10, 15, 30],
  m: [1, 2, 5, 10, 15, 30],
  h: [1, 2, 3, 6, 12],
  d: [1, 2, 7, 14, 28, 84, 364, 1820, 3640, 36_400],
}).flatMap(([unit, amounts]) => amounts.map((amount) => `${amount}${unit}`));

export interface Column {
  readonly startMs: number;
  readonly levels: Record<Level, number>;
  count: number;
}

/** Equal steps of time, by the clock of a zone. */
export interface Steps {
  readonly step: string;
  readonly stepMs: number;
  readonly utcOffsetMs: number;
  readonly firstMs: number;
  readonly count: number;
}

/** Counts by level in equal steps of time, with no gaps. */
export interface Volume extends Steps {
  readonly columns: readonly Column[];
}

/** The shortest round interval for which `fits` returns true. */
export function roundStep(fits: (ms: number) => boolean): Pick<Steps, 'step' | 'stepMs'> {
  const steps = STEPS.map((step) => ({ step, stepMs: parseDuration(step) ?? 1 }));
  return steps.reduceRight((chosen, shorter) => (fits(shorter.stepMs) ? shorter : chosen));
}

export const stepAt = ({ firstMs, stepMs }: Steps, start: Date): number => (start.getTime() - firstMs) / stepMs;

/** Divides a query's range, or the time that its events cover. `undefined` when there are none. */
export async function stepsOf(
  query: EventQuery,
  { since, before }: TimeRange,
  zone: Zone,
  signal: AbortSignal,
): Promise<Steps | undefined> {
  const newest = await query.newestFirst().first({ signal });
  if (newest === undefined) return undefined;
  const first = since ?? (await query.oldestFirst().first({ signal }))?.timestamp ?? newest.timestamp;
  const openEnd = Math.max(timestampToMs(newest.timestamp), since === undefined ? -Infinity : Date.now());
  const lastMs = before === undefined ? openEnd : timestampToMs(before - 1n);
  const firstMs = Math.min(timestampToMs(first), since === undefined ? lastMs - SHORTEST_SPAN_MS : lastMs);

  const { step, stepMs } = roundStep((ms) => (lastMs - firstMs) / ms < MAX_COLUMNS);
  const utcOffsetMs = stepMs <= 2 * DAY_MS ? zone.offsetMs(lastMs) : 0;
  const stepOf = (ms: number): number => Math.floor((ms + utcOffsetMs) / stepMs);
  const count = stepOf(lastMs) - stepOf(firstMs) + 1;
  return { step, stepMs, utcOffsetMs, firstMs: stepOf(firstMs) * stepMs - utcOffsetMs, count };
}

export async function countVolume(
  query: EventQuery,
  range: TimeRange,
  zone: Zone,
  signal: AbortSignal,
): Promise<Volume | undefined> {
  const steps = await stepsOf(query, range, zone, signal);
  if (steps === undefined) return undefined;
  const { stepMs, utcOffsetMs, firstMs } = steps;
  const columns = Array.from({ length: steps.count }, (_, at) => ({
    startMs: firstMs + at * stepMs,
    levels: { trace: 0, debug: 0, info: 0, warn: 0, error: 0, fatal: 0 },
    count: 0,
  }));
  for (const { start, level, count } of await query.aggregate({
    by: ['level'],
    bucketMs: stepMs,
    utcOffsetMs,
    signal,
  })) {
    const column = columns[stepAt(steps, start)];
    if (column === undefined) continue;
    column.count += count;
    column.levels[level as Level] = count;
  }
  return { ...steps, columns };
}
