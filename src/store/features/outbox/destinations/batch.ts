import type { ReportedEvent, Subscriber } from '../../../../core/index.js';
import { handover, retryAdviceOf, runOwnWork, type SendOnce, type TakeBack } from '../../../../core/internal.js';
import { type Delays, monotonicMs, withTimeout } from '../../../../core/internal-runtime.js';
import { ownTurn } from '../../../drivers/own-turn.js';
import { FRESH_MS } from '../owed.js';
import type { OwedEvent } from './rows.js';
import { serving } from '../served.js';

const EVENTS_PER_TURN = 64;

export interface BatchResult {
  /** By `seq`, the events that need no further attempt: `undefined`, or the error that refused one for good. */
  readonly settled: ReadonlyMap<bigint, unknown>;
  /** `blamed` is the event that it is known to be about. */
  readonly failure?: { readonly error: unknown; readonly blamed?: OwedEvent; readonly delays?: Delays } | undefined;
  /** Whether the subscriber has lost events, maybe because the batch did not fit its queue. */
  readonly hasLost?: boolean;
}

/** What a `BatchingSubscriber` has handed back, to be sent without its queue. */
type TakenBack = Map<SendOnce, { seq: bigint; event: ReportedEvent }[]>;

/** Gives batches to a subscriber, and finds out what became of each event. */
export class BatchDelivery {
  readonly #subscriber: Subscriber;
  readonly #timeoutMs: number;
  readonly #onRefusal: (error: unknown, event: ReportedEvent) => void;
  /** What the subscriber has been given and has not confirmed. A retry does not add it to its queue again. */
  #given = new Map<bigint, unknown>();
  #lossesBefore = 0;

  constructor(subscriber: Subscriber, timeoutMs: number, onRefusal: (error: unknown, event: ReportedEvent) => void) {
    this.#subscriber = subscriber;
    this.#timeoutMs = timeoutMs;
    this.#onRefusal = onRefusal;
  }

  /** It stops at the first failure, and when the batch is no longer fresh. The events before that are still settled. */
  async give(batch: readonly OwedEvent[], stopped: AbortSignal): Promise<BatchResult> {
    const staleAt = monotonicMs() + FRESH_MS;
    const taken: TakenBack = new Map();
    if (this.#given.size === 0) this.#lossesBefore = this.#losses();
    let failure = await this.#emitAll(batch, taken, staleAt, stopped);
    failure = (await this.#sendAll(taken, staleAt, stopped)) ?? failure;
    try {
      await this.#inTime(() => this.#subscriber.flush?.({ timeoutMs: this.#timeoutMs }), stopped);
    } catch (error) {
      return { settled: new Map(), failure: { error } };
    }
    const [settled, lost] = [this.#given, this.#losses() - this.#lossesBefore];
    this.#given = new Map();
    if (lost <= 0) return { settled, failure };
    const error = new Error(
      `Its subscriber lost ${lost} ${lost === 1 ? 'event' : 'events'}, so it will get them again. It may be closed, or have a full queue.`,
    );
    return { settled: new Map(), failure: { error }, hasLost: true };
  }

  async #emitAll(
    batch: readonly OwedEvent[],
    taken: TakenBack,
    staleAt: number,
    stopped: AbortSignal,
  ): Promise<BatchResult['failure']> {
    for (const [at, owed] of batch.entries()) {
      const { seq, event } = owed;
      if ((at + 1) % EVENTS_PER_TURN === 0) await ownTurn();
      if (stopped.aborted || (at > 0 && monotonicMs() > staleAt)) break;
      if (event === undefined) this.#given.set(seq, undefined);
      if (event === undefined || this.#given.has(seq)) continue;
      try {
        await this.#emit(seq, event, taken, stopped);
        this.#given.set(seq, undefined);
      } catch (error) {
        if (retryAdviceOf(error).retry) return { error, blamed: owed };
        this.#onRefusal(error, event);
        this.#given.set(seq, error);
      }
    }
    return undefined;
  }

  async #emit(seq: bigint, event: ReportedEvent, taken: TakenBack, stopped: AbortSignal): Promise<void> {
    let isOpen = true;
    const takeBack: TakeBack = (given, send, subscriber) => {
      if (!isOpen || (given.id !== event.id && subscriber !== this.#subscriber)) return false;
      if (!taken.has(send)) taken.set(send, []);
      taken.get(send)?.push({ seq, event: given });
      return true;
    };
    try {
      await this.#inTime(() => handover.run(takeBack, () => this.#subscriber.emit(event)), stopped);
    } finally {
      isOpen = false;
    }
  }

  async #sendAll(taken: TakenBack, staleAt: number, stopped: AbortSignal): Promise<BatchResult['failure']> {
    const lossesBefore = this.#losses();
    let failure: BatchResult['failure'];
    for (const [send, all] of taken) {
      let rest = all;
      for (let isFirst = true; rest.length > 0 && !stopped.aborted; isFirst = false) {
        if (!isFirst && (failure !== undefined || monotonicMs() > staleAt)) break;
        const result = await send(
          rest.map(({ event }) => event),
          stopped,
        );
        for (const [at, { seq }] of rest.entries()) {
          if (result.settled.get(at) !== undefined && this.#given.has(seq))
            this.#given.set(seq, result.settled.get(at));
        }
        rest = rest.filter((_, at) => !result.settled.has(at));
        failure ??= result.failure;
      }
      for (const { seq } of rest) this.#given.delete(seq);
    }
    taken.clear();
    // Its refusals are in its stats too, and are no reason to send the batch again.
    this.#lossesBefore += this.#losses() - lossesBefore;
    return failure;
  }

  #losses(): number {
    const { dropped = 0, failed = 0 } = this.#subscriber.stats?.() ?? {};
    return dropped + failed;
  }

  /** The wait does not keep the process alive, since the events are safe. */
  #inTime(call: () => unknown, stopped: AbortSignal): Promise<unknown> {
    const timeoutMs = this.#timeoutMs;
    return withTimeout(
      // In a flow of its own, so that an actor that it sets does not reach the next event.
      runOwnWork(() => serving.run(true, async () => await call())),
      1.1 * timeoutMs,
      () => new Error(`No answer in ${timeoutMs} ms.`),
      stopped,
      { keepAlive: false },
    );
  }
}
