/**
 * Express gives each request and response a new prototype, after which V8 builds hidden classes for that one object,
 * and every later read of it (ours, Node's and Express's) misses its caches. Deleting a field and putting it back turns
 * the object into a dictionary, whose class is shared. test/bench/http.bench.mjs shows the gain, for pino-http too.
 */
export function toDictionaryMode(emitter: object): void {
  if (!Object.hasOwn(emitter, '_maxListeners')) return;
  const fields = emitter as { _maxListeners?: unknown };
  const { _maxListeners: kept } = fields;
  delete fields._maxListeners;
  fields._maxListeners = kept;
}
