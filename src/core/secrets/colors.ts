// Terminal escapes, such as colours, can stand between a key and its value, or in the middle of a token.
import { startsToken } from './known-values.js';

/** Each as it is, or as JSON and `inspect` write it. */
// eslint-disable-next-line no-control-regex
const ESCAPES = /(?:(?:(?:\x1b|\\{1,2}(?:u001b|x1b|033))\[|\x9b)[\d;:?]{0,40}[a-z]|\x1b\(B){1,20}/gi;

/** Leaves a space where an escape is all that parts a token from the word before it. */
export function withoutEscapes(text: string): string {
  if (!text.includes('[') && !text.includes('\x9b')) return text;
  return text.replace(ESCAPES, (escapes, at: number) =>
    /[\w-]/.test(text.charAt(at - 1)) && startsToken(text, at + escapes.length) ? ' ' : '',
  );
}
