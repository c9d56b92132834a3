import { types } from 'node:util';
import type { JsonObject, JsonValue } from '../event/event.js';
import { type Copier, copiersFor, isLeftOut } from './copier.js';
import { isClientResponse, isHttpAttachment, isHttpObject, summariseHttp } from './http-summary.js';
import { FILTERED, type KeyFilter } from './key-filter.js';
import { hideBodySecrets, hideJsonExcerpt, hideUrlSecrets, mayHoldUrlSecret } from './secret-text.js';
import type { ShapeCache } from './shape-cache.js';

export interface Limits {
  /** Levels of nested objects and arrays. */
  readonly depth: number;
  /** Values of any kind. */
  readonly values: number;
  /** Characters, in keys and strings together. */
  readonly text: number;
}

export const DEFAULT_LIMITS: Limits = { depth: 32, values: 100_000, text: 1024 * 1024 };

export const TRUNCATED = '[Truncated]';
export const UNREADABLE = '[Unreadable]';

// Text is searched for secrets a little past the cut, where the `@` that marks a password may stand.
const CUT_MARGIN = 2048;
const PAIR_LISTS = new Set(['[object Headers]', '[object URLSearchParams]', '[object FormData]']);

type Loose = Record<string, unknown>;

function isPlain(value: object): boolean {
  // Quicker than asking for the prototype. A plain object that fails this is still copied, by the longer way.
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

/** One walk that copies a value, makes it JSON-safe, filters it and holds it to the limits. Never throws. */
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

  /** Whether a walk is under way. A getter or a `toJSON` that reports an event needs another snapshot for it. */
  get busy(): boolean {
    return this.#depth > 0;
  }

  /** Gives the next walk the whole of the limits. */
  restart(): void {
    this.truncated = this.#insideError = false;
    this.#path = undefined;
    this.#valuesLeft = this.#limits.values;
    this.#textLeft = this.#limits.text;
  }

  /** `undefined` for what JSON leaves out. */
  of(value: unknown): JsonValue | undefined {
    if (typeof value === 'string') return this.text(value);
    if (typeof value === 'number') return Number.isFinite(value) ? value + 0 : String(value);
    if (typeof value === 'object') return value === null ? null : this.#nested(value);
    if (typeof value === 'boolean') return value;
    return typeof value === 'bigint' ? this.text(value.toString()) : undefined;
  }

  text(text: string): string {
    const room = this.#textLeft;
    if (text.length <= room) {
      this.#textLeft = room - text.length;
      return this.#hideSecrets(text);
    }
    return room === 0 ? this.#truncate() : this.#cut(this.#hideSecrets(text.slice(0, room + CUT_MARGIN)));
  }

  #hideSecrets(text: string): string {
    if (!this.#filter.hidesSecrets) return text;
    if (this.#insideError) return this.#asJsonBody(text) ?? hideBodySecrets(hideJsonExcerpt(text), this.#filter);
    return mayHoldUrlSecret(text) ? hideUrlSecrets(text, this.#filter) : text;
  }

  /** The text written anew, if it is JSON that holds a secret. */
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
    // A slice would keep the whole of the caller's string alive.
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

  #byKind(value: object, askToJson: boolean): JsonValue | undefined {
    const hasToJson = askToJson && typeof (value as Loose).toJSON === 'function';
    if (hasToJson) return this.#instance(value, true);
    if (Array.isArray(value)) return this.#array(value);
    return isPlain(value) ? this.#object(value as Loose) : this.#instance(value, false);
  }

  #instance(value: object, hasToJson: boolean): JsonValue | undefined {
    // These come before toJSON: a Buffer's lists every byte, and an HTTP client's error's holds the request.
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
    return this.#object(value as Loose);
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

  #object(source: Loose): JsonObject {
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

  #keyByKey(source: Loose, keys: readonly string[]): JsonObject {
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

  /** One item more than there is room for, so that the cut is marked. */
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
        value = (error as unknown as Loose)[key];
        const attached = typeof value === 'object' && value !== null && !isError(value) && isHttpAttachment(key, value);
        if (attached) value = summariseHttp(value as object);
        // The parsers of Express and Koa attach the whole of a body that they could not read.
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
