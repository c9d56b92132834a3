import type { Registry } from 'prom-client';
import type { AnyReporter, ReportedEvent, Subscriber, SubscriberHost } from '../../src/core/index.js';
import { coded, COUNTS_EVENTS, handleOf, nameSubscriber } from '../../src/core/internal.js';
import { CHECKED_ELSEWHERE, checkOptions, type Rule, WHOLE_ABOVE_ZERO } from '../../src/core/internal-runtime.js';
import { type Metric, type MetricDefinitions, metricsOf } from '../../src/metrics/definitions.js';
import { labelReaders } from '../../src/metrics/labels.js';
import { Health, type StoreWithOutbox } from './health.js';
import { loadPromClient, Series, type SeriesSettings } from './series.js';

export type { MetricDefinition, MetricDefinitions } from '../../src/metrics/definitions.js';

/** The options of `PrometheusSubscriber`. */
export interface PrometheusOptions {
  /** A `Registry` of prom-client. Its default one by default. */
  registry?: Pick<Registry, 'getSingleMetric' | 'removeSingleMetric' | 'registerMetric'> | undefined;
  /** Your own metrics, from the events' fields. */
  metrics?: MetricDefinitions | undefined;
  /** Goes before every metric's name, with a `_`. */
  prefix?: string | undefined;
  /** How many different values a label may have. Later ones are counted as `(other)`. 200 by default. */
  maxLabelValues?: number | undefined;
  /** The store whose outbox to watch. By default those that the reporter's subscribers write to. */
  store?: StoreWithOutbox | undefined;
  /** For `stats()`, metrics and error messages. By default the name of its class. */
  name?: string | undefined;
}

const PLACE = 'PrometheusSubscriber';
const RULES: Record<keyof PrometheusOptions, Rule> = {
  registry: [
    (value) => typeof (value as Partial<Registry> | null)?.registerMetric === 'function',
    'a Registry of prom-client',
  ],
  metrics: CHECKED_ELSEWHERE,
  prefix: [(value) => typeof value === 'string' && /^([a-z]\w*)?$/i.test(value), 'letters, digits and "_"'],
  maxLabelValues: WHOLE_ABOVE_ZERO,
  store: [(value) => typeof (value as Partial<StoreWithOutbox> | null)?.outbox?.status === 'function', 'an open store'],
  name: CHECKED_ELSEWHERE,
};

/** For a histogram with no buckets of its own, whose values may be of any size. */
const ANY_SIZE = [0.1, 0.5, 1, 5, 10, 50, 100, 500, 1000, 5000, 10_000, 50_000, 100_000];

const BUILT_IN: readonly Metric[] = [
  {
    type: 'counter',
    name: 'eventrail_events',
    help: 'Events that were reported.',
    labels: labelReaders(['name', 'level'], 'label', PLACE),
    valueOf: () => 1,
  },
  {
    type: 'histogram',
    name: 'eventrail_http_request_duration_seconds',
    help: 'The durations of HTTP requests.',
    buckets: [0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10],
    labels: labelReaders(['payload.method', 'payload.route', 'payload.status'], 'label', PLACE),
    valueOf: ({ name, durationMs }) =>
      name === 'http.request' && durationMs !== undefined ? durationMs / 1000 : undefined,
  },
];

function settingsOf({ type, name: given, help, buckets = ANY_SIZE, labels }: Metric): SeriesSettings {
  const plain = given.replaceAll('.', '_');
  const name = type === 'counter' ? plain.replace(/(_total)?$/, '_total') : plain;
  const labelNames = [...labels.keys()].map((label) => label.replace(/\W/g, '_'));
  const isBad = (label: string, at: number): boolean =>
    label.startsWith('_') || label === 'le' || labelNames.indexOf(label) < at;
  if (labelNames.some(isBad)) {
    throw new TypeError(
      `Prometheus cannot take the labels of the metric "${given}". Name them, as in { currency: 'payload.code' }.`,
    );
  }
  return { type, name, help: help || given, labelNames, buckets: type === 'histogram' ? buckets : undefined };
}

/**
 * Keeps metrics in a registry of prom-client: events by name and level, request durations, eventrail's own health, and any
 * that you define. It counts every event, whatever the sampling and the throttle.
 *
 * @example reporter.subscribe(new PrometheusSubscriber({ registry }));
 */
export class PrometheusSubscriber implements Subscriber {
  readonly #metrics: readonly (readonly [Metric, Series])[];
  readonly #health: Health;
  #host: SubscriberHost | undefined;

  constructor(options: PrometheusOptions = {}) {
    checkOptions(options, RULES, PLACE);
    nameSubscriber(this, options.name, PLACE);
    const {
      registry = loadPromClient().register,
      metrics: definitions = {},
      prefix = '',
      maxLabelValues = 200,
      store,
    } = options;
    const warn = (message: string): void => this.#host?.onError(coded('METRICS_FAILED', new Error(message)));
    const metrics = [...BUILT_IN, ...metricsOf(definitions, PLACE, warn)].map(
      (metric) => [metric, settingsOf(metric)] as const,
    );
    const names = metrics.map(([, { name }]) => name);
    const repeated = names.find((name, at) => names.indexOf(name) < at);
    if (repeated !== undefined) throw new TypeError(`Two metrics of ${PLACE} would be named ${repeated}.`);
    const seriesOf = (settings: SeriesSettings): Series =>
      Series.in(
        registry as Registry,
        { ...settings, name: prefix.replace(/(?<=[^_])$/, '_') + settings.name },
        maxLabelValues,
      );
    this.#metrics = metrics.map(([metric, settings]) => [metric, seriesOf(settings)]);
    this.#health = new Health(seriesOf, store);
    Object.assign(this, { [COUNTS_EVENTS]: 'all' });
  }

  attach(host: SubscriberHost): void {
    this.#host = host;
    try {
      this.#health.handle = handleOf(host as unknown as AnyReporter);
    } catch {
      // The host is not a reporter's own, as for a destination of the outbox. Events are counted all the same.
    }
  }

  emit(event: ReportedEvent): void {
    for (const [metric, series] of this.#metrics) {
      const value = metric.valueOf(event);
      if (value !== undefined && series.isFirstTo(event.id, this))
        series.record(
          Array.from(metric.labels.values(), (read) => read(event)),
          value,
        );
    }
  }
}
