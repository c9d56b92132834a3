/**
 * A Map that empties itself after `limit` calls of `set`. Unlike an LRU cache, it adds nothing to a lookup, and these
 * caches are read for every event.
 */
export class BoundedCache<Key, Value> extends Map<Key, Value> {
  readonly #limit: number;
  #writes = 0;

  constructor(limit: number) {
    super();
    this.#limit = limit;
  }

  override set(key: Key, value: Value): this {
    if (this.#writes === this.#limit) this.clear();
    this.#writes++;
    return super.set(key, value);
  }

  override clear(): void {
    this.#writes = 0;
    super.clear();
  }
}
