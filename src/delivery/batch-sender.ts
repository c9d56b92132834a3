import { retryAdviceOf, runOwnWork } from '../core/internal.js';
import { startTimer } from '../core/internal-runtime.js';
import { describeError } from '../core/internal-secrets.js';
import { Backoff } from './backoff.js';
import { DeliveryError, type EventFailure, isDeliveryError } from './delivery-error.js';
import type { DeliverySettings } from './options.js';
import type { SendLines } from './send.js';

/** Callbacks for the outcome of each attempt to send a batch. */
export interface BatchSenderListener {
  delivered(count: number): void;
  /** `count` of these lines were refused for good. It is less than all if the destination did not say which. */
  refused(lines: readonly Buffer[], count: number, error: Error): void;
  willRetry(error: unknown): void;
  /** Whether a flush, close or exit is waiting, in which case pauses between attempts are shortened. */
  hasWaiters(): boolean;
}

/** The error's failures by index, or `undefined` if the list is missing or has an index outside the batch. */
function failuresOf(error: DeliveryError, size: number): Map<number, EventFailure> | undefined {
  const failures: unknown = error.failures;
  if (!Array.isArray(failures)) return undefined;
  const list = failures as (EventFailure | undefined)[];
  const isInBatch = (failure: EventFailure | undefined): failure is EventFailure =>
    Number.isInteger(failure?.index) && failure !== undefined && failure.index >= 0 && failure.index < size;
  return list.every(isInBatch) ? new Map(list.map((failure) => [failure.index, failure])) : undefined;
}

/** Sends one batch at a time, and retries until every event is delivered or permanently refused. */
export class BatchSender {
  readonly #send: SendLines;
  readonly #timeoutMs: number;
  readonly #listener: BatchSenderListener;
  readonly #backoff: Backoff;
  #attempt: AbortController | undefined;
  #stopped = false;

  constructor(send: SendLines, settings: DeliverySettings, listener: BatchSenderListener) {
    this.#send = send;
    this.#timeoutMs = settings.timeoutMs;
    this.#listener = listener;
    this.#backoff = new Backoff(settings);
  }

  /** Resolves to `true` once every event is delivered or refused, or to `false` after `stop()`. Never rejects. */
  async deliver(batch: readonly Buffer[]): Promise<boolean> {
    const parts = [batch];
    for (let failure = await this.attempt(parts); failure !== undefined; failure = await this.attempt(parts)) {
      this.#listener.willRetry(failure.error);
      await this.pause(retryAdviceOf(failure.error).afterMs);
    }
    return !this.#stopped;
  }

  /** Sends the parts of a batch, the last first, until one must be retried. What is unsettled stays in `parts`. */
  async attempt(parts: (readonly Buffer[])[]): Promise<{ error: unknown } | undefined> {
    for (let lines = parts.pop(); lines !== undefined && !this.#stopped; lines = parts.pop()) {
      try {
        await this.#sendOnce(lines);
        this.#recordDelivered(lines.length);
      } catch (error) {
        if (this.#stopped) break;
        const toRetry = this.#handleFailure(lines, error, parts);
        if (toRetry.length === 0) continue;
        parts.push(toRetry);
        return { error };
      }
    }
    return undefined;
  }

  get isStopped(): boolean {
    return this.#stopped;
  }

  pause(retryAfterMs?: number): Promise<void> {
    const paused = this.#backoff.wait(retryAfterMs);
    if (this.#listener.hasWaiters()) this.shortenPause();
    return paused;
  }

  shortenPause(): void {
    this.#backoff.shorten();
  }

  /** Aborts the current attempt, as a timeout would. */
  abortAttempt(reason: Error): void {
    this.#attempt?.abort(reason);
  }

  stop(): void {
    this.#stopped = true;
    this.abortAttempt(new Error('The subscriber was closed.'));
    this.#backoff.cancel();
  }

  #recordDelivered(count: number): void {
    if (count === 0 || this.#stopped) return;
    this.#backoff.reset();
    this.#listener.delivered(count);
  }

  /**
   * Records the events that the error marks as delivered or refused, and returns those to retry after a pause.
   * A batch that is refused as a whole is split, and both halves are pushed onto `parts` to be sent without a pause.
   */
  #handleFailure(lines: readonly Buffer[], error: unknown, parts: (readonly Buffer[])[]): readonly Buffer[] {
    if (!isDeliveryError(error)) return lines;
    const failures = failuresOf(error, lines.length);
    if (failures !== undefined) {
      this.#recordDelivered(lines.length - failures.size);
      return lines.filter((line, index) => {
        const failure = failures.get(index);
        if (failure === undefined || failure.retry) return failure !== undefined;
        const message = failure.reason === undefined ? describeError(error) : describeError(failure.reason);
        this.#listener.refused([line], 1, new DeliveryError(message, { retry: false, cause: error }));
        return false;
      });
    }
    const { refusedCount = -1 } = error;
    if (Number.isInteger(refusedCount) && refusedCount >= 0) {
      const count = Math.min(refusedCount, lines.length);
      this.#recordDelivered(lines.length - count);
      if (count > 0) this.#listener.refused(lines, count, error);
      return [];
    }
    if (error.retry) return lines;
    const half = Math.ceil(lines.length / 2);
    if (lines.length > 1) parts.push(lines.slice(half), lines.slice(0, half));
    else this.#listener.refused(lines, 1, error);
    return [];
  }

  async #sendOnce(lines: readonly Buffer[]): Promise<void> {
    const attempt = (this.#attempt = new AbortController());
    const { signal } = attempt;
    const timer = startTimer(this.#timeoutMs, () => {
      attempt.abort(new Error(`The destination did not answer within ${this.#timeoutMs} ms.`));
    });
    try {
      // A `send` that ignores its signal must not hold up the queue.
      await new Promise<void>((resolve, reject) => {
        signal.addEventListener('abort', () => reject(signal.reason as Error));
        Promise.resolve(runOwnWork(() => this.#send(lines, { signal }))).then(resolve, reject);
      });
    } finally {
      timer.cancel();
      this.#attempt = undefined;
    }
  }
}
