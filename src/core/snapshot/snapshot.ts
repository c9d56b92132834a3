import { types } from 'node:util';
import type { JsonObject, JsonValue } from '../event/event.js';
import { type Copier, copiersFor, isLeftOut } from './copier.js';
import { isClientResponse, isHttpAttachment, isHttpObject, summariseHttp } from './http-summary.js';
import { FILTERED, type KeyFilter } from './key-filter.js';
import { hideBodySecrets, hideJsonExcerpt, hideUrlSecrets, mayHoldUrlSecret } from './secret-text.js';
import type { ShapeCache } from './shape-cache.js';

/** Size limits for one payload, or for the fields of one `tagged`, `setContext` or `annotate` call. */
export interface Limits {
  /** The maximum depth of nested objects and arrays. 32 by default, and at most 500. */
  readonly depth: number;
  /** The maximum number of values of any kind. 100,000 by default. */
  readonly values: number;
  /** The maximum number of characters, in keys and strings together. 1,048,576 by default. */
  readonly text: number;
}

export const DEFAULT_LIMITS: Limits = { depth: 32, values: 100_000, text: 1024 * 1024 };

export const TRUNCATED = '[Truncated]';
export const UNREADABLE = '[Unreadable]';

// How far past the truncation point to search for secrets. The `@` that identifies a password may come after that
// point.
const CUT_MARGIN = 2048;
const PAIR_LISTS = new Set(['[object Headers]', '[object URLSearchParams]', '[object FormData]']);

type AnyObject = Record<string, unknown>;

function isPlain(value: object): boolean {
  // Faster than Object.getPrototypeOf. A plain object that fails this check is still copied, by the slower path.
  return value.constructor === Object;
}

/** Also true of an error from another realm, as under Jest. */
export function isError(value: unknown): value is Error {
  return value instanceof Error || types.isNativeError(value);
}

export function isJsonObject(value: JsonValue | undefined): value is JsonObject {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** Sets a field, even one named `__proto__`. */
export function setField<T>(object: Record<string, T>, key: string, value: T): void {
  if (key !== '__proto__') object[key] = value;
  else Object.defineProperty(object, key, { value, enumerable: true, writable: true, configurable: true });
}

const copiersByFilter = new WeakMap<KeyFilter, ShapeCache<Copier>>();

/** Copies a value in one walk that also makes it JSON-safe, filters it and applies the limits. Never throws. */
export class Snapshot {
  truncated = false;
  readonly #filter: KeyFilter;
  readonly #limits: Limits;
  readonly #copiers: ShapeCache<Copier>;
  readonly #ancestors: (object | undefined)[] = [];
  #depth = 0;
  #valuesLeft = 0;
  #textLeft = 0;
  #path: string | undefined;
  #insideError = false;

  constructor(filter: KeyFilter, limits: Limits) {
    this.#filter = filter;
    this.#limits = limits;
    this.#copiers = copiersByFilter.get(filter) ?? copiersFor(filter);
    copiersByFilter.set(filter, this.#copiers);
    this.restart();
  }

  /** Whether a walk is in progress. If a getter or a `toJSON` reports an event, that event needs another `Snapshot`. */
  get busy(): boolean {
    return this.#depth > 0;
  }

  /** Resets the limits and the state for the next walk. */
  restart(): void {
    this.truncated = this.#insideError = false;
    this.#path = undefined;
    this.#valuesLeft = this.#limits.values;
    this.#textLeft = this.#limits.text;
  }

  /** Copies a value. Returns `undefined` for a value that JSON leaves out. */
  of(value: unknown): JsonValue | undefined {
    if (typeof value === 'string') return this.text(value);
    if (typeof value === 'number') return Number.isFinite(value) ? value + 0 : String(value);
    if (typeof value === 'object') return value === null ? null : this.#nested(value);
    if (typeof value === 'boolean') return value;
    return typeof value === 'bigint' ? this.text(value.toString()) : undefined;
  }

  text(text: string): string {
    const remaining = this.#textLeft;
    if (text.length <= remaining) {
      this.#textLeft = remaining - text.length;
      return this.#hideSecrets(text);
    }
    return remaining === 0 ? this.#truncate() : this.#cut(this.#hideSecrets(text.slice(0, remaining + CUT_MARGIN)));
  }

  #hideSecrets(text: string): string {
    if (!this.#filter.hidesSecrets) return text;
    if (this.#insideError) return this.#asJsonBody(text) ?? hideBodySecrets(hideJsonExcerpt(text), this.#filter);
    return mayHoldUrlSecret(text) ? hideUrlSecrets(text, this.#filter) : text;
  }

  /** If the text is JSON that contains a secret, returns it filtered and serialised again. Otherwise `undefined`. */
  #asJsonBody(text: string): string | undefined {
    if (!/^\s{0,8}[{[]/.test(text)) return undefined;
    try {
      const inner = new Snapshot(this.#filter, this.#limits);
      inner.#insideError = true;
      const filtered = JSON.stringify(inner.of(JSON.parse(text)));
      return filtered.includes(FILTERED) ? filtered : undefined;
    } catch {
      return undefined;
    }
  }

  #cut(text: string): string {
    const kept = text.slice(0, this.#textLeft).replace(/[\ud800-\udbff]$/, '');
    this.#textLeft = 0;
    // join() creates a new string. A slice would keep the caller's whole string in memory.
    return [kept, this.#truncate()].join('');
  }

  #truncate(): string {
    this.truncated = true;
    return TRUNCATED;
  }

  #nested(value: object): JsonValue | undefined {
    const ancestors = this.#ancestors;
    const depth = this.#depth;
    for (let at = 0; at < depth; at++) if (ancestors[at] === value) return '[Circular]';
    if (depth >= this.#limits.depth) return this.#truncate();
    ancestors[depth] = value;
    this.#depth = depth + 1;
    let copy: JsonValue | undefined;
    try {
      copy = this.#byKind(value, true);
    } catch {
      copy = UNREADABLE;
    }
    ancestors[depth] = undefined;
    this.#depth = depth;
    return copy;
  }

  #byKind(value: object, useToJson: boolean): JsonValue | undefined {
    const hasToJson = useToJson && typeof (value as AnyObject).toJSON === 'function';
    if (hasToJson) return this.#instance(value, true);
    if (Array.isArray(value)) return this.#array(value);
    return isPlain(value) ? this.#object(value as AnyObject) : this.#instance(value, false);
  }

  #instance(value: object, hasToJson: boolean): JsonValue | undefined {
    // Check these before toJSON: a Buffer's toJSON lists every byte, and that of an HTTP client's error includes the
    // request.
    if (isError(value)) return this.#error(value);
    if (types.isDate(value)) return Number.isNaN(value.getTime()) ? null : value.toISOString();
    if (ArrayBuffer.isView(value) || types.isAnyArrayBuffer(value)) return `[Binary ${String(value.byteLength)} bytes]`;
    const tag = Object.prototype.toString.call(value);
    if (tag === '[object URL]') return this.text(hideUrlSecrets((value as URL).href, this.#filter));
    if (isHttpObject(value, tag)) return this.#object(summariseHttp(value));
    if (hasToJson) {
      const json = (value as { toJSON(): unknown }).toJSON();
      return typeof json === 'object' && json !== null ? this.#byKind(json, false) : this.of(json);
    }
    if (types.isMap(value) || PAIR_LISTS.has(tag)) return this.#pairs(value as Iterable<[unknown, unknown]>);
    if (types.isSet(value)) return this.#array(this.#take(value));
    if (types.isRegExp(value)) return this.text(String(value));
    if (types.isBoxedPrimitive(value)) return this.of(value.valueOf());
    return this.#object(value as AnyObject);
  }

  #array(items: readonly unknown[]): JsonValue[] {
    const copy: JsonValue[] = [];
    for (let at = 0; at < items.length; at++) {
      if (--this.#valuesLeft < 0) {
        copy.push(this.#truncate());
        break;
      }
      let item: unknown;
      try {
        item = items[at];
      } catch {
        item = UNREADABLE;
      }
      copy.push(this.of(item) ?? null);
    }
    return copy;
  }

  #object(source: AnyObject): JsonObject {
    const keys = Object.keys(source);
    const copier = this.#copiers.planFor(keys);
    if (copier !== undefined && keys.length <= this.#valuesLeft && copier.keyText <= this.#textLeft) {
      this.#valuesLeft -= keys.length;
      this.#textLeft -= copier.keyText;
      const copy = copier.copy(source, this);
      if (copy !== undefined) return copy;
    }
    return isClientResponse(keys) ? this.#object(summariseHttp(source)) : this.#keyByKey(source, keys);
  }

  #keyByKey(source: AnyObject, keys: readonly string[]): JsonObject {
    const copy: JsonObject = {};
    for (const key of keys) {
      let value: unknown;
      try {
        value = source[key];
      } catch {
        value = UNREADABLE;
      }
      if (!this.#field(copy, key, value)) break;
    }
    return copy;
  }

  /** Returns whether there is room for another field. */
  #field(copy: JsonObject, key: string, value: unknown, storedAs = key): boolean {
    if (--this.#valuesLeft < 0 || key.length > this.#textLeft) {
      setField(copy, key.length > CUT_MARGIN ? TRUNCATED : key, this.#truncate());
      return false;
    }
    if (isLeftOut(value)) return true;
    this.#textLeft -= key.length;
    const filter = this.#filter;
    const kept = filter.hidesKey(key) ? FILTERED : filter.usesPaths ? this.#underPath(key, value) : this.of(value);
    if (kept !== undefined) setField(copy, storedAs, kept);
    return true;
  }

  #underPath(key: string, value: unknown): JsonValue | undefined {
    const outer = this.#path;
    const path = outer === undefined ? key : `${outer}.${key}`;
    if (this.#filter.hidesPath(path)) return FILTERED;
    this.#path = path;
    const kept = this.of(value);
    this.#path = outer;
    return kept;
  }

  /** Takes up to one item more than the limit allows, so that the copy is marked as truncated. */
  #take<T>(items: Iterable<T>): T[] {
    const taken: T[] = [];
    for (const item of items) if (taken.push(item) > this.#valuesLeft) break;
    return taken;
  }

  #pairs(pairs: Iterable<[unknown, unknown]>): JsonObject {
    const copy: JsonObject = {};
    let repeats = 0;
    for (const [rawKey, value] of this.#take(pairs)) {
      const key = typeof rawKey === 'object' && rawKey !== null ? '[object]' : String(rawKey);
      if (!this.#field(copy, key, value, Object.hasOwn(copy, key) ? `${key} (${++repeats + 1})` : key)) break;
    }
    return copy;
  }

  #error(error: Error): JsonObject {
    const outer = this.#insideError;
    const copy: JsonObject = {};
    const keys = new Set(['name', 'message', 'stack', ...Object.keys(error), 'cause', 'errors']);
    this.#insideError = true;
    for (const key of keys) {
      let value: unknown;
      try {
        value = (error as unknown as AnyObject)[key];
        const attached = typeof value === 'object' && value !== null && !isError(value) && isHttpAttachment(key, value);
        if (attached) value = summariseHttp(value as object);
        // The body parsers of Express and Koa attach the whole body to the error when they cannot parse it.
        if (key === 'body' && error.name === 'SyntaxError' && this.#filter.hidesSecrets) value = FILTERED;
      } catch {
        value = UNREADABLE;
      }
      if (!this.#field(copy, key, value)) break;
    }
    this.#insideError = outer;
    return copy;
  }
}

/** The payload for any value: an object as it is, an error as `{ error }`, anything else as `{ value }`. */
export function payloadOf(value: unknown, snapshot: Snapshot): JsonObject {
  if (value === undefined || value === null) return {};
  let wrapped = value;
  try {
    if (typeof value !== 'object' || Array.isArray(value)) wrapped = { value };
    else if (!isPlain(value) && isError(value)) wrapped = { error: value };
  } catch {
    return { value: UNREADABLE };
  }
  const copy = snapshot.of(wrapped);
  if (isJsonObject(copy)) return copy;
  return copy === undefined ? {} : { value: copy };
}

/** Tags and context are shared by many events, so no subscriber may change them. */
export function deepFreeze<T extends JsonValue>(value: T): T {
  if (typeof value === 'object' && value !== null && !Object.isFrozen(value)) {
    for (const inner of Object.values(value)) deepFreeze(inner);
    Object.freeze(value);
  }
  return value;
}
