import { FlowSlot } from '../../core/internal.js';

/** One try at a piece of work. Every statement makes one, so it is kept cheaper than an `AbortSignal`. */
export class Attempt {
  /** Set by a driver, for as long as it can stop the work on the server. */
  cancel: (() => void) | undefined;
  #reason: Error | undefined;

  /** Whether the caller has stopped waiting. From then on the work must not start or commit. */
  get isAbandoned(): boolean {
    return this.#reason !== undefined;
  }

  abandon(reason: Error): void {
    this.#reason = reason;
    this.cancel?.();
  }

  throwIfAbandoned(): void {
    if (this.#reason !== undefined) throw this.#reason;
  }
}

const attempts = new FlowSlot<Attempt>('storeAttempt');

/** A `Pool.cancelOn` for a driver that looks up the attempt as it sends a statement. */
export const cancelOn = <T>(attempt: Attempt, work: () => Promise<T>): Promise<T> => attempts.run(attempt, work);

export const currentAttempt = (): Attempt | undefined => attempts.get();
