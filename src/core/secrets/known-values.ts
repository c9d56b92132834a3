// Finds the secrets that need no key: private keys, tokens, vendors' keys and card numbers. Each pattern starts only at
// the start of a word or is bounded in length, so none reads the same text more than a few times.
import { looksRandom } from './key-rules.js';
import { FILTERED, TextEdits } from './markers.js';
import { CARD_ISSUERS, VENDOR_KEYS, WEBHOOK_URLS } from './rules/values.js';

const PRIVATE_KEY = /-----BEGIN [A-Z ]{0,20}PRIVATE KEY(?: BLOCK)?-----[^]*?(?:-----END [A-Z ]{0,40}-----|$)/g;

// A JWT's header is a JSON object in base64url. An encrypted one has five parts.
const JWT = 'eyJ[\\w-]{7,}\\.[\\w-]*\\.[\\w-]*(?:\\.[\\w-]+){0,2}';
const VENDOR_KEY = VENDOR_KEYS.map(([start, rest]) => `(?:${start})[\\w-]{${String(rest)}}[\\w-]*`).join('|');
const TOKEN = new RegExp(`(?:(?<![\\w-])|(?<=%[\\dA-F]{2}|\\\\n))(?:${JWT}|${VENDOR_KEY})`, 'g');
const WEBHOOK_URL = new RegExp(`(${WEBHOOK_URLS.join('|')})[\\w/:-]{16}[\\w/:-]*`, 'g');
// Searching for the starts alone is several times faster.
const TOKEN_START = new RegExp(['eyJ', ...VENDOR_KEYS.map(([start]) => start), ...WEBHOOK_URLS].join('|'));
const CREDENTIALS = /\b(bearer|basic)( +|%20)([\w.~+/|-]+={0,2})/gi;

const CARD = /(?<![\w-]|\d\.)[2-6]\d{3}(?:([ -]?)\d{4}\1\d{4}\1\d{4}|([ -]?)\d{6}\2\d{4,5})(?!\w|[.-]\d)/g;
const ID_KEY = /(?:(?:^|[^A-Za-z])id|[a-z]Id|ID)\\?["']? ?[:=] ?\\?["']?$/;

/** Whether the digits have an issuer's prefix and length, and pass the Luhn check. */
export function isCardNumber(digits: string): boolean {
  if (!CARD_ISSUERS.some((issuer) => issuer.test(digits))) return false;
  let sum = 0;
  for (let at = 0; at < digits.length; at++) {
    const weighted = Number(digits[digits.length - 1 - at]) * ((at % 2) + 1);
    sum += weighted > 9 ? weighted - 9 : weighted;
  }
  return sum % 10 === 0;
}

export function hideCardNumbers(text: string): string {
  const edits = new TextEdits(text);
  CARD.lastIndex = 0;
  for (let found = CARD.exec(text); found !== null; found = CARD.exec(text)) {
    const { 0: number, index } = found;
    const isCard = isCardNumber(number.replace(/\D/g, '')) && !ID_KEY.test(text.slice(Math.max(0, index - 12), index));
    if (isCard) edits.replace(index, CARD.lastIndex, FILTERED);
    // A card number may start at a later group of these digits.
    else CARD.lastIndex = index + 4;
  }
  return edits.result;
}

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

export function hideTokens(text: string): string {
  if (!TOKEN_START.test(text)) return text;
  return text.replace(TOKEN, FILTERED).replace(WEBHOOK_URL, `$1${FILTERED}`);
}
