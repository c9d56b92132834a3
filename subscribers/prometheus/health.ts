// eventrail's own figures, which are read at each scrape.
import {
  type AuditSubscriber,
  type ReporterHandle,
  reportError,
  runOwnWork,
  STANDS_FOR,
  subscribersOf,
} from '../../src/core/internal.js';
import { Reminders, withTimeout } from '../../src/core/internal-runtime.js';
import { describeError } from '../../src/core/internal-secrets.js';
import type { EventStore, OutboxStatus } from '../../src/store/api/store.js';
import type { Series, SeriesSettings } from './series.js';

export type StoreWithOutbox = Pick<EventStore, 'outbox'>;

/** Well inside the 10 seconds after which Prometheus gives up the whole scrape. */
const OUTBOX_TIMEOUT_MS = 3000;

const OF_SUBSCRIBERS = [
  ['queued', 'gauge', 'queued_events', 'Events that a subscriber has accepted and not yet written.'],
  ['delivered', 'counter', 'delivered_events_total', 'Events that a subscriber has written.'],
  ['dropped', 'counter', 'dropped_events_total', 'Events lost because a queue was full or time ran out.'],
  ['failed', 'counter', 'failed_events_total', 'Events lost because they were refused or the subscriber threw.'],
] as const;

const OF_OUTBOX = [
  ['backlog', 'backlog_events', 'Events that a handler or a destination has yet to get.'],
  ['deadLetters', 'dead_letters', 'Events that a handler or a destination has given up on.'],
  ['oldestAgeMs', 'oldest_age_seconds', 'The age of the oldest event in the backlog.'],
] as const;

export class Health {
  /** The handle of the attached reporter. */
  handle: ReporterHandle | undefined;
  readonly #store: StoreWithOutbox | undefined;
  readonly #reminders = new Reminders();
  /** The outbox's metrics share one read, and a read that hangs is not begun again. */
  #reading: Promise<OutboxStatus[]> | undefined;

  constructor(seriesOf: (settings: SeriesSettings) => Series, store: StoreWithOutbox | undefined) {
    this.#store = store;
    for (const [key, type, name, help] of OF_SUBSCRIBERS) {
      const series = seriesOf({ type, name: `eventrail_subscriber_${name}`, help, labelNames: ['subscriber'] });
      series.collect = () =>
        this.#collect(series, () => series.replace(this.#stats().map(([label, stats]) => [label, stats[key]])));
    }
    for (const [key, name, help] of OF_OUTBOX) {
      const series = seriesOf({ type: 'gauge', name: `eventrail_outbox_${name}`, help, labelNames: ['name'] });
      const isAge = key === 'oldestAgeMs';
      series.collect = () =>
        this.#collect(series, async () => {
          const rows = (await this.#outbox()).map((each) => [each.name, each[key] / (isAge ? 1000 : 1)] as const);
          series.replace(
            rows.sort(([, a], [, b]) => b - a),
            isAge ? Math.max : undefined,
          );
        });
    }
  }

  /** A figure that cannot be read is left out, and the application's own metrics are still served. */
  async #collect(series: Series, read: () => void | Promise<void>): Promise<void> {
    try {
      await read();
    } catch (cause) {
      series.replace([]);
      const error = new Error(`PrometheusSubscriber cannot read eventrail's own figures: ${describeError(cause)}`, {
        cause,
      });
      if (this.handle !== undefined && this.#reminders.isDue()) reportError(this.handle, 'METRICS_FAILED', error);
    }
  }

  /** The second subscriber with a name gets "#2" after it. */
  #stats(): [label: string, stats: Record<(typeof OF_SUBSCRIBERS)[number][0], number>][] {
    const seen = new Map<string, number>();
    return (this.handle ? subscribersOf(this.handle) : []).map((each) => {
      const stats = each.stats();
      const number = (seen.get(stats.name) ?? 0) + 1;
      seen.set(stats.name, number);
      return [number === 1 ? stats.name : `${stats.name}#${number}`, stats];
    });
  }

  #outbox(): Promise<OutboxStatus[]> {
    const subscribed = (this.handle ? subscribersOf(this.handle) : []).flatMap(({ subscriber }) => {
      const { store } = ((subscriber as AuditSubscriber)[STANDS_FOR] ?? subscriber) as {
        store?: Partial<StoreWithOutbox>;
      };
      return typeof store?.outbox?.status === 'function' ? (store as StoreWithOutbox) : [];
    });
    const read = async (): Promise<OutboxStatus[]> => {
      const all = await Promise.all(
        [...new Set(this.#store ? [this.#store] : subscribed)].map(({ outbox }) => outbox.status()),
      );
      // Two stores may be on one database.
      return [...new Map(all.flat().map((each) => [each.name, each])).values()];
    };
    this.#reading ??= runOwnWork(read).finally(() => (this.#reading = undefined));
    return withTimeout(
      this.#reading,
      OUTBOX_TIMEOUT_MS,
      () => new Error(`The store did not answer in ${OUTBOX_TIMEOUT_MS} ms.`),
    );
  }
}
