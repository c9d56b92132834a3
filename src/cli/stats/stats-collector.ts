import type { ReportedEvent } from '../../core/index.js';
import { ERROR, rankOf, timestampToMs } from '../../core/internal-event.js';
import { Histogram } from '../../filters/aggregate/histogram.js';

const MAX_BARS = 30;
/** Without a limit, event names that contain ids would use unbounded memory. */
const MAX_NAMES = 10_000;
const OTHER_NAMES = '(other names)';
/**
 * The factors that widen a bar step by step from 1 ms to a day; after that the width doubles. Each width is a multiple
 * of the previous one, so that bars merge exactly.
 */
const WIDENING_FACTORS = [5, 2, 5, 2, 5, 2, 5, 3, 2, 2, 5, 3, 2, 2, 3, 2, 2, 2];

interface Row {
  count: number;
  errors: number;
  durations?: Histogram;
  longestMs: number;
  bars: Map<number, number>;
}

export interface NameStats {
  readonly name: string;
  readonly count: number;
  /** The number of events at `error` or `fatal`. */
  readonly errors: number;
  readonly durationMs: Record<'p50' | 'p95' | 'p99' | 'max', number> | undefined;
  /** The number of events in each time interval (one bar of the sparkline). */
  readonly activity: number[];
}

export interface Stats {
  readonly count: number;
  readonly errors: number;
  readonly first: bigint | undefined;
  readonly last: bigint | undefined;
  /** A bar begins at a multiple of its width since the epoch. */
  readonly barMs: number;
  /** The most frequent first. */
  readonly names: NameStats[];
}

function percentilesOf(durations: Histogram, max: number): NameStats['durationMs'] {
  const at = (percent: number): number => Math.min(durations.percentile(percent) as number, max);
  return { p50: at(50), p95: at(95), p99: at(99), max };
}

/** Aggregates events by name in one pass. The events may come in any order. */
export class StatsCollector {
  readonly #rows = new Map<string, Row>();
  #first: bigint | undefined;
  #last: bigint | undefined;
  #barMs = 1;
  #widenings = 0;

  add({ name, level, timestamp, durationMs }: ReportedEvent): void {
    if (this.#first === undefined || timestamp < this.#first) this.#setTimeRange(timestamp, this.#last ?? timestamp);
    else if (timestamp > (this.#last ?? timestamp)) this.#setTimeRange(this.#first, timestamp);
    const row = this.#rowFor(this.#rows.size < MAX_NAMES || this.#rows.has(name) ? name : OTHER_NAMES);
    const bar = this.#barOf(timestamp);
    row.count++;
    row.bars.set(bar, (row.bars.get(bar) ?? 0) + 1);
    if (rankOf(level) >= ERROR) row.errors++;
    if (durationMs === undefined) return;
    (row.durations ??= new Histogram()).add(Number(durationMs.toPrecision(3)));
    row.longestMs = Math.max(row.longestMs, durationMs);
  }

  result(): Stats {
    const firstBar = this.#barOf(this.#first ?? 0n);
    const length = this.#barOf(this.#last ?? 0n) - firstBar + 1;
    const names = Array.from(this.#rows, ([name, { count, errors, durations, longestMs, bars }]) => ({
      name,
      count,
      errors,
      durationMs: durations && percentilesOf(durations, longestMs),
      activity: Array.from({ length }, (_, at) => bars.get(firstBar + at) ?? 0),
    })).sort((a, b) => b.count - a.count || (a.name < b.name ? -1 : 1));
    const sum = (field: 'count' | 'errors'): number => names.reduce((total, row) => total + row[field], 0);
    return {
      count: sum('count'),
      errors: sum('errors'),
      first: this.#first,
      last: this.#last,
      barMs: this.#barMs,
      names,
    };
  }

  #barOf(timestamp: bigint): number {
    return Math.floor(timestampToMs(timestamp) / this.#barMs);
  }

  #rowFor(name: string): Row {
    let row = this.#rows.get(name);
    if (row === undefined) this.#rows.set(name, (row = { count: 0, errors: 0, longestMs: -Infinity, bars: new Map() }));
    return row;
  }

  #setTimeRange(first: bigint, last: bigint): void {
    this.#first = first;
    this.#last = last;
    while (this.#barOf(last) - this.#barOf(first) >= MAX_BARS) {
      const factor = WIDENING_FACTORS[this.#widenings++] ?? 2;
      this.#barMs *= factor;
      for (const row of this.#rows.values()) {
        const merged = new Map<number, number>();
        for (const [narrow, count] of row.bars) {
          const bar = Math.floor(narrow / factor);
          merged.set(bar, (merged.get(bar) ?? 0) + count);
        }
        row.bars = merged;
      }
    }
  }
}
