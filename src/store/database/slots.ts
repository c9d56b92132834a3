import { oncePerProcess, sleep } from '../../core/internal-runtime.js';

interface Waiter {
  readonly limit: number;
  readonly wake: () => void;
}

/** Counts the connections that all stores together hold of one application's pool. */
export class Slots {
  #taken = 0;
  #successes = 0;
  #failures = 0;
  readonly #waiting = new Set<Waiter>();

  /**
   * Waits in turn until fewer than `limit` are taken, and takes one. Resolves to false if the signal aborts, or after
   * `timeoutMs` in which the holders have not all gone well. So a burst of calls only takes longer.
   */
  async take(limit: number, timeoutMs: number, signal: AbortSignal | undefined): Promise<boolean> {
    if (this.#taken < limit) {
      this.#taken++;
      return true;
    }
    const ended = new AbortController();
    const waiter = { limit, wake: () => ended.abort() };
    this.#waiting.add(waiter);
    signal?.addEventListener('abort', waiter.wake);
    for (let isMoving = true; isMoving && !ended.signal.aborted;) {
      const [successes, failures] = [this.#successes, this.#failures];
      await sleep(timeoutMs, { signal: ended.signal });
      isMoving = this.#successes > successes && this.#failures === failures;
    }
    signal?.removeEventListener('abort', waiter.wake);
    return !this.#waiting.delete(waiter);
  }

  release(hasSucceeded: boolean): void {
    if (hasSucceeded) this.#successes++;
    else this.#failures++;
    for (const waiter of this.#waiting) {
      if (this.#taken > waiter.limit) continue;
      this.#waiting.delete(waiter);
      waiter.wake();
      return;
    }
    this.#taken--;
  }
}

const slotsByClient = oncePerProcess('storeSlots.v1', () => new WeakMap<object, Slots>());

export function slotsOf(client: object): Slots {
  const slots = slotsByClient.get(client) ?? new Slots();
  slotsByClient.set(client, slots);
  return slots;
}
