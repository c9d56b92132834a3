import type { DeliveryStats, ReportedEvent, SubscriberHost } from '../core/index.js';
import { coded } from '../core/internal.js';
import { Reminders } from '../core/internal-runtime.js';
import { describeError } from '../core/internal-secrets.js';
import { eventOfLine } from './send.js';

// After this many batches in a row with nothing delivered, refusals reach onError only once a minute.
// Otherwise an onError that reports an event would loop forever when the destination refuses every event.
const MAX_UNDELIVERED_BATCHES = 10;

export function formatEventCount(events: number): string {
  return events === 1 ? '1 event' : `${events} events`;
}

function tryEventOf(line: Buffer): ReportedEvent | undefined {
  try {
    return eventOfLine(line);
  } catch {
    return undefined;
  }
}

/** Counts events by outcome, and calls `onError` once per problem rather than for every event or attempt. */
export class DeliveryCounter {
  readonly counts: DeliveryStats = { queued: 0, delivered: 0, dropped: 0, failed: 0 };
  host: SubscriberHost;
  /** The number of dropped events not yet reported in an `eventrail.dropped` event. */
  unreportedDrops = 0;
  readonly #outageReminders = new Reminders();
  readonly #refusalReminders = new Reminders();
  #outage: { error: unknown } | undefined;
  #batchesSinceDelivery = 0;

  constructor(host: SubscriberHost) {
    this.host = host;
  }

  /** The latest error of the current outage. It is cleared when an event is delivered or refused. */
  get lastError(): unknown {
    return this.#outage?.error;
  }

  /** `lastError` as a sentence to add to a message. */
  get lastErrorText(): string {
    return this.#outage === undefined ? '' : ` The last error: ${describeError(this.#outage.error)}`;
  }

  beginBatch(): void {
    this.#batchesSinceDelivery++;
  }

  delivered(count: number): void {
    this.counts.queued -= count;
    this.counts.delivered += count;
    this.#endOutage();
    this.#batchesSinceDelivery = 0;
  }

  refused(lines: readonly Buffer[], count: number, error: Error): void {
    this.counts.queued -= count;
    this.counts.failed += count;
    this.#endOutage();
    if (this.#batchesSinceDelivery <= MAX_UNDELIVERED_BATCHES) this.#refusalReminders.reset();
    if (!this.#refusalReminders.isDue()) return;
    this.host.onError(coded('EVENTS_REFUSED', error), lines.length === 1 ? tryEventOf(lines[0] as Buffer) : undefined);
  }

  willRetry(error: unknown): void {
    this.#outage = { error };
    if (this.#outageReminders.isDue()) this.host.onError(coded('DELIVERY_RETRYING', error));
  }

  /** Counts an event that could not be queued. Only the first of the unreported drops calls `onError`. */
  dropped(event: ReportedEvent, reason: string): void {
    this.counts.dropped++;
    if (this.unreportedDrops++ === 0)
      this.host.onError(coded('EVENTS_DROPPED', new Error(`${reason}${this.lastErrorText}`)), event);
  }

  /** Counts events that were lost after they had been queued. */
  lost(count: number): void {
    this.counts.queued -= count;
    this.counts.dropped += count;
    this.unreportedDrops += count;
  }

  reportDrops(subscriber: string): void {
    const count = this.unreportedDrops;
    this.unreportedDrops = 0;
    this.host.notify('eventrail.dropped', { subscriber, count }, 'warn');
  }

  #endOutage(): void {
    this.#outage = undefined;
    this.#outageReminders.reset();
  }
}
