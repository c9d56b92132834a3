/** Runs jobs one at a time, in order. */
export class SerialQueue {
  #last: Promise<unknown> = Promise.resolve();

  /** Resolves when the jobs so far have ended. */
  get idle(): Promise<unknown> {
    return this.#last;
  }

  run<T>(job: () => Promise<T>): Promise<T> {
    const running = this.#last.then(job);
    this.#last = running.then(
      () => undefined,
      () => undefined,
    );
    return running;
  }
}
