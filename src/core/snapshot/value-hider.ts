import { types } from 'node:util';
import type { JsonObject, JsonValue } from '../event/event.js';
import type { KeyFilter } from '../secrets/key-filter.js';
import { keepsValue, type KeyRule } from '../secrets/key-rules.js';
import { FILTERED } from '../secrets/markers.js';
import { endOfMessage, hideKeyedPhrases } from '../secrets/quoted-text.js';
import { type HiddenValues, hideRepeats } from '../secrets/repeats.js';
import { CARD_FIELDS, HOLDING_FIELDS, ROUTE_FIELDS } from '../secrets/rules/keys.js';
import { readField } from './errors.js';
import { changeLeaves, eachField, isJsonObject, isLeftOut } from './objects.js';
import { namedRule, pairedRule } from './pairs.js';

// The fields in which an error or a validator's issue may repeat a value.
const MESSAGE_FIELDS = new Set(['message', 'msg', 'stack']);
// Messages times hidden values, in one error. Later messages are hidden whole, so that the time stays linear.
const MAX_SEARCHES = 200_000;
const SHORTEST_INNER_SECRET = 6;
// What zod 3 gives as `received` for a value of the wrong type.
const TYPE_NAME = /^(?:undefined|null|string|number|boolean|object|array)$/;

/** Leaves a stack's frames alone, where a short value could match a line number. */
function hideInMessage(text: string, hidden: HiddenValues): string {
  const end = endOfMessage(text);
  return hideRepeats(text.slice(0, end), hidden) + text.slice(end);
}

interface Walker {
  of(value: unknown): JsonValue | undefined;
  /** Copies with only the application's own rules. */
  excepted(value: unknown): JsonValue | undefined;
}

/** Applies the rules of keys to the values that a `Snapshot` copies. */
export class ValueHider {
  /** While this is set, each value that is hidden is added to it. */
  hidden: HiddenValues | undefined;
  /** Set while copying a value that will be hashed, which must not be changed first. */
  keepsText = false;
  filter: KeyFilter;
  readonly #walker: Walker;
  readonly #copyUnfiltered: Walker['of'];

  constructor(filter: KeyFilter, walker: Walker, copyUnfiltered: Walker['of']) {
    this.filter = filter;
    this.#walker = walker;
    this.#copyUnfiltered = copyUnfiltered;
  }

  /** Copies the value of a key that has a rule. */
  under(rule: KeyRule, value: unknown): JsonValue | undefined {
    if (rule === 'id') return this.#id(value);
    if (rule === 'excepted') return this.#walker.excepted(value);
    if (isLeftOut(value)) return undefined;
    if (rule === 'listed') return this.#hideWhole(value, rule);
    if (rule !== 'pseudonym' && this.#isIssue(value)) return this.#walker.of(value);
    if (rule !== 'secret') return this.#hideParts(rule, value);
    if (typeof value === 'string')
      return keepsValue(rule, value) ? this.#walker.of(value) : this.#hideWhole(value, rule);
    return value === null || typeof value === 'boolean' || types.isDate(value)
      ? this.#walker.of(value)
      : this.#hideWhole(value, rule);
  }

  /** Mongoose keeps each field's error under the field's name. Such an error hides its own value, by its `path`. */
  #isIssue(value: unknown): boolean {
    if (typeof value !== 'object' || !types.isNativeError(value)) return false;
    const path = readField(value, 'path');
    return typeof path === 'string' && this.filter.ruleForName(path) !== undefined;
  }

  /** An id of 16 digits passes for a card number now and then. */
  #id(value: unknown): JsonValue | undefined {
    if (typeof value === 'number' && Number.isFinite(value)) return value + 0;
    const copy = this.#walker.of(value);
    if (Array.isArray(copy) && Array.isArray(value) && copy.includes(FILTERED)) {
      return copy.map((item, at) => (item === FILTERED ? (this.#id(value[at]) ?? item) : item));
    }
    const text = copy === FILTERED && (typeof value === 'string' || typeof value === 'bigint') ? String(value) : '';
    return /^[\d -]{14,19}$/.test(text) ? this.filter.hideMatches(text) : copy;
  }

  #hideWhole(value: unknown, rule: KeyRule): string {
    if (this.hidden !== undefined) {
      const copy = this.#copyUnfiltered(value) ?? null;
      // An object under a secret's key also has ids and types, which a message may mention for other reasons.
      const shortest = rule === 'secret' && typeof copy === 'object' ? SHORTEST_INNER_SECRET : 0;
      changeLeaves(typeof copy === 'boolean' ? String(copy) : copy, (leaf) =>
        String(leaf).length < shortest ? leaf : this.#replace(rule, leaf),
      );
    }
    return FILTERED;
  }

  #replace(rule: KeyRule, leaf: string | number): string {
    const text = String(leaf);
    const replacement = this.filter.replacement(rule, text);
    // A message may also have the value as part of an object, in JSON.
    if (text !== replacement) this.hidden?.set(text, replacement).set(JSON.stringify(text).slice(1, -1), replacement);
    return replacement;
  }

  #hideLeaves(rule: KeyRule, copy: JsonValue): JsonValue {
    return changeLeaves(copy, (leaf) => (keepsValue(rule, leaf) ? leaf : this.#replace(rule, leaf)));
  }

  #hideParts(rule: KeyRule, value: unknown): JsonValue | undefined {
    const outer = this.keepsText;
    this.keepsText ||= rule === 'pseudonym';
    const copy = this.#walker.of(value);
    this.keepsText = outer;
    // A number directly under a plural is a count.
    if (copy === undefined || (rule === 'container' && typeof copy === 'number')) return copy;
    if (rule === 'pairs') return Array.isArray(copy) ? this.hidePairs(copy, true) : copy;
    if (typeof copy === 'object' && rule === 'label') return this.#hideLeaves('container', copy);
    if (typeof copy === 'object' && (rule === 'measure' || rule === 'amount')) {
      return changeLeaves(copy, (leaf) =>
        typeof leaf === 'number' || keepsValue('container', leaf) || (rule === 'amount' && keepsValue(rule, leaf))
          ? leaf
          : this.#replace(rule, leaf),
      );
    }
    if (rule !== 'card' && !(rule === 'weak' && isJsonObject(copy))) return this.#hideLeaves(rule, copy);
    for (const card of [copy].flat().filter(isJsonObject)) {
      for (const key of CARD_FIELDS) if (card[key] !== undefined) card[key] = this.#hideLeaves('weak', card[key]);
    }
    return copy;
  }

  /** Hides what follows a secret's name in a list. See `pairedRule`. */
  hidePairs(list: JsonValue[], isPairs: boolean): JsonValue[] {
    for (let at = 1; at < list.length; at++) {
      const rule = pairedRule(list, at, this.filter, isPairs);
      if (rule !== undefined) list[at] = this.#hideLeaves(rule, list[at] as JsonValue);
    }
    return list;
  }

  /** Hides the value in an object such as `{ name: 'password', value }`, and in the object's message. */
  hideNamedValue(copy: JsonObject, namingFields: readonly string[] | undefined): JsonObject {
    const rule = namingFields && namedRule(copy, namingFields, this.filter);
    if (rule === undefined) return copy;
    const { context, message } = copy;
    // Joi's message may name the field by a label, and its `context` has already lost the value.
    if (typeof message === 'string') copy.message = hideKeyedPhrases(message, () => true);
    return this.hidingRepeats(() => {
      for (const key of HOLDING_FIELDS) {
        const value =
          ROUTE_FIELDS.has(key) && ('path' in copy || 'type' in copy) && !('field' in copy) ? undefined : copy[key];
        if (value === undefined || (key === 'received' && typeof value === 'string' && TYPE_NAME.test(value))) continue;
        copy[key] = this.#hideLeaves(rule, value);
      }
      if (isJsonObject(context) && context.value !== undefined) context.value = this.#hideLeaves(rule, context.value);
      return copy;
    });
  }

  /** Runs `make`, and hides in the messages of its result every value that was hidden meanwhile. */
  hidingRepeats(make: () => JsonObject): JsonObject {
    const outer = this.hidden;
    const hidden: HiddenValues = (this.hidden = new Map<string, string>());
    try {
      const copy = make();
      if (hidden.size === 0) return copy;
      let searches = 0;
      eachField(copy, (owner, key, value) => {
        if (typeof value !== 'string' || !MESSAGE_FIELDS.has(key)) return;
        owner[key] = (searches += hidden.size) > MAX_SEARCHES ? FILTERED : hideInMessage(value, hidden);
      });
      return copy;
    } finally {
      this.hidden = outer;
      for (const [value, replacement] of hidden) outer?.set(value, replacement);
    }
  }
}
