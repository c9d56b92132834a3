interface Shape<T> {
  readonly keys: readonly string[];
  sightings: number;
  plan: T | undefined;
}

const MAX_SHAPES = 4096;
const MAX_KEYS = 128;
const MAX_KEY_LENGTH = 100;
const MAX_LOOKALIKES = 32;
// Only one unknown shape in so many is noted, so keys that never repeat cost next to nothing (bench: changing keys).
const NOTE_EVERY = 7;
const SIGHTINGS_TO_PLAN = 16;

function sameKeys(known: readonly string[], keys: readonly string[]): boolean {
  for (let at = keys.length - 1; at > 0; at--) if (known[at] !== keys[at]) return false;
  return true;
}

/** Keeps a plan for each list of keys that comes up often. A program's payloads have few shapes, each used a lot. */
export class ShapeCache<T> {
  readonly #makePlan: (keys: readonly string[]) => T | undefined;
  /** By first key, then by number of keys. */
  readonly #shapes = new Map<string, Shape<T>[][]>();
  #size = 0;
  #misses = 0;

  constructor(makePlan: (keys: readonly string[]) => T | undefined) {
    this.#makePlan = makePlan;
  }

  planFor(keys: readonly string[]): T | undefined {
    if (keys.length === 0 || keys.length > MAX_KEYS) return undefined;
    const lookalikes = this.#shapes.get(keys[0] as string)?.[keys.length];
    if (lookalikes !== undefined) {
      for (let at = 0; at < lookalikes.length; at++) {
        const shape = lookalikes[at] as Shape<T>;
        if (!sameKeys(shape.keys, keys)) continue;
        if (shape.plan === undefined && ++shape.sightings === SIGHTINGS_TO_PLAN) shape.plan = this.#makePlan(keys);
        return shape.plan;
      }
    }
    if (++this.#misses === NOTE_EVERY) this.#note(keys);
    return undefined;
  }

  #note(keys: readonly string[]): void {
    // The step varies, or a payload's own rhythm of objects could keep one of them from ever being noted.
    this.#misses = Math.random() < 0.5 ? 0 : 1;
    if (keys.some((key) => key.length > MAX_KEY_LENGTH)) return;
    if (++this.#size > MAX_SHAPES) {
      this.#shapes.clear();
      this.#size = 1;
    }
    const first = keys[0] as string;
    const byCount = this.#shapes.get(first) ?? [];
    const lookalikes = (byCount[keys.length] ??= []);
    if (lookalikes.length === MAX_LOOKALIKES) lookalikes.pop();
    lookalikes.push({ keys, sightings: 0, plan: undefined });
    this.#shapes.set(first, byCount);
  }
}
