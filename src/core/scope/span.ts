import type { JsonObject } from '../event/event.js';
import { nextId } from '../event/id.js';
import { elapsedMs, monotonicMs } from '../runtime/clock.js';
import { setField } from '../snapshot/snapshot.js';

/** A measured block, a request or a job, while it runs. */
export class Span {
  /** Taken at the start, because the events inside need it as their `parentId`. */
  readonly id: string = nextId(Date.now());
  readonly annotations: JsonObject = {};
  readonly #start = monotonicMs();

  get durationMs(): number {
    return elapsedMs(this.#start);
  }

  annotate(fields: JsonObject): void {
    for (const [key, value] of Object.entries(fields)) setField(this.annotations, key, value);
  }

  add(amounts: JsonObject): void {
    for (const [key, amount] of Object.entries(amounts)) {
      const before = this.annotations[key];
      // Fifteen digits hide the binary noise of a sum such as 0.1 + 0.2.
      const sum =
        typeof before === 'number' && typeof amount === 'number' ? +(before + amount).toPrecision(15) : amount;
      setField(this.annotations, key, sum === Infinity || sum === -Infinity ? String(sum) : sum);
    }
  }
}
