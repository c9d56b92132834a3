import type { Batch } from './batch.js';
import type { RecordCounter } from './record-counter.js';
import type { Sink } from './sink.js';

/** Prints each record through the global console, which is what Workers and Edge hosts collect as their logs. */
export class ConsoleSink implements Sink {
  readonly #print: (line: string) => void;
  readonly #counter: RecordCounter;

  constructor(print: (line: string) => void, counter: RecordCounter) {
    this.#print = print;
    this.#counter = counter;
  }

  write(batch: Batch): void {
    // Writes are synchronous here, so a batch holds one record.
    const line = batch.view(0, 1).toString().replace(/\n$/, '');
    batch.clear();
    try {
      this.#print(line);
      this.#counter.delivered(1);
    } catch (error) {
      this.#counter.failed(1, error);
    }
  }
}
