import { createHash } from 'node:crypto';

const MAX_KEY_BYTES = 255;
const KEPT_CHARACTERS = 48;
const DIGEST = /…[\w-]{43}$/;

const MAY_BE_UNSTORABLE = /[\0\ud800-\udfff]/;
const UNSTORABLE = /[\0\p{Surrogate}]/gu;
// JSON.stringify escapes both kinds. A doubled backslash is matched too, so that what follows it is left alone.
const UNSTORABLE_ESCAPE = /\\(?:\\|u0000|ud[89a-f][\da-f]{2})/g;

/** The text with U+FFFD for NUL and lone surrogates, which databases refuse or cut the text at. */
export function storableText(text: string): string {
  return MAY_BE_UNSTORABLE.test(text) ? text.replace(UNSTORABLE, '\ufffd') : text;
}

/** JSON whose strings and keys are storable, so that a database's own JSON functions can read it too. */
export function storableJson(value: unknown): string {
  const json = JSON.stringify(value);
  return json.includes('\\u')
    ? json.replace(UNSTORABLE_ESCAPE, (found) => (found === '\\\\' ? found : '\ufffd'))
    : json;
}

export function isLongKey(text: string): boolean {
  return text.length * 3 > MAX_KEY_BYTES && Buffer.byteLength(storableText(text)) > MAX_KEY_BYTES;
}

/** What an indexed column holds for this text: itself or, past what every database can index, its start and a digest. */
export function keyOf(given: string): string {
  const text = storableText(given);
  if (!isLongKey(text)) return text;
  const start = Array.from(text.slice(0, 2 * KEPT_CHARACTERS)).slice(0, KEPT_CHARACTERS);
  return `${start.join('')}…${createHash('sha256').update(text).digest('base64url')}`;
}

export function mayBeDigest(key: string): boolean {
  return DIGEST.test(key);
}
