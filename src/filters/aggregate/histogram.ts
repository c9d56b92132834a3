/** Ten to the powers from -5 up. `**` takes several times as long. */
const POWERS = Array.from({ length: 20 }, (_, at) => 10 ** (at - 5));

/** A number's sign, power of ten and first three digits, as one integer. */
function bandOf(value: number): number {
  const size = Math.max(Math.abs(value), 1e-300);
  const power = Math.floor(Math.log10(size));
  // 1.15 / 0.01 is a little under 115 in floating point.
  return Math.sign(value) * ((power + 400) * 1000 + Math.floor(size / (POWERS[power + 3] ?? 10 ** (power - 2)) + 1e-9));
}

/**
 * Counts numbers in bands that are at most 1% wide, so that memory does not grow with how many there are. Node's own histogram
 * accepts only positive integers, and needs tens of kilobytes for each group.
 */
export class Histogram {
  readonly #bands = new Map<number, { largest: number; count: number }>();
  #count = 0;

  /** Returns whether the number is the first of its band. */
  add(value: number, count = 1): boolean {
    const key = bandOf(value);
    const band = this.#bands.get(key);
    this.#count += count;
    if (band === undefined) this.#bands.set(key, { largest: value, count });
    else {
      if (value > band.largest) band.largest = value;
      band.count += count;
    }
    return band === undefined;
  }

  /** By the nearest-rank method. It gives the largest number of that band, so the order of adding does not matter. */
  percentile(percent: number): number | undefined {
    // 99.9% of 1,000 is a little over 999 in floating point.
    let rank = Math.ceil((percent * this.#count) / 100 - 1e-9);
    const bands = [...this.#bands.values()].sort((a, b) => a.largest - b.largest);
    return bands.find(({ count }) => (rank -= count) <= 0)?.largest;
  }
}
