import type { ReportedEvent, Subscriber, SubscriberHost } from '../../../../core/index.js';
import { coded, retryAdviceOf } from '../../../../core/internal.js';
import { backoffMs, monotonicMs, sleep } from '../../../../core/internal-runtime.js';
import { describeError } from '../../../../core/internal-secrets.js';
import { Drain } from '../../../database/drain.js';
import { BatchDelivery, type BatchResult } from './batch.js';
import { BATCH_EVENTS, goneText, LEASE_MS, RENEW_MS } from '../owed.js';
import type { OutboxRows, OwedEvent, Refused } from './rows.js';
import type { Served } from '../served.js';

/** How long a flush waits for an added destination that is failing. Among many customers, one always is. */
const PATIENCE_MS = 1000;

export interface DestinationSettings {
  readonly name: string;
  readonly subscriber: Subscriber;
  readonly timeoutMs: number;
  readonly onError: SubscriberHost['onError'];
  readonly attempts?: number | undefined;
  /** Whether it came from `outbox.add`. */
  readonly isAdded?: boolean;
}

/** What a destination loses, the outbox gives it again. So it must not report that as dropped. */
export const hostOfDestination = (host: SubscriberHost): SubscriberHost => ({
  onError: (error, event) => host.onError(error, event),
  descriptionOf: (name) => host.descriptionOf?.(name),
  notify: (name, ...rest) => (name === 'eventrail.dropped' ? undefined : host.notify(name, ...rest)),
});

/** Delivers what the outbox owes to one subscriber, in order, and removes it once the subscriber has it. */
export class OutboxDestination implements Served {
  readonly name: string;
  readonly subscriber: Subscriber;
  /** As last counted in the database, plus what this process has stored since. */
  undelivered = 0;
  lastError: string | undefined;
  readonly #settings: DestinationSettings;
  readonly #rows: OutboxRows;
  readonly #delivery: BatchDelivery;
  readonly #drain: Drain;
  /** The size of the next batch: twice what the last one got through while it was fresh. */
  #batchEvents = BATCH_EVENTS;
  /** Halved after a loss, since the batch may not have fitted the subscriber's queue. */
  #maxEvents = BATCH_EVENTS;
  /** How often the event at the head has failed. */
  #strikes = { seq: 0n, count: 0 };
  #failing: { error: unknown; notBefore: number } | undefined;
  /** When the subscriber was given the batch that it has not answered yet, if any. */
  #askedAt = Infinity;
  #isRegistered = false;

  constructor(settings: DestinationSettings, rowsFor: (destination: Served) => OutboxRows) {
    const { name, subscriber, timeoutMs } = (this.#settings = settings);
    this.name = name;
    this.subscriber = subscriber;
    this.#rows = rowsFor(this);
    this.#delivery = new BatchDelivery(subscriber, timeoutMs, this.#onError);
    // The outbox polls for all its destinations at once, and wakes this one.
    this.#drain = new Drain(`Events for "${name}"`, (stopped) => this.#pass(stopped), this.#onError, Infinity);
    if (settings.isAdded !== true) this.#drain.wake();
  }

  owe(count: number): void {
    this.undelivered += count;
    this.#drain.wake();
  }

  polled(hasWork: boolean): void {
    if (hasWork || this.undelivered > 0) this.#drain.wake();
  }

  async flush(timeoutMs: number, retryNow = false): Promise<void> {
    const ended = new AbortController();
    const { signal } = ended;
    const startedAt = monotonicMs();
    const isSilent = (): boolean => monotonicMs() - Math.max(startedAt, this.#askedAt) >= timeoutMs / 2;
    const giveUp = async (): Promise<void> => {
      do await sleep(Math.min(PATIENCE_MS, timeoutMs / 4), { signal, keepAlive: false });
      while (!signal.aborted && this.#failing === undefined && !isSilent());
      ended.abort();
    };
    if (this.#settings.isAdded === true && !retryNow) void giveUp();
    await this.#drain.flush(timeoutMs, { signal }).finally(() => ended.abort());
  }

  /** Leaves the subscriber open. */
  stop(): Promise<void> {
    return this.#drain.stop();
  }

  async close(timeoutMs: number): Promise<void> {
    await Promise.all([this.stop(), this.subscriber.close?.({ timeoutMs })]);
  }

  readonly #onError = (cause: unknown, event?: ReportedEvent): void => {
    this.#settings.onError(
      coded('OUTBOX_FAILED', new Error(`The outbox "${this.name}": ${describeError(cause)}`, { cause })),
      event,
    );
  };

  async #pass(stopped: AbortSignal): Promise<boolean> {
    if (!this.#isRegistered) await this.#rows.register();
    this.#isRegistered = true;
    const { count, last } = await this.#rows.summary();
    this.undelivered = count;
    if (count === 0 && this.#failing !== undefined) await this.#recovered();
    if (count === 0) return true;
    if (this.#failing !== undefined && monotonicMs() < this.#failing.notBefore) throw this.#failing.error;
    // The row may have been deleted by hand.
    if (!(this.#isRegistered = await this.#rows.lease(LEASE_MS))) return false;
    const ended = new AbortController();
    const renewing = this.#keepLease(ended.signal);
    try {
      for (let reached = 0n; reached < last && !stopped.aborted;) {
        const batch = await this.#rows.oldest(last, Math.min(this.#batchEvents, this.#maxEvents));
        if (batch.length === 0) break;
        this.#askedAt = monotonicMs();
        const result = await this.#delivery.give(batch, stopped).finally(() => (this.#askedAt = Infinity));
        if (await this.#settle(batch, result, stopped)) reached = (batch.at(-1) as OwedEvent).seq;
      }
      this.#batchEvents = this.#maxEvents = BATCH_EVENTS;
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

  /** Records what became of a batch. Resolves to whether all of it is done, and throws if it must wait for a retry. */
  async #settle(batch: readonly OwedEvent[], result: BatchResult, stopped: AbortSignal): Promise<boolean> {
    const { settled, hasLost } = result;
    const failure = stopped.aborted ? undefined : result.failure;
    const spent = failure && this.#strike(failure.blamed ?? (batch.length === 1 ? batch[0] : undefined), failure.error);
    const done = batch.filter(({ seq }) => settled.has(seq) || seq === spent?.seq);
    const refused = done.flatMap(({ seq, event }): Refused[] => {
      if (seq === spent?.seq) return [spent];
      return event && settled.get(seq) !== undefined ? [{ seq, event, error: settled.get(seq), attempts: 1 }] : [];
    });
    if (refused.length > 0) await this.#rows.setAside(refused);
    if (done.length > 0) await this.#rows.remove(done.map(({ seq }) => seq));
    this.undelivered = Math.max(0, this.undelivered - done.length);
    const gone = done.filter(({ event }) => event === undefined).length;
    if (gone > 0) this.#onError(goneText(gone));
    if (failure === undefined || spent !== undefined) {
      this.#batchEvents = Math.max(1, 2 * done.length);
      if (done.length > 0) await this.#recovered(refused.at(-1));
      return done.length === batch.length;
    }
    const { error, delays } = failure;
    const left = batch.filter((owed) => !done.includes(owed));
    // The same events again, so that a webhook's retry has the same id. Or one, to find the event that is to blame.
    this.#batchEvents = this.#settings.attempts === undefined ? Math.max(1, left.length) : 1;
    if (hasLost === true) this.#maxEvents = Math.ceil(batch.length / 2);
    if (delays !== undefined) this.#drain.pauseAfter = (failures) => backoffMs(failures, delays);
    this.#failing = { error, notBefore: monotonicMs() + retryAdviceOf(error).afterMs };
    await this.#noteError({ error, event: left[0]?.event });
    throw error;
  }

  /** Counts a failure against an event, and returns its dead letter if that was its last attempt. */
  #strike(owed: OwedEvent | undefined, error: unknown): Refused | undefined {
    if (owed?.event === undefined) return undefined;
    const { seq, event } = owed;
    const attempts = (this.#strikes.seq === seq ? this.#strikes.count : 0) + 1;
    this.#strikes = { seq, count: attempts };
    if (attempts < (this.#settings.attempts ?? Infinity)) return undefined;
    this.#onError(error, event);
    return { seq, event, error, attempts };
  }

  async #recovered(refusal?: Refused): Promise<void> {
    const hadError = this.lastError !== undefined;
    this.#failing = undefined;
    if (hadError || refusal !== undefined) await this.#noteError(refusal);
  }

  /** If the database fails, the destination's own error is still the one to report. */
  async #noteError(failure: Parameters<OutboxRows['noteError']>[0]): Promise<void> {
    this.lastError = failure && describeError(failure.error);
    await this.#rows.noteError(failure).catch(() => undefined);
  }
}
