import type { JsonObject, JsonValue } from '../event/event.js';
import { isClientResponse } from './http-summary.js';
import { FILTERED, type KeyFilter } from './key-filter.js';
import { ShapeCache } from './shape-cache.js';

interface Walker {
  of(value: unknown): JsonValue | undefined;
}

/** Copies objects that have one exact list of keys. */
export interface Copier {
  /** The total length of the keys, which counts towards the text limit. */
  readonly keyText: number;
  /** Returns `undefined` if a getter threw. In that case no value has been passed to `walker`. */
  readonly copy: (source: object, walker: Walker) => JsonObject | undefined;
}

export function isLeftOut(value: unknown): boolean {
  return value === undefined || typeof value === 'function' || typeof value === 'symbol';
}

const hide = (value: unknown): string | undefined => (isLeftOut(value) ? undefined : FILTERED);

const withoutGaps = (copy: Record<string, JsonValue | undefined>): JsonObject =>
  Object.fromEntries(Object.entries(copy).filter(([, value]) => value !== undefined)) as JsonObject;

/**
 * Generates a copy function for one list of keys. Creating an object literal is several times faster than adding keys
 * one by one, and needs no filter lookups (bench: request, webhooks). Keys appear in the generated code only as JSON
 * strings, and values never appear in it.
 */
function compile(keys: readonly string[], filter: KeyFilter): Copier | undefined {
  // In a literal `__proto__` would set the prototype.
  if (keys.includes('__proto__') || isClientResponse(keys)) return undefined;
  const each = (part: (name: string, quoted: string, key: string) => string, between: string): string =>
    keys.map((key, at) => part(`v${at}`, JSON.stringify(key), key)).join(between);
  const code = `'use strict'; return (source, walker) => {
    let ${each((name) => name, ', ')};
    try { ${each((name, quoted) => `${name} = source[${quoted}];`, ' ')} } catch { return undefined; }
    ${each((name, _, key) => `${name} = ${filter.hidesKey(key) ? 'hide' : 'walker.of'}(${name});`, ' ')}
    const copy = { ${each((name, quoted) => `${quoted}: ${name}`, ', ')} };
    return ${each((name) => `${name} === undefined`, ' || ')} ? withoutGaps(copy) : copy;
  };`;
  try {
    // eslint-disable-next-line @typescript-eslint/no-implied-eval -- see above
    const make = new Function('hide', 'withoutGaps', code) as (...parts: unknown[]) => Copier['copy'];
    return { keyText: keys.join('').length, copy: make(hide, withoutGaps) };
  } catch {
    // Under --disallow-code-generation-from-strings every object is copied key by key.
    return undefined;
  }
}

/**
 * Creates the cache of copiers for a filter. A filter with dotted rules gets no copiers, because whether it hides a key
 * depends on the key's path.
 */
export function copiersFor(filter: KeyFilter): ShapeCache<Copier> {
  return new ShapeCache((keys) => (filter.usesPaths ? undefined : compile(keys, filter)));
}
