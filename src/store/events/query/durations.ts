export interface Percentiles {
  readonly p50: number;
  readonly p95: number;
  readonly p99: number;
  readonly max: number;
}

/**
 * Percentiles of durations, for the store's overview and `eventrail stats`. Durations are counted in groups at most 1%
 * wide, so memory does not grow with their number. Node's own histogram is not used: it accepts only integers, and
 * needs tens of kilobytes for each event name.
 */
export class Durations {
  readonly #groups = new Map<number, { ms: number; count: number }>();
  #count = 0;
  #max = -Infinity;

  /** Adds one duration, rounded to three significant digits. */
  add(ms: number): void {
    const rounded = Number(ms.toPrecision(3));
    this.#countIn(rounded, rounded, 1);
    this.#max = Math.max(this.#max, ms);
  }

  /** Adds durations that a database has grouped. Each counts as the longest of its group. */
  addGroup(group: number, longestMs: number, count: number): void {
    this.#countIn(group, longestMs, count);
    this.#max = Math.max(this.#max, longestMs);
  }

  /** Uses the nearest-rank method. Returns `undefined` if nothing was added. */
  percentiles(): Percentiles | undefined {
    if (this.#count === 0) return undefined;
    const groups = [...this.#groups.values()].sort((a, b) => a.ms - b.ms);
    const at = (percent: number): number => {
      let rank = Math.ceil((percent * this.#count) / 100);
      return Math.min(groups.find(({ count }) => (rank -= count) <= 0)?.ms ?? Infinity, this.#max);
    };
    return { p50: at(50), p95: at(95), p99: at(99), max: this.#max };
  }

  #countIn(key: number, ms: number, count: number): void {
    const group = this.#groups.get(key);
    if (group === undefined) this.#groups.set(key, { ms, count });
    else {
      group.ms = Math.max(group.ms, ms);
      group.count += count;
    }
    this.#count += count;
  }
}
