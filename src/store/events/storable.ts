import { createHash } from 'node:crypto';
import { storableText } from '../../formats/text/storable-text.js';

const MAX_KEY_BYTES = 255;
const KEPT_CHARACTERS = 48;
const DIGEST = /…[\w-]{43}$/;

// JSON.stringify escapes NUL and lone surrogates. An escaped backslash is matched too, so that the text after it is not
// mistaken for an escape.
const UNSTORABLE_ESCAPE = /\\(?:\\|u0000|ud[89a-f][\da-f]{2})/g;

/** JSON whose strings and keys are storable, so that a database's own JSON functions can read it too. */
export function storableJson(value: unknown): string {
  return storableJsonText(JSON.stringify(value));
}

export function storableJsonText(json: string): string {
  return json.includes('\\u')
    ? json.replace(UNSTORABLE_ESCAPE, (found) => (found === '\\\\' ? found : '\ufffd'))
    : json;
}

export function isLongKey(text: string): boolean {
  return text.length * 3 > MAX_KEY_BYTES && Buffer.byteLength(storableText(text)) > MAX_KEY_BYTES;
}

/**
 * The value stored in an indexed column for this text. Text that is too long for all three databases to index is
 * shortened to a prefix and a digest.
 */
export function keyOf(given: string): string {
  const text = storableText(given);
  if (!isLongKey(text)) return text;
  const start = Array.from(text.slice(0, 2 * KEPT_CHARACTERS)).slice(0, KEPT_CHARACTERS);
  return `${start.join('')}…${createHash('sha256').update(text).digest('base64url')}`;
}

export function mayBeDigest(key: string): boolean {
  return DIGEST.test(key);
}
