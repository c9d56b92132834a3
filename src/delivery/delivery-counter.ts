import type { ReportedEvent } from '../core/event/event.js';
import type { DeliveryStats, SubscriberHost } from '../core/event/subscriber.js';
import { monotonicMs } from '../core/runtime/clock.js';
import { describeError } from '../core/snapshot/secret-text.js';
import { eventOfLine } from './send.js';

const REMINDER_MS = 60_000;
// An onError that reports an event, to a destination that refuses them all, would otherwise go round for ever.
const MAX_FRUITLESS_BATCHES = 10;

export function countOf(events: number): string {
  return events === 1 ? '1 event' : `${events} events`;
}

function tryEventOf(line: Buffer): ReportedEvent | undefined {
  try {
    return eventOfLine(line);
  } catch {
    return undefined;
  }
}

/** Counts what becomes of events, and tells of trouble once, not once for each event or attempt. */
export class DeliveryCounter {
  readonly counts: DeliveryStats = { queued: 0, delivered: 0, dropped: 0, failed: 0 };
  host: SubscriberHost;
  /** Drops that no `eventrail.dropped` has told of yet. */
  untoldDrops = 0;
  #outage: { error: unknown; toldAt: number } | undefined;
  #fruitlessBatches = 0;
  #lastRefusalToldAt = 0;

  constructor(host: SubscriberHost) {
    this.host = host;
  }

  /** Why the destination is taking nothing, if it has said. */
  get lastError(): unknown {
    return this.#outage?.error;
  }

  /** `lastError` as a sentence to add to a message. */
  get lastErrorText(): string {
    return this.#outage === undefined ? '' : ` The last error: ${describeError(this.#outage.error)}`;
  }

  beginBatch(): void {
    this.#fruitlessBatches++;
  }

  delivered(count: number): void {
    this.counts.queued -= count;
    this.counts.delivered += count;
    this.#outage = undefined;
    this.#fruitlessBatches = 0;
  }

  refused(line: Buffer, error: Error): void {
    this.counts.queued--;
    this.counts.failed++;
    this.#outage = undefined;
    if (this.#fruitlessBatches > MAX_FRUITLESS_BATCHES && monotonicMs() - this.#lastRefusalToldAt < REMINDER_MS) return;
    this.#lastRefusalToldAt = monotonicMs();
    this.host.onError(error, tryEventOf(line));
  }

  willRetry(error: unknown): void {
    const toldAt = this.#outage?.toldAt ?? -Infinity;
    const due = monotonicMs() - toldAt >= REMINDER_MS;
    this.#outage = { error, toldAt: due ? monotonicMs() : toldAt };
    if (due) this.host.onError(error);
  }

  /** An event that found no place. `why` is heard for the first of a run. */
  turnedAway(event: ReportedEvent, why: string): void {
    this.counts.dropped++;
    if (this.untoldDrops++ === 0) this.host.onError(new Error(`${why}${this.lastErrorText}`), event);
  }

  /** Events that had been queued. */
  lost(count: number): void {
    this.counts.queued -= count;
    this.counts.dropped += count;
    this.untoldDrops += count;
  }

  tellOfDrops(subscriber: string): void {
    const count = this.untoldDrops;
    this.untoldDrops = 0;
    this.host.notify('eventrail.dropped', { subscriber, count }, 'warn');
  }
}
