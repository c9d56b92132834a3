// The id of a row whose key has several parts. They are joined by ":". If a part has a ":" of its own, each ":" and "\"
// in the parts gets a "\" before it. A time is left alone, since its colons cannot be mistaken.
const TIME = String.raw`\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3,9}Z`;
const IS_TIME = new RegExp(`^${TIME}$`);
const PIECE = new RegExp(`(?<=^|:)(?:${TIME}(?=:|$)|[^:]*)`, 'g');
const ESCAPED_PART = /(?:\\.|[^:\\])+/gs;

/** With more pieces than this, an id in the form of 0.2 has too many ways to be split. */
const MAX_PIECES = 5;

export const hasSeparator = (part: string): boolean => part.includes(':') && !IS_TIME.test(part);
const unescaped = (text: string): string => text.replace(/\\(.)/gs, '$1');

export function joinId(parts: readonly string[]): string {
  if (parts.length === 1 || !parts.some(hasSeparator)) return parts.join(':');
  return parts.map((part) => (IS_TIME.test(part) ? part : part.replace(/[:\\]/g, '\\$&'))).join(':');
}

/** The parts that have a ":" of their own. */
export const escapedPartsOf = (id: string): string[] =>
  (id.match(ESCAPED_PART) ?? []).map(unescaped).filter(hasSeparator);

/** As 0.2 stored it: with no escapes, and with times cut to the millisecond. */
export const olderFormOf = (id: string): string =>
  (id.includes('\\:') ? unescaped(id) : id).replace(/(?<=T\d\d:\d\d:\d\d\.\d{3})\d+(?=Z)/g, '');

/** The ids under which this one's events can be stored: itself, and its older form or the ids whose older form it is. */
export function formsOf(id: string): string[] {
  const older = olderFormOf(id);
  if (older !== id) return [id, older];
  const [first = '', ...rest] = id.match(PIECE) ?? [];
  if (rest.length >= MAX_PIECES) return [id];
  const splits = rest.reduce(
    (ways, piece) =>
      ways.flatMap((parts) => [
        [...parts, piece],
        [...parts.slice(0, -1), `${parts.at(-1)}:${piece}`],
      ]),
    [[first]],
  );
  return [...new Set([id, ...splits.map(joinId)])];
}
