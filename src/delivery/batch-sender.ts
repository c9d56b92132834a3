import { startTimer } from '../core/runtime/timers.js';
import { runOwnWork } from '../core/scope/flow.js';
import { describeError } from '../core/snapshot/secret-text.js';
import { Backoff } from './backoff.js';
import { DeliveryError, type EventFailure, isDeliveryError } from './delivery-error.js';
import type { DeliverySettings } from './options.js';
import type { SendLines } from './send.js';

/** Hears what becomes of a batch. */
export interface BatchSenderListener {
  delivered(count: number): void;
  refused(line: Buffer, error: Error): void;
  willRetry(error: unknown): void;
  isHurried(): boolean;
}

/** The failures by index, or `undefined` when the list cannot be trusted to say which events arrived. */
function failuresOf(error: DeliveryError, size: number): Map<number, EventFailure> | undefined {
  const failures: unknown = error.failures;
  if (!Array.isArray(failures)) return undefined;
  const list = failures as (EventFailure | undefined)[];
  const fits = (failure: EventFailure | undefined): failure is EventFailure =>
    Number.isInteger(failure?.index) && failure !== undefined && failure.index >= 0 && failure.index < size;
  return list.every(fits) ? new Map(list.map((failure) => [failure.index, failure])) : undefined;
}

/** Takes one batch at a time to the destination, and keeps at it until each event is delivered or refused for good. */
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

  /** Never rejects. Resolves to whether the batch is settled, which it is not if the courier was stopped. */
  async deliver(batch: readonly Buffer[]): Promise<boolean> {
    const parts = [batch];
    for (let lines = parts.pop(); lines !== undefined && !this.#stopped; lines = parts.pop()) {
      try {
        await this.#sendOnce(lines);
        this.#arrived(lines.length);
      } catch (error) {
        if (this.#stopped) break;
        const again = this.#sortOut(lines, error, parts);
        if (again.length === 0) continue;
        parts.push(again);
        this.#listener.willRetry(error);
        await this.pause(isDeliveryError(error) ? error.retryAfterMs : undefined);
      }
    }
    return !this.#stopped;
  }

  get isStopped(): boolean {
    return this.#stopped;
  }

  pause(retryAfterMs?: number): Promise<void> {
    const paused = this.#backoff.wait(retryAfterMs);
    if (this.#listener.isHurried()) this.hurry();
    return paused;
  }

  hurry(): void {
    this.#backoff.hurry();
  }

  /** Ends the attempt under way, as a timeout would. */
  interrupt(reason: Error): void {
    this.#attempt?.abort(reason);
  }

  stop(): void {
    this.#stopped = true;
    this.interrupt(new Error('The subscriber was closed.'));
    this.#backoff.cancel();
  }

  #arrived(count: number): void {
    if (count === 0 || this.#stopped) return;
    this.#backoff.reset();
    this.#listener.delivered(count);
  }

  /** Settles what the error settles, adds to `parts` what to try at once, and returns what to try after a pause. */
  #sortOut(lines: readonly Buffer[], error: unknown, parts: (readonly Buffer[])[]): readonly Buffer[] {
    if (!isDeliveryError(error)) return lines;
    const failures = failuresOf(error, lines.length);
    if (failures !== undefined) {
      this.#arrived(lines.length - failures.size);
      return lines.filter((line, index) => {
        const failure = failures.get(index);
        if (failure === undefined || failure.retry) return failure !== undefined;
        const message = failure.reason === undefined ? describeError(error) : describeError(failure.reason);
        this.#listener.refused(line, new DeliveryError(message, { retry: false, cause: error }));
        return false;
      });
    }
    if (error.retry) return lines;
    const half = Math.ceil(lines.length / 2);
    if (lines.length > 1) parts.push(lines.slice(half), lines.slice(0, half));
    else this.#listener.refused(lines[0] as Buffer, error);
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
