import { betweenMarkers, FILTERED } from './markers.js';

/** The text of each value that was hidden, and what it became. */
export type HiddenValues = Map<string, string>;

// A short word or number, such as `pass` or `7`, is hidden only where it is not part of a longer one.
export const SHORT_WORD = /^(?:\p{L}{1,5}|.{1,3})$/u;
// Characters times values. Past this the search would be slow, so the whole text is hidden.
const MAX_SEARCH = 20_000_000;

const isInWord = (character: string | undefined): boolean =>
  character !== undefined && /[\p{L}\p{N}_]/u.test(character);

/** Hides values that were hidden under their key and are repeated without it, as in `Wrong password hunter2`. */
export function hideRepeats(text: string, hidden: HiddenValues): string {
  if (hidden.size * text.length > MAX_SEARCH) return FILTERED;
  const found = [...hidden].filter(([value]) => value !== '' && text.includes(value));
  return found
    .sort(([a], [b]) => b.length - a.length)
    .reduce(
      (left, [value, replacement]) =>
        betweenMarkers(left, (part) =>
          part.replaceAll(value, (_, at: number) => {
            const isPartOfWord = isInWord(part[at - 1]) || isInWord(part[at + value.length]);
            return isPartOfWord && SHORT_WORD.test(value) ? value : replacement;
          }),
        ),
      text,
    );
}
