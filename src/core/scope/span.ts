import type { JsonObject, JsonValue } from '../event/event.js';
import { nextId } from '../event/id.js';
import { elapsedMs, monotonicMs } from '../runtime/clock.js';
import { setField } from '../snapshot/objects.js';

/** To 15 digits, which hides the floating-point error of a sum such as 0.1 + 0.2. */
function rounded(sum: number): number {
  // For counts and milliseconds this gives the same, far sooner (bench: pools).
  const short = Math.round(sum * 1000) / 1000;
  return Math.abs(sum) < 1e11 && Math.abs(short - sum) <= Math.abs(sum) * Number.EPSILON ? short : +sum.toPrecision(15);
}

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
    for (const key of Object.keys(amounts)) {
      const [before, amount] = [this.annotations[key], amounts[key] as JsonValue];
      const sum = typeof before === 'number' && typeof amount === 'number' ? rounded(before + amount) : amount;
      setField(this.annotations, key, sum === Infinity || sum === -Infinity ? String(sum) : sum);
    }
  }
}
