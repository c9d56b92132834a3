import { startTimer, type Timer } from '../core/runtime/timers.js';

interface Waiter {
  /** How many events must still leave the backlog. */
  left: number;
  readonly onProgress: () => void;
  readonly end: (reached: boolean) => void;
}

/** Those who wait for the events now in the backlog, and not for later ones. They keep the process alive. */
export class Waiters {
  readonly #waiters = new Set<Waiter>();

  get any(): boolean {
    return this.#waiters.size > 0;
  }

  /** Resolves to whether `count` events left in time. With `patient`, the time starts again at each that does. */
  wait(count: number, timeoutMs: number, { patient = false } = {}): Promise<boolean> {
    if (count === 0) return Promise.resolve(true);
    return new Promise((resolve) => {
      const start = (): Timer => startTimer(timeoutMs, () => waiter.end(false), { keepAlive: true });
      let timer = start();
      const waiter: Waiter = {
        left: count,
        onProgress: () => {
          if (!patient) return;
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

  passed(count: number): void {
    for (const waiter of this.#waiters) {
      waiter.left -= count;
      if (waiter.left <= 0) waiter.end(true);
      else waiter.onProgress();
    }
  }

  /** Changes how many events each still waits for. */
  extend(left: (before: number) => number): void {
    for (const waiter of this.#waiters) waiter.left = left(waiter.left);
  }

  failAll(): void {
    for (const waiter of this.#waiters) waiter.end(false);
  }
}
