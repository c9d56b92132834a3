import type { NameOverview } from '../query-api.js';

/** Durations in narrow bands, each known by its longest: exact while they are few, and flat in memory when many. */
export class Durations {
  readonly #bands = new Map<number, { longest: number; count: number }>();
  #count = 0;

  add(band: number, longest: number, count: number): void {
    const before = this.#bands.get(band) ?? { longest, count: 0 };
    this.#bands.set(band, { longest: Math.max(before.longest, longest), count: before.count + count });
    this.#count += count;
  }

  /** Percentiles by nearest rank. */
  summary(): Pick<NameOverview, 'durationMs'> {
    if (this.#count === 0) return {};
    const bands = [...this.#bands.values()].sort((a, b) => a.longest - b.longest);
    const at = (percent: number): number => {
      let rank = Math.ceil((percent * this.#count) / 100);
      return bands.find(({ count }) => (rank -= count) <= 0)?.longest ?? NaN;
    };
    return { durationMs: { p50: at(50), p95: at(95), p99: at(99), max: at(100) } };
  }
}
