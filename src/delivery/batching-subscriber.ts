import { FailureReporter, subscriberName } from '../core/dispatch/failures.js';
import { timeoutOf } from '../core/dispatch/subscriptions.js';
import type { ReportedEvent } from '../core/event/event.js';
import type { DeliveryStats, FlushOptions, Subscriber, SubscriberHost } from '../core/event/subscriber.js';
import { runOwnWork } from '../core/scope/flow.js';
import { DeliveryCounter } from './delivery-counter.js';
import { type DeliveryOptions, settingsOf } from './options.js';
import { Pipeline } from './pipeline.js';
import { lineSenderOf, type Send } from './send.js';

/**
 * Makes a subscriber of one `send` function, with batches, a capped queue, timeouts, retries and an optional spool.
 * One batch is under way at a time, in the order of reporting.
 *
 * @example reporter.subscribe(new BatchingSubscriber((events) => warehouse.insert(events), { spool: 'spool/warehouse' }));
 */
export class BatchingSubscriber implements Subscriber {
  readonly #ledger: DeliveryCounter;
  readonly #pipeline: Pipeline;
  #closing: Promise<void> | undefined;

  constructor(send: Send, options: DeliveryOptions = {}) {
    const kind = new.target.name || 'BatchingSubscriber';
    if (typeof send !== 'function') throw new TypeError(`${kind} takes a function that sends an array of events.`);
    const settings = settingsOf(options, kind);
    const failures = new FailureReporter();
    this.#ledger = new DeliveryCounter({
      onError: (error, event) => failures.report(error, { event, subscriber: this }),
      notify: () => undefined,
    });
    const identity = { kind, name: () => subscriberName(this) };
    this.#pipeline = runOwnWork(() => new Pipeline(lineSenderOf(send), settings, this.#ledger, identity));
  }

  attach(host: SubscriberHost): void {
    this.#ledger.host = host;
  }

  emit(event: ReportedEvent): void {
    this.#pipeline.add(event);
  }

  /** Events taken over from a spool are counted with those of this process. */
  stats(): DeliveryStats {
    return { ...this.#ledger.counts };
  }

  /**
   * Resolves once every earlier event, and all that a dead process left in the spool, is delivered or counted as lost.
   * After a rejection the events are still queued.
   */
  async flush(options: FlushOptions = {}): Promise<void> {
    await this.#pipeline.flush(timeoutOf(options, 'flush()'));
  }

  /** Flushes and releases the destination. If it rejects, what was left is in the spool, or else dropped. */
  async close(options: FlushOptions = {}): Promise<void> {
    const timeoutMs = timeoutOf(options, 'close()');
    await (this.#closing ??= this.#close(timeoutMs));
  }

  /** Override it to let go of connections. `close` calls it once, after the last attempt, even if that failed. */
  protected release(): void | Promise<void> {
    return undefined;
  }

  async #close(timeoutMs: number): Promise<void> {
    const [closed] = await Promise.allSettled([this.#pipeline.close(timeoutMs)]);
    const [released] = await Promise.allSettled([runOwnWork(async () => this.release())]);
    for (const result of [closed, released]) if (result.status === 'rejected') throw result.reason;
  }
}
