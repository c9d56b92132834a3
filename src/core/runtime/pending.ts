interface Generation {
  count: number;
  done?: () => void;
}

/**
 * Counts unsettled promises without holding on to them. `settled()` waits only for those tracked before it was called,
 * so that later events cannot delay a flush.
 */
export class Pending {
  #current: Generation = { count: 0 };
  #earlier: Promise<unknown> = Promise.resolve();

  /** `work` must not reject. */
  track(work: PromiseLike<unknown>): void {
    const generation = this.#current;
    generation.count++;
    void work.then(() => {
      if (--generation.count === 0) generation.done?.();
    });
  }

  settled(): Promise<unknown> {
    const generation = this.#current;
    if (generation.count > 0) {
      const done = new Promise<void>((resolve) => (generation.done = resolve));
      this.#current = { count: 0 };
      this.#earlier = this.#earlier.then(() => done);
    }
    return this.#earlier;
  }
}

/** Waits for every job, and then throws the first one's failure, if any failed. */
export async function allOrFirstFailure(jobs: readonly Promise<unknown>[]): Promise<void> {
  for (const result of await Promise.allSettled(jobs)) if (result.status === 'rejected') throw result.reason;
}
