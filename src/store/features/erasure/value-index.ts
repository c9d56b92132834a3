// Finds any of many values in a text in one pass, in any letter case, and behind the escapes of URLs and JSON.
import { storableText } from '../../../formats/text/storable-text.js';

export interface SearchValue {
  /** As `fold` gives it. */
  readonly value: string;
  readonly replacement: string;
  readonly isId: boolean;
}

export interface Match extends SearchValue {
  readonly start: number;
  readonly end: number;
  /** The characters around it, unescaped. Empty at an end of the text. */
  readonly before: string;
  readonly after: string;
}

const PREFIX_LENGTH = 3;
// One character. A URL inside a URL has `%25` for each `%`.
const ESCAPE =
  /%(?:25){0,3}(?:[0-7][\da-f]|[c-f][\da-f](?:%(?:25){0,3}[89ab][\da-f]){1,3})|\\(?:u[\da-f]{4}|["\\/nrt])/gi;

/** Keeps every position: `İ` is the one letter that is longer in lower case. A form has `+` for a space. */
const fold = (text: string): string =>
  text.replaceAll('İ', 'i').toLowerCase().replaceAll('ς', 'σ').replaceAll('+', ' ');

function characterOf(escape: string): string {
  if (escape.startsWith('\\')) return JSON.parse(`"${escape.toLowerCase()}"`) as string;
  return Buffer.from(escape.replace(/%(?:25)*(?=[\da-f]{2})/gi, ''), 'hex').toString();
}

export const unescaped = (text: string): string => text.replace(ESCAPE, characterOf);

/** Where each character of the unescaped text starts in the text itself, and where the last one ends. */
function originsOf(text: string): number[] {
  const origins: number[] = [];
  let at = 0;
  for (const { 0: escape, index } of text.matchAll(ESCAPE)) {
    while (at < index) origins.push(at++);
    origins.push(...Array<number>(characterOf(escape).length).fill(index));
    at += escape.length;
  }
  while (at <= text.length) origins.push(at++);
  return origins;
}

export class ValueIndex {
  readonly #values = new Map<string, SearchValue>();
  /** The lengths of the values, by their first characters. */
  readonly #lengths = new Map<string, Set<number>>();

  add(given: string, replacement: string, isId: boolean): void {
    const text = given.trim();
    if (text === '') return;
    for (const value of [text, storableText(text), unescaped(text)].map(fold)) {
      const prefix = value.slice(0, PREFIX_LENGTH);
      this.#values.set(value, { value, replacement, isId });
      this.#lengths.set(prefix, (this.#lengths.get(prefix) ?? new Set<number>()).add(value.length));
    }
  }

  get(text: string): SearchValue | undefined {
    return this.#values.get(fold(text));
  }

  /** Matches may overlap. The text is also searched as it is, since the `%48` of `LIKE '%480213%'` is no escape. */
  matchesIn(text: string): Match[] {
    if (this.#values.size === 0) return [];
    const plain = unescaped(text);
    const matches = this.#search(text);
    return plain === text ? matches : matches.concat(this.#search(plain, originsOf(text)));
  }

  #search(given: string, origins?: readonly number[]): Match[] {
    const text = fold(given);
    const matches: Match[] = [];
    for (let at = 0; at < text.length; at++) {
      for (let size = Math.min(PREFIX_LENGTH, text.length - at); size > 0; size--) {
        for (const length of this.#lengths.get(text.slice(at, at + size)) ?? []) {
          const sought = this.#values.get(text.slice(at, at + length));
          if (sought?.value.length !== length) continue;
          const [start, end] = [origins?.[at] ?? at, origins?.[at + length] ?? at + length];
          matches.push({ ...sought, start, end, before: text.charAt(at - 1), after: text.charAt(at + length) });
        }
      }
    }
    return matches;
  }
}
