// Finds the secrets that need no key: private keys, tokens and vendors' keys. Each pattern starts only at
// the start of a word or is bounded in length, so none reads the same text more than a few times.
import { looksRandom } from './key-rules.js';
import { FILTERED } from './markers.js';
import { VENDOR_KEYS, WEBHOOK_URLS } from './rules/values.js';

const PRIVATE_KEY = /-----BEGIN [A-Z ]{0,20}PRIVATE KEY(?: BLOCK)?-----[^]*?(?:-----END [A-Z ]{0,40}-----|$)/g;

// A JWT's header is a JSON object in base64url. An encrypted one has five parts.
const JWT = 'eyJ[\\w-]{7,}\\.[\\w-]*\\.[\\w-]*(?:\\.[\\w-]+){0,2}';
const VENDOR_KEY = VENDOR_KEYS.map(([start, rest]) => `(?:${start})[\\w-]{${String(rest)}}[\\w-]*`).join('|');
const TOKEN = new RegExp(`(?:(?<![\\w-])|(?<=%[\\dA-F]{2}|\\\\n|\\[[\\d;]{0,20}m))(?:${JWT}|${VENDOR_KEY})`, 'g');
const WEBHOOK_URL = new RegExp(`(${WEBHOOK_URLS.join('|')})[\\w/:-]{16}[\\w/:-]*`, 'g');
// Searching for the starts alone is several times faster.
const TOKEN_START = new RegExp(['eyJ', ...VENDOR_KEYS.map(([start]) => start), ...WEBHOOK_URLS].join('|'));
const TOKEN_START_HERE = new RegExp(TOKEN_START, 'y');
const CREDENTIALS = /\b(bearer|basic)( +|%20)([\w.~+/|-]+={0,2})/gi;

/** Tells credentials from the next word of a sentence, as in `Bearer token` or `basic plan`. */
function areCredentials(scheme: string, word: string): boolean {
  if (scheme.toLowerCase() === 'bearer') return word.length >= 20 || (word.length >= 5 && /.[\dA-Z_]|^\d/.test(word));
  return (
    looksRandom(word) ||
    /^[ -~\xa0-\xff]*:/.test(/^[\w+/]{4,}=*$/.test(word) ? Buffer.from(word, 'base64').toString('latin1') : '')
  );
}

export function hideCredentials(text: string): string {
  const withoutKeys = text.includes('PRIVATE KEY') ? text.replace(PRIVATE_KEY, FILTERED) : text;
  return withoutKeys.replace(CREDENTIALS, (whole, scheme: string, space: string, word: string) =>
    areCredentials(scheme, word) ? scheme + space + FILTERED : whole,
  );
}

export function startsToken(text: string, at: number): boolean {
  TOKEN_START_HERE.lastIndex = at;
  return TOKEN_START_HERE.test(text);
}

export function hideTokens(text: string): string {
  if (!TOKEN_START.test(text)) return text;
  return text.replace(TOKEN, FILTERED).replace(WEBHOOK_URL, `$1${FILTERED}`);
}
