export interface Percentiles {
  readonly p50: number;
  readonly p95: number;
  readonly p99: number;
  readonly max: number;
}

/**
 * Counts durations to three significant digits, so memory does not grow with their number and a percentile is within
 * 0.5%. Node's own histogram takes whole numbers only, and tens of kilobytes for each name.
 */
export class Durations {
  readonly #counts = new Map<number, number>();
  #total = 0;
  #max = -Infinity;

  add(ms: number): void {
    const rounded = Number(ms.toPrecision(3));
    this.#counts.set(rounded, (this.#counts.get(rounded) ?? 0) + 1);
    this.#total++;
    this.#max = Math.max(this.#max, ms);
  }

  /** By nearest rank, so that each is a duration that occurred. */
  percentiles(): Percentiles {
    const sorted = [...this.#counts].sort(([a], [b]) => a - b);
    const at = (percent: number): number => {
      let left = Math.ceil((percent * this.#total) / 100);
      const [ms = 0] = sorted.find(([, count]) => (left -= count) <= 0) ?? [];
      return Math.min(ms, this.#max);
    };
    return { p50: at(50), p95: at(95), p99: at(99), max: this.#max };
  }
}
