import { BoundedCache } from '../runtime/bounded-cache.js';
import { types } from 'node:util';
import type { JsonObject, JsonValue } from '../event/event.js';
import { cutText } from '../runtime/cut-text.js';
import { hideInJson } from '../secrets/json-text.js';
import { type KeyFilter, NO_FILTER } from '../secrets/key-filter.js';
import { isCardNumber } from '../secrets/card-numbers.js';
import { hideLabelledValues } from '../secrets/labelled-text.js';
import { FILTERED } from '../secrets/markers.js';
import type { HiddenValues } from '../secrets/repeats.js';
import { OWN_CONTEXT_FIELDS, OWN_ERROR_FIELDS } from '../secrets/rules/own-fields.js';
import { hideSecretsInKey, isHarmless, pastEscapes, searchText } from '../secrets/secret-text.js';
import { hideFormSecrets, hideUrlSecrets } from '../secrets/url-text.js';
import { type Copier, copiersFor, withoutGaps } from './copier.js';
import {
  errorFields,
  hideAttachedValues,
  hideStatements,
  isClient,
  isError,
  isErrorCopy,
  kindsOf,
  readField,
  UNREADABLE,
} from './errors.js';
import { isClientResponse, isHttpObject, summariseHttp } from './http-summary.js';
import {
  changeLeaves,
  getterNames,
  isInstance,
  isJsonObject,
  isLeftOut,
  isPlain,
  numbered,
  setField,
} from './objects.js';
import { namingFields } from './pairs.js';
import type { ShapeCache } from './shape-cache.js';
import { ValueHider } from './value-hider.js';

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

export interface WalkOptions {
  /** The fields of the outermost object that eventrail wrote, to which `filterParameters` does not apply. */
  readonly own?: ReadonlySet<string> | undefined;
  /** Collects the values that are hidden, so that a message can be searched for them. */
  readonly hidden?: HiddenValues | undefined;
}

export const AS_CONTEXT: WalkOptions = { own: OWN_CONTEXT_FIELDS };

// How far past the truncation point to search for secrets. The `@` that identifies a password may come after that
// point.
const CUT_MARGIN = 2048;
const PAIR_LISTS = new Set(['[object Headers]', '[object URLSearchParams]', '[object FormData]']);

// The smallest number with the 14 digits of a card number.
const SMALLEST_CARD = 3e13;

const LONGEST_REMEMBERED = 200;
const MAX_CLEAN_TEXTS = 256;
// Mongoose's errors have `path` and `value`, and an application's own often have `field`.
const ERROR_NAMING_FIELDS = ['path', 'field'];
const PLAIN_HEADING = /^[\w$[\] ]{1,60}: $/;
const NOT_A_FRAME = /\n(?! {4}at )/;

type AnyObject = Record<string, unknown>;

/** A copy that is safe to remember. From 13 characters on, a string may be a slice that keeps a far larger one alive. */
export function detached(text: string): string {
  return text.length < 13 ? text : [text[0], text.slice(1)].join('');
}

const copiersByFilter = new WeakMap<KeyFilter, ShapeCache<Copier | null>>();

function copiersOf(filter: KeyFilter): ShapeCache<Copier | null> {
  if (!copiersByFilter.has(filter)) copiersByFilter.set(filter, copiersFor(filter));
  return copiersByFilter.get(filter) as ShapeCache<Copier | null>;
}

/** Copies a value in one walk that also makes it JSON-safe, filters it and applies the limits. Never throws. */
export class Snapshot {
  truncated = false;
  #filter: KeyFilter;
  readonly #limits: Limits;
  #copiers: ShapeCache<Copier | null>;
  readonly #hider: ValueHider;
  /** Recent texts in which a full search found nothing. Messages and user agents repeat (bench: webhooks). */
  readonly #cleanTexts = new BoundedCache<string, true>(MAX_CLEAN_TEXTS);
  readonly #ancestors: (object | undefined)[] = [];
  #depth = 0;
  #valuesLeft = 0;
  #textLeft = 0;
  #path: string | undefined;
  #insideError = false;
  #own: WalkOptions['own'];

  constructor(filter: KeyFilter, limits: Limits) {
    this.#filter = filter;
    this.#limits = limits;
    this.#hider = new ValueHider(filter, this, (value) => new Snapshot(NO_FILTER, limits).of(value));
    this.#copiers = copiersOf(filter);
    this.restart();
  }

  /** Whether a walk is in progress. If a getter or a `toJSON` reports an event, that event needs another `Snapshot`. */
  get busy(): boolean {
    return this.#depth > 0;
  }

  /** Resets the limits and the state for the next walk. */
  restart(options?: WalkOptions): void {
    this.truncated = this.#insideError = this.#hider.keepsText = false;
    this.#own = this.#filter.hasListedKeys ? options?.own : undefined;
    this.#hider.hidden = options?.hidden;
    this.#path = undefined;
    this.#valuesLeft = this.#limits.values;
    this.#textLeft = this.#limits.text;
  }

  /** Copies a value. Returns `undefined` for a value that JSON leaves out. */
  of(value: unknown): JsonValue | undefined {
    if (typeof value === 'string') return this.text(value);
    if (typeof value === 'number')
      return value < SMALLEST_CARD && value > -Infinity ? value + 0 : this.#largeNumber(value);
    if (typeof value === 'object') return value === null ? null : this.#nested(value);
    if (typeof value === 'boolean') return value;
    return typeof value === 'bigint' ? this.text(value.toString()) : undefined;
  }

  /** Copies the value of a key in `filterSecrets.except`. */
  excepted(value: unknown): JsonValue | undefined {
    const [outer, copiers] = [this.#filter, this.#copiers];
    const inner = (this.#filter = this.#hider.filter = outer.underExceptions ?? outer);
    this.#copiers = copiersOf(inner);
    try {
      const copy = this.of(value);
      if (copy === undefined || !inner.hasListedKeys) return copy;
      return changeLeaves(copy, (leaf) =>
        typeof leaf === 'string' ? hideLabelledValues(hideFormSecrets(leaf, inner), inner) : leaf,
      );
    } finally {
      this.#filter = this.#hider.filter = outer;
      this.#copiers = copiers;
    }
  }

  #largeNumber(value: number): JsonValue {
    if (!Number.isFinite(value)) return String(value);
    return this.#filter.hidesSecrets && !this.#hider.keepsText && isCardNumber(String(value)) ? FILTERED : value;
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
    const filter = this.#filter;
    if (this.#hider.keepsText) return text;
    const hidden = filter.hidesSecrets && !isHarmless(text) ? this.#search(text) : text;
    return filter.hasValuePatterns ? filter.hideMatches(hidden) : hidden;
  }

  #search(text: string): string {
    const isShort = text.length <= LONGEST_REMEMBERED;
    if (isShort && this.#cleanTexts.has(text)) return text;
    const hidden = pastEscapes(text, this.#searchPlain);
    if (isShort && hidden === text) this.#cleanTexts.set(detached(text), true);
    return hidden;
  }

  readonly #searchPlain = (text: string): string =>
    hideInJson(text, searchText(text, this.#filter), this.#filter, (data) => {
      const inner = new Snapshot(this.#filter, this.#limits);
      inner.restart({ hidden: this.#hider.hidden });
      const copy = inner.of(data);
      return inner.truncated ? undefined : copy;
    });

  #cut(text: string): string {
    const kept = cutText(text, this.#textLeft);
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
    if (this.#insideError && !isError(value) && isClient(value)) return this.#object(summariseHttp(value));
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
    // Only for the payload itself. A nested instance, such as a wrapper around a key, may be private on purpose.
    if (this.#depth === 1 && isInstance(value) && Object.keys(value).length === 0) {
      return this.#keyByKey(value as AnyObject, getterNames(value));
    }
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
    if (typeof copy[0] === 'string' && copy.length > 1) {
      this.#hider.hidePairs(copy, copy.length === 2 && Array.isArray(this.#ancestors[this.#depth - 2]));
    }
    return copy;
  }

  #object(source: AnyObject): JsonObject {
    const keys = Object.keys(source);
    if (this.#filter.hasListedKeys) {
      const own = isErrorCopy(keys, source) ? OWN_ERROR_FIELDS : this.#depth === 1 ? this.#own : undefined;
      if (own !== undefined) return this.#keyByKey(source, keys, own);
    }
    const copier = this.#copiers.planFor(keys);
    if (copier && keys.length <= this.#valuesLeft && copier.keyText <= this.#textLeft) {
      this.#valuesLeft -= keys.length;
      this.#textLeft -= copier.keyText;
      const values = copier.read(source);
      if (values !== undefined) return this.#withCopier(copier, values);
    }
    if (isClientResponse(keys)) return this.#object(summariseHttp(source));
    if (copier !== undefined) return this.#keyByKey(source, keys);
    // An object without a prototype is a hash table, so V8 makes no hidden class for each key (bench: changing keys).
    const copy = this.#keyByKey(source, keys, undefined, Object.create(null) as JsonObject);
    return Object.setPrototypeOf(copy, Object.prototype) as JsonObject;
  }

  #withCopier(copier: Copier, values: unknown[]): JsonObject {
    const { rules, clean } = copier;
    let hasGaps = false;
    for (let at = 0; at < values.length; at++) {
      const value = values[at];
      const rule = rules[at];
      if (typeof value === 'number' && value > 0 && value < SMALLEST_CARD && (rule === undefined || rule === 'id'))
        continue;
      if (rule === undefined && (value === null || typeof value === 'boolean')) continue;
      // A field often has the same text as before, and comparing is faster than searching (bench: webhooks).
      const known = clean[at];
      if (typeof value === 'string' && known !== undefined && value === known && value.length <= this.#textLeft) {
        this.#textLeft -= value.length;
        continue;
      }
      const copy = (values[at] = rule === undefined ? this.of(value) : this.#hider.under(rule, value));
      if (copy === undefined) hasGaps = true;
      else if (typeof value === 'string' && copy === value && this.#isRemembered(value)) clean[at] = detached(value);
    }
    const copy = hasGaps ? withoutGaps(copier.build(values)) : copier.build(values);
    return copier.namingFields === undefined ? copy : this.#hider.hideNamedValue(copy, copier.namingFields);
  }

  /** Remembering a string costs a copy, so only some are. A value that comes often is soon among them. */
  #isRemembered(text: string): boolean {
    return text.length <= LONGEST_REMEMBERED && !this.#hider.keepsText && Math.random() < 0.1;
  }

  #keyByKey(source: AnyObject, keys: readonly string[], own?: ReadonlySet<string>, copy: JsonObject = {}): JsonObject {
    for (const key of keys) if (!this.#addField(copy, key, readField(source, key), own?.has(key))) break;
    return this.#hider.hideNamedValue(copy, namingFields(keys));
  }

  /** Returns whether there is room for another field. */
  #addField(copy: JsonObject, key: string, value: unknown, isOwn = false, mayRepeat = false): boolean {
    if (--this.#valuesLeft < 0 || key.length > this.#textLeft) {
      setField(copy, key.length > CUT_MARGIN ? TRUNCATED : hideSecretsInKey(key, this.#filter), this.#truncate());
      return false;
    }
    if (isLeftOut(value)) return true;
    this.#textLeft -= key.length;
    const filter = this.#filter;
    const outerPath = this.#path;
    let rule = isOwn ? undefined : filter.ruleFor(key);
    if (filter.usesPaths)
      rule = filter.ruleAt((this.#path = outerPath === undefined ? key : `${outerPath}.${key}`), rule);
    const kept = rule === undefined ? this.of(value) : this.#hider.under(rule, value);
    this.#path = outerPath;
    if (kept === undefined) return true;
    const shown = isOwn ? key : hideSecretsInKey(key, filter);
    // A Map's keys can repeat as text, and so can keys that are hidden.
    setField(copy, (mayRepeat || shown !== key) && Object.hasOwn(copy, shown) ? numbered(copy, shown) : shown, kept);
    return true;
  }

  /** Takes up to one item more than the limit allows, so that the copy is marked as truncated. */
  #take<T>(items: Iterable<T>): T[] {
    const taken: T[] = [];
    for (const item of items) if (taken.push(item) > this.#valuesLeft) break;
    return taken;
  }

  #pairs(pairs: Iterable<[unknown, unknown]>): JsonObject {
    const copy: JsonObject = {};
    for (const [rawKey, value] of this.#take(pairs)) {
      const key = typeof rawKey === 'object' && rawKey !== null ? '[object]' : String(rawKey);
      if (!this.#addField(copy, key, value, false, true)) break;
    }
    return copy;
  }

  #error(error: Error): JsonObject {
    const fields = errorFields(error);
    const kinds = this.#filter.hidesSecrets ? kindsOf(error) : [];
    const commandLines = this.#filter.hidesSecrets ? hideStatements(error, fields, kinds) : [];
    const outer = this.#insideError;
    this.#insideError = true;
    try {
      return this.#hider.hidingRepeats(() => {
        const copy: JsonObject = {};
        for (const line of commandLines) this.#hider.hidden?.set(line, FILTERED);
        for (const [key, value] of fields) {
          if (key === 'stack' && this.#stack(copy, value, readField(error, 'message'))) continue;
          if (!this.#addField(copy, key, value, OWN_ERROR_FIELDS.has(key))) break;
        }
        hideAttachedValues(copy, kinds);
        return this.#hider.hideNamedValue(copy, ERROR_NAMING_FIELDS);
      });
    } finally {
      this.#insideError = outer;
    }
  }

  /**
   * Copies a stack that contains the error's message, and returns whether it did. The message has been filtered by
   * itself, which works better: zod's, for one, is JSON. Plain frames need no full search (bench: error).
   */
  #stack(copy: JsonObject, stack: unknown, original: unknown): boolean {
    const { message } = copy;
    const filter = this.#filter;
    if (typeof stack !== 'string' || typeof original !== 'string' || typeof message !== 'string') return false;
    const at = stack.indexOf(`: ${original}`) + 2;
    if (at < 2) return false;
    const [heading, frames] = [stack.slice(0, at), stack.slice(at + original.length)];
    const isPlainStack = PLAIN_HEADING.test(heading) && frames.startsWith('\n') && !NOT_A_FRAME.test(frames);
    if (
      !isPlainStack ||
      filter.usesPaths ||
      filter.hasValuePatterns ||
      this.#hider.keepsText ||
      stack.length > this.#textLeft
    ) {
      this.#addField(copy, 'stack', heading + message + frames, true);
      return true;
    }
    this.#valuesLeft--;
    this.#textLeft -= stack.length;
    const shownFrames = filter.hidesSecrets ? hideUrlSecrets(frames, filter) : frames;
    copy.stack = message === original && shownFrames === frames ? stack : heading + message + shownFrames;
    return true;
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
