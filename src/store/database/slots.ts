import { oncePerProcess } from '../../core/internal-runtime.js';

interface Waiter {
  readonly limit: number;
  readonly admit: () => void;
}

/** Counts the connections that all stores together hold of one application's pool. */
export class Slots {
  #taken = 0;
  readonly #waiting = new Set<Waiter>();

  /** Waits in turn until fewer than `limit` are taken, and then holds one for as long as `work` runs. */
  async hold<T>(limit: number, signal: AbortSignal, work: () => Promise<T>): Promise<T> {
    if (this.#taken < limit) this.#taken++;
    else await this.#wait(limit, signal);
    try {
      return await work();
    } finally {
      this.#release();
    }
  }

  #wait(limit: number, signal: AbortSignal): Promise<void> {
    signal.throwIfAborted();
    return new Promise((admit, reject) => {
      const waiter = { limit, admit };
      this.#waiting.add(waiter);
      signal.addEventListener('abort', () => this.#waiting.delete(waiter) && reject(signal.reason as Error));
    });
  }

  #release(): void {
    for (const waiter of this.#waiting) {
      if (this.#taken > waiter.limit) continue;
      this.#waiting.delete(waiter);
      waiter.admit();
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
