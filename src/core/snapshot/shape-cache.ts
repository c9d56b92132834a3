import { BoundedCache } from '../runtime/bounded-cache.js';

interface Shape<T> {
  readonly keys: readonly string[];
  hits: number;
  plan: T | undefined;
}

const MAX_SHAPES = 4096;
const MAX_KEYS = 128;
const MAX_KEY_LENGTH = 100;
const MAX_CANDIDATES = 32;
// Only about one in this many unknown shapes is remembered, so keys that never repeat cost almost nothing (bench:
// changing keys).
const REMEMBER_EVERY = 3;
const HITS_BEFORE_PLAN = 6;

function sameKeys(known: readonly string[], keys: readonly string[]): boolean {
  for (let at = keys.length - 1; at >= 0; at--) if (known[at] !== keys[at]) return false;
  return true;
}

/**
 * Caches a plan, such as a generated copy function, for each shape (list of keys) that occurs often. A program's
 * payloads usually have a few shapes, each used many times.
 */
export class ShapeCache<T> {
  readonly #makePlan: (keys: readonly string[]) => T | undefined;
  /** By first key, then by number of keys. */
  readonly #shapes = new BoundedCache<string, Shape<T>[][]>(MAX_SHAPES);
  #misses = 0;

  constructor(makePlan: (keys: readonly string[]) => T | undefined) {
    this.#makePlan = makePlan;
  }

  planFor(keys: readonly string[]): T | undefined {
    if (keys.length === 0 || keys.length > MAX_KEYS) return undefined;
    const candidates = this.#shapes.get(keys[0] as string)?.[keys.length];
    if (candidates !== undefined) {
      for (let at = 0; at < candidates.length; at++) {
        const shape = candidates[at] as Shape<T>;
        if (!sameKeys(shape.keys, keys)) continue;
        if (shape.plan === undefined && ++shape.hits === HITS_BEFORE_PLAN) shape.plan = this.#makePlan(keys);
        return shape.plan;
      }
    }
    if (++this.#misses === REMEMBER_EVERY) this.#remember(keys);
    return undefined;
  }

  #remember(keys: readonly string[]): void {
    // Vary the interval. With a fixed one, a repeating sequence of objects could cause a shape to be skipped every
    // time.
    this.#misses = Math.random() < 0.5 ? 0 : 1;
    if (keys.some((key) => key.length > MAX_KEY_LENGTH)) return;
    const first = keys[0] as string;
    const byCount = this.#shapes.get(first) ?? [];
    const candidates = (byCount[keys.length] ??= []);
    if (candidates.length === MAX_CANDIDATES) candidates.pop();
    candidates.push({ keys, hits: 0, plan: undefined });
    this.#shapes.set(first, byCount);
  }
}
