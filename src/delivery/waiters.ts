import { startTimer, type Timer } from '../core/internal-runtime.js';

interface Waiter {
  /** How many events must still leave the backlog. */
  remaining: number;
  readonly onProgress: () => void;
  readonly end: (reached: boolean) => void;
}

/** Pending flushes. Each waits only for the events queued before it, and its timer keeps the process alive. */
export class Waiters {
  readonly #waiters = new Set<Waiter>();

  get any(): boolean {
    return this.#waiters.size > 0;
  }

  /**
   * Resolves to whether `count` events left the backlog before the timeout. With `resetOnProgress`, the timeout
   * restarts whenever events leave.
   */
  wait(count: number, timeoutMs: number, { resetOnProgress = false } = {}): Promise<boolean> {
    if (count === 0) return Promise.resolve(true);
    return new Promise((resolve) => {
      const start = (): Timer => startTimer(timeoutMs, () => waiter.end(false), { keepAlive: true });
      let timer = start();
      const waiter: Waiter = {
        remaining: count,
        onProgress: () => {
          if (!resetOnProgress) return;
          timer.cancel();
          timer = start();
        },
        end: (reached) => {
          timer.cancel();
          this.#waiters.delete(waiter);
          resolve(reached);
        },
      };
      this.#waiters.add(waiter);
    });
  }

  /** Records that `count` events have left the backlog. */
  advance(count: number): void {
    for (const waiter of this.#waiters) {
      waiter.remaining -= count;
      if (waiter.remaining <= 0) waiter.end(true);
      else waiter.onProgress();
    }
  }

  /** Changes how many events each waiter still waits for. */
  updateRemaining(update: (before: number) => number): void {
    for (const waiter of this.#waiters) waiter.remaining = update(waiter.remaining);
  }

  failAll(): void {
    for (const waiter of this.#waiters) waiter.end(false);
  }
}
