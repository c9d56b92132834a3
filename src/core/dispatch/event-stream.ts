import type { ReportedEvent } from '../event/event.js';
import type { DeliveryStats } from '../event/subscriber.js';

type Next = IteratorResult<ReportedEvent, undefined>;

const DONE: Next = { done: true, value: undefined };

/** The iterator of `reporter.events()`. Emittery's iterator is not used, because its queue has no size limit. */
export class EventStream implements AsyncIterableIterator<ReportedEvent, undefined> {
  readonly #queue: ReportedEvent[] = [];
  readonly #readers: ((next: Next) => void)[] = [];
  readonly #maxQueued: number;
  readonly #onReturn: () => void;
  #delivered = 0;
  #dropped = 0;
  #ended = false;

  constructor(maxQueued: number, onReturn: () => void) {
    this.#maxQueued = maxQueued;
    this.#onReturn = onReturn;
  }

  /** Returns false if the event was dropped because the queue is full. */
  push(event: ReportedEvent): boolean {
    const reader = this.#readers.shift();
    if (reader !== undefined) {
      this.#delivered++;
      reader({ done: false, value: event });
    } else if (this.#queue.length < this.#maxQueued) {
      this.#queue.push(event);
    } else {
      this.#dropped++;
      return false;
    }
    return true;
  }

  /** Ends the stream. Events that are already queued can still be read. */
  end(): void {
    this.#ended = true;
    for (const reader of this.#readers.splice(0)) reader(DONE);
  }

  stats(): DeliveryStats {
    return { queued: this.#queue.length, delivered: this.#delivered, dropped: this.#dropped, failed: 0 };
  }

  next(): Promise<Next> {
    const value = this.#queue.shift();
    if (value === undefined)
      return this.#ended ? Promise.resolve(DONE) : new Promise((read) => this.#readers.push(read));
    this.#delivered++;
    return Promise.resolve({ done: false, value });
  }

  return(): Promise<Next> {
    this.#onReturn();
    this.#queue.length = 0;
    this.end();
    return Promise.resolve(DONE);
  }

  [Symbol.asyncIterator](): this {
    return this;
  }
}
