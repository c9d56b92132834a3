import type { DeliveryStats, Level, ReportedEvent, SubscriberHost } from '../../src/core/index.js';
import { coded } from '../../src/core/internal.js';
import { checkLevel, rankOf } from '../../src/core/internal-event.js';
import { checkOptionNames } from '../../src/core/internal-runtime.js';
import { BatchingSubscriber } from '../../src/delivery/batching-subscriber.js';
import {
  checkWholeNumber,
  DELIVERY_OPTION_NAMES,
  type DeliveryOptions,
  settingsOf,
} from '../../src/delivery/options.js';
import { withSurroundings } from './capture.js';
import { History } from './history.js';
import { isSdk, type SentrySdk } from './sdk.js';
import { Sender } from './sender.js';

/** Your Sentry SDK, which events to send to it, and the options of delivery. */
export interface SentryOptions extends Omit<DeliveryOptions, 'maxBatchEvents'> {
  /** The application's own SDK: `import * as Sentry from '@sentry/node'`. The subscriber never closes it. */
  sentry: SentrySdk;
  /** Events of this level or above are sent. The others are only breadcrumbs. `'error'` by default. */
  level?: Level | undefined;
  /** How many of a unit's earlier events go with an error. 50 by default, and 100 at most. */
  maxBreadcrumbs?: number | undefined;
}

const PLACE = 'SentrySubscriber';
const OPTION_NAMES = [
  'sentry',
  'level',
  'maxBreadcrumbs',
  ...DELIVERY_OPTION_NAMES.filter((name) => name !== 'maxBatchEvents'),
];
// The SDK discards what is over 64 events in progress, and the application's own need room too.
const EVENTS_AT_ONCE = 16;
const MOST_BREADCRUMBS = 100;

/**
 * Sends errors to Sentry, each with the earlier events of its request or job as breadcrumbs. Subscribe it to all levels.
 *
 * @example reporter.subscribe(new SentrySubscriber({ sentry: Sentry }));
 */
export class SentrySubscriber extends BatchingSubscriber {
  readonly #sentry: SentrySdk;
  readonly #minRank: number;
  readonly #history: History;
  readonly #reasonsGiven = new Set<string>();
  #host: SubscriberHost | undefined;
  #discarded = 0;

  constructor(options: SentryOptions) {
    checkOptionNames(options, OPTION_NAMES, PLACE);
    const { sentry, level = 'error', maxBreadcrumbs = 50, batchDelayMs = 0, ...rest } = options;
    if (!isSdk(sentry))
      throw new TypeError(`${PLACE} takes { sentry: Sentry }, after import * as Sentry from '@sentry/node'.`);
    const minRank = rankOf(checkLevel(level, PLACE));
    if (checkWholeNumber(maxBreadcrumbs, 0, `maxBreadcrumbs of ${PLACE}`) > MOST_BREADCRUMBS) {
      throw new TypeError(`The maxBreadcrumbs of ${PLACE} must be ${MOST_BREADCRUMBS} or less.`);
    }
    const delivery = { ...rest, batchDelayMs, maxBatchEvents: EVENTS_AT_ONCE };
    const sender = new Sender(sentry, settingsOf(delivery, PLACE).timeoutMs, (reason) => this.#countDiscarded(reason));
    super((events, { signal }) => sender.send(events, signal), delivery);
    this.#sentry = sentry;
    this.#minRank = minRank;
    this.#history = new History(this, maxBreadcrumbs);
  }

  override attach(host: SubscriberHost): void {
    super.attach(host);
    this.#host = host;
  }

  override emit(event: ReportedEvent): void {
    if (rankOf(event.level) >= this.#minRank)
      super.emit(withSurroundings(this.#sentry, event, this.#history.before(event)));
    this.#history.add(event);
  }

  /** Counts the events of `level` or above. `delivered` are those that Sentry answered with a 2xx. */
  override stats(): DeliveryStats {
    const stats = super.stats();
    return { ...stats, delivered: stats.delivered - this.#discarded, dropped: stats.dropped + this.#discarded };
  }

  /** The application chose these settings, so each reason goes to `onError` only once. */
  #countDiscarded(reason: string): void {
    this.#discarded++;
    if (this.#reasonsGiven.has(reason)) return;
    this.#reasonsGiven.add(reason);
    this.#host?.onError(coded('EVENTS_DROPPED', new Error(reason)));
  }
}
