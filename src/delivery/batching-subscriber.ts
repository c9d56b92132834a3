import type { DeliveryStats, FlushOptions, ReportedEvent, Subscriber, SubscriberHost } from '../core/index.js';
import {
  FailureReporter,
  handover,
  nameSubscriber,
  runOwnWork,
  type SendOnce,
  subscriberName,
  timeoutOf,
} from '../core/internal.js';
import { PLATFORM } from '../core/internal-runtime.js';
import { DeliveryCounter } from './delivery-counter.js';
import { type DeliveryOptions, settingsOf } from './options.js';
import { Pipeline } from './pipeline.js';
import { lineSenderOf, type Send } from './send.js';
import { sendOnceWith } from './send-once.js';
import { WaitUntilPipeline } from './wait-until-pipeline.js';

/**
 * Turns a `send` function into a subscriber with batching, a bounded queue, timeouts, retries and an optional spool.
 * Batches are sent one at a time, in the order that their events were reported.
 *
 * @example reporter.subscribe(new BatchingSubscriber((events) => warehouse.insert(events), { spool: 'spool/warehouse' }));
 */
export class BatchingSubscriber implements Subscriber {
  readonly #counter: DeliveryCounter;
  readonly #pipeline: Pipeline | WaitUntilPipeline;
  readonly #sendOnce: SendOnce;
  #closing: Promise<void> | undefined;

  constructor(send: Send, options: DeliveryOptions = {}) {
    const kind = new.target.name || 'BatchingSubscriber';
    if (typeof send !== 'function') throw new TypeError(`${kind} takes a function that sends an array of events.`);
    const settings = settingsOf(options, kind);
    nameSubscriber(this, options.name, kind);
    const failures = new FailureReporter();
    this.#counter = new DeliveryCounter({
      onError: (error, event) => failures.report(error, { event, subscriber: this }),
      notify: () => undefined,
    });
    const identity = { kind, name: () => subscriberName(this) };
    const Queue = PLATFORM === 'workers' ? WaitUntilPipeline : Pipeline;
    this.#pipeline = runOwnWork(() => new Queue(lineSenderOf(send), settings, this.#counter, identity));
    this.#sendOnce = sendOnceWith(lineSenderOf(send), settings, this.#counter);
  }

  attach(host: SubscriberHost): void {
    this.#counter.host = host;
  }

  emit(event: ReportedEvent): void {
    if (this.#closing === undefined && handover.get()?.(event, this.#sendOnce, this) === true) return;
    this.#pipeline.add(event);
  }

  /**
   * Returns how many events are queued, delivered, dropped and failed. The counts include events that this process took
   * over from a spool.
   */
  stats(): DeliveryStats {
    return { ...this.#counter.counts };
  }

  /**
   * Resolves once every earlier event is delivered or counted as lost, including those that a dead process left in the
   * spool. If it rejects, the events are still queued.
   */
  async flush(options: FlushOptions = {}): Promise<void> {
    await this.#pipeline.flush(timeoutOf(options, 'flush()'));
  }

  /** Flushes and releases the destination. If it rejects, undelivered events were spooled, or else dropped. */
  async close(options: FlushOptions = {}): Promise<void> {
    const timeoutMs = timeoutOf(options, 'close()');
    await (this.#closing ??= this.#close(timeoutMs));
  }

  /** Override this to close connections. `close()` calls it once, after the last attempt, even if that failed. */
  protected release(): void | Promise<void> {
    return undefined;
  }

  async #close(timeoutMs: number): Promise<void> {
    const [closed] = await Promise.allSettled([this.#pipeline.close(timeoutMs)]);
    const [released] = await Promise.allSettled([runOwnWork(async () => this.release())]);
    for (const result of [closed, released]) if (result.status === 'rejected') throw result.reason;
  }
}
