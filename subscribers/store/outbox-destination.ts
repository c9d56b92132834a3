import type { ReportedEvent, Subscriber } from '../../src/core/index.js';
import { runOwnWork } from '../../src/core/internal.js';
import { sleep, withTimeout } from '../../src/core/internal-runtime.js';
import { describeError } from '../../src/core/internal-secrets.js';
import { formatEventCount } from '../../src/delivery/delivery-counter.js';
import { isDeliveryError } from '../../src/delivery/delivery-error.js';
import { BatchingSubscriber } from '../../src/delivery/index.js';
import { Drain } from '../../src/store/database/drain.js';
import { ownTurn } from '../../src/store/drivers/own-turn.js';
import type { Destination, Outbox } from '../../src/store/features/outbox/index.js';
import { EVENTS_PER_TURN, type OutboxRows, type OwedEvent } from '../../src/store/features/outbox/rows.js';

// Well under the default timeout of flush(), in which a new process must get the lease of one that died.
const LEASE_MS = 4000;
const RENEW_MS = 1000;
const BATCH_EVENTS = 500;

type OnError = (error: unknown, event?: ReportedEvent) => void;

/** Delivers what the outbox owes to one subscriber, in order, and removes it once the subscriber has flushed. */
export class OutboxDestination implements Destination {
  readonly name: string;
  readonly subscriber: Subscriber;
  /** As last counted in the database, plus what this process has stored since. */
  undelivered = 0;
  readonly #outbox: Outbox;
  readonly #rows: OutboxRows;
  readonly #drain: Drain;
  readonly #timeoutMs: number;
  readonly #onError: OnError;
  /** What the subscriber has been given and has not confirmed. A retry does not add it to its queue again. */
  readonly #given = new Set<bigint>();
  #lossesBefore = 0;
  /** Halved after a loss, since the batch may not have fitted the subscriber's queue. */
  #batchEvents = BATCH_EVENTS;
  #isRegistered = false;

  constructor(name: string, subscriber: Subscriber, outbox: Outbox, timeoutMs: number, onError: OnError) {
    this.name = name;
    this.subscriber = subscriber;
    this.#outbox = outbox;
    this.#rows = outbox.add(this);
    this.#timeoutMs = timeoutMs;
    this.#onError = (cause, event) =>
      onError(new Error(`The outbox "${name}": ${describeError(cause)}`, { cause }), event);
    this.#drain = new Drain(`Events for "${name}"`, (stopped) => this.#pass(stopped), this.#onError);
    this.#drain.wake();
  }

  owe(count: number): void {
    this.undelivered += count;
    this.#drain.wake();
  }

  flush(timeoutMs: number): Promise<void> {
    return this.#drain.flush(timeoutMs);
  }

  async close(timeoutMs: number): Promise<void> {
    this.#outbox.remove(this);
    await Promise.all([this.#drain.stop(), this.subscriber.close?.({ timeoutMs })]);
  }

  async #pass(stopped: AbortSignal): Promise<boolean> {
    if (!this.#isRegistered) await this.#rows.register();
    this.#isRegistered = true;
    const { count, last } = await this.#rows.summary();
    this.undelivered = count;
    if (count === 0) return true;
    // The row may have been deleted by hand.
    if (!(this.#isRegistered = await this.#rows.lease(LEASE_MS))) return false;
    const ended = new AbortController();
    const renewing = this.#keepLease(ended.signal);
    try {
      while (!stopped.aborted) {
        const batch = await this.#rows.oldest(last, this.#batchEvents);
        if (batch.length === 0) break;
        await this.#deliver(batch, stopped);
      }
      this.#batchEvents = BATCH_EVENTS;
      return true;
    } finally {
      ended.abort();
      await renewing;
    }
  }

  /** A failure here can only let a second process deliver the same events, which at-least-once allows. */
  async #keepLease(signal: AbortSignal): Promise<void> {
    for (let ms = LEASE_MS; ms > 0;) {
      await sleep(RENEW_MS, { signal, keepAlive: false });
      if (signal.aborted) ms = 0;
      await this.#rows.lease(ms).catch(() => undefined);
    }
  }

  /** What a `BatchingSubscriber` counts as failed was refused for good. Elsewhere it may be a full disk. */
  #losses(): number {
    const { dropped = 0, failed = 0 } = this.subscriber.stats?.() ?? {};
    return this.subscriber instanceof BatchingSubscriber ? dropped : dropped + failed;
  }

  /** If `emit` fails, the events before that one are still confirmed. */
  async #deliver(batch: readonly OwedEvent[], stopped: AbortSignal): Promise<void> {
    const timeoutMs = this.#timeoutMs;
    const inTime = (call: () => unknown): Promise<unknown> =>
      withTimeout(
        // In a flow of its own, so that an actor that it sets does not reach the next event.
        runOwnWork(async () => await call()),
        1.1 * timeoutMs,
        () => new Error(`No answer in ${timeoutMs} ms.`),
        stopped,
      );
    if (this.#given.size === 0) this.#lossesBefore = this.#losses();
    let failure: [error: unknown] | undefined;
    for (const [at, { seq, event }] of batch.entries()) {
      if ((at + 1) % EVENTS_PER_TURN === 0) await ownTurn();
      if (stopped.aborted) return;
      try {
        if (event !== undefined && !this.#given.has(seq)) await inTime(() => this.subscriber.emit(event));
      } catch (error) {
        if (!isDeliveryError(error) || error.retry) failure = [error];
        if (failure) break;
        this.#onError(error, event);
      }
      this.#given.add(seq);
    }
    await inTime(() => this.subscriber.flush?.({ timeoutMs }));
    const done = batch.filter(({ seq }) => this.#given.has(seq));
    const lost = this.#losses() - this.#lossesBefore;
    this.#given.clear();
    if (lost > 0) {
      this.#batchEvents = Math.ceil(batch.length / 2);
      throw new Error(`Its subscriber lost ${formatEventCount(lost)}, so it will get them again.`);
    }
    if (done.length > 0) await this.#rows.remove(done.map(({ seq }) => seq));
    this.undelivered = Math.max(0, this.undelivered - done.length);
    const gone = done.filter(({ event }) => event === undefined).length;
    if (gone > 0) this.#onError(`${formatEventCount(gone)} had been deleted or purged before delivery.`);
    if (failure) throw failure[0];
  }
}
