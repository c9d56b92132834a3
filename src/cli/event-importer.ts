import type { ReportedEvent } from '../core/index.js';
import { type EventStore, EventsRefusedError } from '../store/index.js';
import { printError } from './terminal.js';

const MAX_WAITING_EVENTS = 2000;
/** Each batch is about 64 KiB of input, so this limits memory use when events are large. */
const MAX_WAITING_BATCHES = 32;

/**
 * Appends events to the store. Events that are read during one append are written by the next, so reading and writing
 * overlap, and a slow pipe needs no flush timer. Unlike a subscriber, it makes its caller wait when the queue is full,
 * and never drops events.
 */
export class EventImporter {
  readonly counts = { stored: 0, duplicates: 0, refused: 0 };
  readonly #store: EventStore;
  readonly #waiting: ReportedEvent[] = [];
  #waitingBatches = 0;
  /** The append that is running, or the one that failed. */
  #running: Promise<void> | undefined;
  #failure: { error: unknown } | undefined;

  constructor(store: EventStore) {
    this.#store = store;
  }

  async add(events: readonly ReportedEvent[]): Promise<void> {
    for (const event of events) this.#waiting.push(event);
    this.#waitingBatches++;
    if (this.#running === undefined) this.#startNextAppend();
    else if (this.#waiting.length >= MAX_WAITING_EVENTS || this.#waitingBatches >= MAX_WAITING_BATCHES)
      await this.#running;
    if (this.#failure !== undefined) throw this.#failure.error;
  }

  async finish(): Promise<void> {
    while (this.#running !== undefined && this.#failure === undefined) await this.#running;
    if (this.#failure !== undefined) throw this.#failure.error;
  }

  #startNextAppend(): void {
    const events = this.#waiting.splice(0);
    this.#waitingBatches = 0;
    this.#running =
      events.length === 0
        ? undefined
        : this.#append(events).then(
            () => this.#startNextAppend(),
            (error: unknown) => void (this.#failure = { error }),
          );
  }

  async #append(events: ReportedEvent[]): Promise<void> {
    const { stored, refused } = await this.#store.append(events).then(
      (count) => ({ stored: count, refused: [] }),
      (error: unknown) => {
        if (error instanceof EventsRefusedError) return error;
        throw error;
      },
    );
    for (const { event, reason } of refused) {
      printError(`The event ${JSON.stringify(event.id.slice(0, 60))} was not stored. ${reason}`);
    }
    this.counts.stored += stored;
    this.counts.refused += refused.length;
    this.counts.duplicates += events.length - stored - refused.length;
  }
}
