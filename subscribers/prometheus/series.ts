import type { Counter, Gauge, Histogram, Registry } from 'prom-client';
import { cutText, oncePerProcess } from '../../src/core/internal-runtime.js';
import { storableText } from '../../src/formats/text/storable-text.js';
import { ownRequire } from '../../src/peers/check.js';

export interface SeriesSettings {
  readonly type: 'counter' | 'gauge' | 'histogram';
  readonly name: string;
  readonly help: string;
  readonly labelNames: readonly string[];
  readonly buckets?: readonly number[] | undefined;
}

const OTHER = '(other)';
const MAX_VALUE_LENGTH = 200;
/** For each value that one label may have. */
const SERIES_PER_VALUE = 10;

const madeHere = oncePerProcess('prometheusSeries.v1', () => new WeakMap<object, Series>());

export function loadPromClient(): typeof import('prom-client') {
  try {
    return ownRequire()('prom-client') as typeof import('prom-client');
  } catch (cause) {
    throw new Error('PrometheusSubscriber cannot load prom-client. Run: npm install prom-client', { cause });
  }
}

/** One metric of prom-client's, with a cap on its labels' values. */
export class Series {
  /** Called for each scrape, and awaited. */
  collect: (() => Promise<void>) | undefined;
  readonly signature: string;
  readonly #metric: Counter | Gauge | Histogram;
  readonly #type: SeriesSettings['type'];
  readonly #labelNames: readonly string[];
  readonly #maxValues: number;
  readonly #values: Set<string>[];
  readonly #combinations = new Set<string>();
  #last: { id: string; subscriber: object } | undefined;

  /** A subscriber that replaces another, as on a hot reload, goes on with its figures. */
  static in(registry: Registry, settings: SeriesSettings, maxValues: number): Series {
    const existing = registry.getSingleMetric(settings.name);
    const own = existing && madeHere.get(existing);
    if (own?.signature === JSON.stringify([settings, maxValues])) return own;
    if (own !== undefined) registry.removeSingleMetric(settings.name);
    else if (existing)
      throw new TypeError(`The registry already has a metric named ${settings.name}. Give another name, or a prefix.`);
    return new Series(registry, settings, maxValues);
  }

  private constructor(registry: Registry, settings: SeriesSettings, maxValues: number) {
    const { type, name, help, labelNames, buckets } = settings;
    const { Counter, Gauge, Histogram } = loadPromClient();
    const options = { name, help, labelNames, registers: [registry], collect: () => this.collect?.() };
    if (type === 'histogram') this.#metric = new Histogram({ ...options, ...(buckets && { buckets: [...buckets] }) });
    else this.#metric = type === 'counter' ? new Counter(options) : new Gauge(options);
    // It would start at 0, which is a value that no event had.
    if (type === 'gauge') this.#metric.remove({});
    this.signature = JSON.stringify([settings, maxValues]);
    this.#type = type;
    this.#labelNames = labelNames;
    this.#maxValues = maxValues;
    this.#values = labelNames.map(() => new Set());
    madeHere.set(this.#metric, this);
  }

  /** Two subscribers on one registry share the built-in metrics, and get each event in turn. */
  isFirstTo(id: string, subscriber: object): boolean {
    if (this.#last?.id === id && this.#last.subscriber !== subscriber) return false;
    this.#last = { id, subscriber };
    return true;
  }

  /** Adds to a counter, sets a gauge, or adds to a histogram. `values` are in the order of the labels' names. */
  record(values: readonly (string | undefined)[], number: number): void {
    const [metric, labels] = [this.#metric, this.#labelsOf(values)];
    if (this.#type === 'histogram') (metric as Histogram).observe(labels, number);
    else if (this.#type === 'gauge') (metric as Gauge).set(labels, number);
    else (metric as Pick<Counter, 'inc'>).inc(labels, number);
  }

  /** Replaces all that a counter or a gauge with one label holds. Rows past the cap are combined. */
  replace(
    rows: readonly (readonly [label: string, number: number])[],
    combine = (a: number, b: number) => a + b,
  ): void {
    this.#metric.reset();
    for (const [label, number] of rows.slice(0, this.#maxValues)) this.#put(label, number);
    if (rows.length > this.#maxValues)
      this.#put(
        OTHER,
        rows
          .slice(this.#maxValues)
          .map(([, number]) => number)
          .reduce((a, b) => combine(a, b)),
      );
  }

  #put(label: string, number: number): void {
    (this.#metric as Counter | Gauge).inc(
      { [this.#labelNames[0] as string]: cutText(storableText(label), MAX_VALUE_LENGTH) },
      number,
    );
  }

  #labelsOf(given: readonly (string | undefined)[]): Record<string, string> {
    const values = this.#values.map((known, at) => {
      const value = cutText(storableText(given[at] ?? ''), MAX_VALUE_LENGTH);
      if (known.size < this.#maxValues) known.add(value);
      return known.has(value) ? value : OTHER;
    });
    const combination = values.join('\n');
    if (this.#combinations.size < this.#maxValues * SERIES_PER_VALUE) this.#combinations.add(combination);
    const isKnown = this.#combinations.has(combination);
    return Object.fromEntries(this.#labelNames.map((name, at) => [name, isKnown ? (values[at] as string) : OTHER]));
  }
}
