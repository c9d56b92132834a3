import type { JsonObject } from '../event/event.js';
import { nextId } from '../event/id.js';
import { elapsedMs, monotonicMs } from '../runtime/clock.js';
import { setField } from '../snapshot/objects.js';

/** The event id, start time and annotations of a running `measure` block, request or job. */
export class Span {
  /** Generated at the start, because the events inside need it as their `parentId`. */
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
      // Rounding to 15 digits hides the floating-point error of a sum such as 0.1 + 0.2.
      const sum =
        typeof before === 'number' && typeof amount === 'number' ? +(before + amount).toPrecision(15) : amount;
      setField(this.annotations, key, sum === Infinity || sum === -Infinity ? String(sum) : sum);
    }
  }
}
