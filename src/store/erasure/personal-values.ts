import type { JsonObject, JsonValue, Ref } from '../../core/event/event.js';
import { wordsOf } from '../../core/secrets/key-rules.js';
import { type HiddenValues, hideRepeats } from '../../core/secrets/repeats.js';
import { numbered, setField } from '../../core/snapshot/objects.js';
import { storableText } from '../storable.js';

/** A number so small that it also stands for quantities, statuses and the ids of other things. */
export const isShortNumber = (text: string): boolean => /^-?\d{1,4}$/.test(text);

// A number, a date, a time or a version.
const ONLY_FIGURES = /^[\d.:+\-TZ ]*$/;

/** A value as it may stand in a URL, a form or JSON. */
function spellingsOf(value: string): string[] {
  const text = storableText(value);
  const inForm = new URLSearchParams({ v: text }).toString().slice(2);
  return [value, text, encodeURIComponent(text), encodeURI(text), inForm, JSON.stringify(value).slice(1, -1)];
}

/** The values that were removed from an event under their keys, and their removal from the rest of it. */
export class PersonalValues {
  /** Each spelling in lower case, with the spelling itself and what it becomes. */
  readonly #values = new Map<string, [spelling: string, replacement: string]>();
  readonly #shortIds: [pattern: RegExp, pseudonym: string][] = [];

  add(value: string, replacement: string): void {
    if (value.trim() === '') return;
    for (const spelling of spellingsOf(value.trim())) this.#values.set(spelling.toLowerCase(), [spelling, replacement]);
  }

  /** Such an id is recognised in text after its type, as in `/users/7` and `User #7`. */
  addShortId({ type, id }: Ref, pseudonym: string): void {
    const before = `(?<![\\p{L}\\d])${wordsOf(type).join('[ _-]?')}s?(?:[ _-]?id)?[ /:#=_"-]{1,3}`;
    this.#shortIds.push([new RegExp(`(${before})${id}(?![\\p{L}\\d]|[.-]\\d)`, 'giu'), pseudonym]);
  }

  outOfText(text: string, withShortNumbers = !ONLY_FIGURES.test(text)): string {
    const lowered = text.toLowerCase();
    const found: HiddenValues = new Map();
    for (const [value, [spelling, replacement]] of this.#values) {
      if (!withShortNumbers && isShortNumber(value)) continue;
      for (let at = lowered.indexOf(value); at >= 0; at = lowered.indexOf(value, at + value.length)) {
        found.set(spelling, replacement).set(value, replacement);
        // A few letters, such as İ, are longer in lower case.
        if (lowered.length === text.length) found.set(text.slice(at, at + value.length), replacement);
      }
    }
    return this.#shortIds.reduce(
      (left, [pattern, pseudonym]) => left.replace(pattern, `$1${pseudonym}`),
      hideRepeats(text, found),
    );
  }

  outOfId(id: string): string {
    return this.outOfText(id, false);
  }

  /** The values of the fields in `ids` are treated as ids. */
  outOfObject(source: JsonObject, ids?: ReadonlySet<string>): JsonObject {
    const copy: JsonObject = {};
    for (const [key, value] of Object.entries(source)) {
      // A short value, such as the country `id`, is too often a field's name.
      const shown = /^[a-z_]{1,8}$/i.test(key) ? key : this.outOfId(key);
      const isId = ids?.has(key) === true && typeof value === 'string';
      setField(
        copy,
        Object.hasOwn(copy, shown) ? numbered(copy, shown) : shown,
        isId ? this.outOfId(value) : this.#outOf(value),
      );
    }
    return copy;
  }

  #outOf(value: JsonValue): JsonValue {
    if (typeof value === 'string') return this.outOfText(value);
    if (typeof value === 'number' && !isShortNumber(String(value)))
      return this.#values.get(String(value))?.[1] ?? value;
    if (typeof value !== 'object' || value === null) return value;
    return Array.isArray(value) ? value.map((item) => this.#outOf(item)) : this.outOfObject(value);
  }
}
