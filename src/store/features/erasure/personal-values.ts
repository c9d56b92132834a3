import type { JsonObject, JsonValue } from '../../../core/index.js';
import { betweenMarkers, numbered, setField, SHORT_WORD, TextEdits } from '../../../core/internal-secrets.js';
import { isShortNumber, type People, PSEUDONYM } from './people.js';
import { type Match, ValueIndex } from './value-index.js';

// A number, a date, a time or a version.
const ONLY_FIGURES = /^[\d.:+\-TZ ]*$/;
// Nothing else contains an id of this length by chance.
const UNMISTAKABLE_LENGTH = 24;
const AT_PSEUDONYMS = new RegExp(`(${PSEUDONYM.source})`);

const runsOn = (pair: string): boolean => /^(?:\d\d|\p{L}\p{L})$/u.test(pair);

/** Whether a match is only a part of something else, as `Ann` is of `Anne`, and the id 10001 of 100012. */
function isPart({ value, isId, before, after }: Match, isInId: boolean): boolean {
  if (SHORT_WORD.test(value)) return /[\p{L}\p{N}_]/u.test(before + after);
  if (!(isId || isInId) || value.length >= UNMISTAKABLE_LENGTH) return false;
  return runsOn(before + value.charAt(0)) || runsOn(value.slice(-1) + after);
}

/** The people's ids and the values that were removed from an event under their keys, and their removal from the rest. */
export class PersonalValues {
  readonly #people: People;
  readonly #values = new ValueIndex();

  constructor(people: People) {
    this.#people = people;
  }

  add(value: string, replacement: string, isId = false): void {
    this.#values.add(value, replacement, isId);
  }

  /** What a text becomes that is, as a whole, one of the removed values. */
  replacementOf(text: string): string | undefined {
    return isShortNumber(text) ? undefined : this.#values.get(text)?.replacement;
  }

  outOfText(text: string): string {
    return this.#replace(text, !ONLY_FIGURES.test(text), false);
  }

  outOfId(id: string): string {
    return this.#replace(id, false, true);
  }

  /** The values of the fields in `ids` are treated as ids. */
  outOfObject(source: JsonObject, ids?: ReadonlySet<string>): JsonObject {
    const copy: JsonObject = {};
    for (const [key, value] of Object.entries(source)) {
      // A short value, such as the country `id`, is too often a field's name.
      const shown = /^[a-z_]{1,8}$/i.test(key) ? key : this.#replace(key, false, false);
      const isId = ids?.has(key) === true && typeof value === 'string';
      setField(
        copy,
        Object.hasOwn(copy, shown) ? numbered(copy, shown) : shown,
        isId ? this.outOfId(value) : this.#outOf(value),
      );
    }
    return copy;
  }

  /** Leaves the markers and pseudonyms that are there already. */
  #replace(text: string, withShortNumbers: boolean, isInId: boolean): string {
    const replaceIn = (part: string): string => {
      const matches = [this.#values, this.#people.longIds]
        .flatMap((index) => index.matchesIn(part))
        .filter((match) => (withShortNumbers || !isShortNumber(match.value)) && !isPart(match, isInId))
        .sort((a, b) => a.start - b.start || b.end - a.end);
      const edits = new TextEdits(part);
      for (const { start, end, replacement } of matches) {
        if (end > edits.position) edits.replace(Math.max(start, edits.position), end, replacement);
      }
      return edits.result;
    };
    const replaced = text
      .split(AT_PSEUDONYMS)
      .map((part, at) => (at % 2 === 0 ? betweenMarkers(part, replaceIn) : part));
    return this.#people.withoutShortIds(replaced.join(''));
  }

  #outOf(value: JsonValue): JsonValue {
    if (typeof value === 'string') return this.outOfText(value);
    if (typeof value === 'number' && !isShortNumber(String(value)))
      return this.replacementOf(String(value)) ?? this.#people.longIds.get(String(value))?.replacement ?? value;
    if (typeof value !== 'object' || value === null) return value;
    return Array.isArray(value) ? value.map((item) => this.#outOf(item)) : this.outOfObject(value);
  }
}
