// Finds card numbers in text. One number in ten passes the Luhn check, so what stands around it counts too.
import type { KeyFilter } from './key-filter.js';
import { FILTERED, TextEdits } from './markers.js';
import { NUMBERED } from './rules/keys.js';
import { CARD_ISSUERS, IBAN_LENGTHS, TRACKING_NUMBER } from './rules/values.js';

const CARD = /(?<![\w-]|\d\.)[2-6]\d{3}(?:([ -]?)\d{4}\1\d{4}\1\d{4}|([ -]?)\d{6}\2\d{4,5})(?!\w|[.-]\d)/g;
const ID_KEY = /(?:(?:^|[^A-Za-z])id|[a-z]Id|ID)\\?["']? ?[:=] ?\\?["']?$/;
const KEY = /([\w-]+)\\?["']? ?[:=] ?\\?["']?$/;
const NUMBER_OF = new RegExp(
  `(?<![a-z])(?:${NUMBERED})[ _-]?(?:number|num|no|nr|id|ref|reference|code)?\\\\?["'.]? ?[:=#]? ?#?\\\\?["']?$`,
  'i',
);
/** The segment of a path before an id, as in `/orders/` or `/status/`. */
const COLLECTION = new RegExp(
  `/(?![\\w-]*(?:card|cc|pan|bin|pay|charge|token|check))(?:[\\w-]{2,30}s|${NUMBERED}|track|item|user|product|post)/$`,
  'i',
);
const GROUPS_BEFORE = /(?<!\w)(?:[A-Z\d]{4} ){1,7}$/;
const GROUPS_AFTER = /^(?: [A-Z\d]{4}(?!\w)){0,5}(?: [A-Z\d]{1,3}(?!\w))?/;
/** Beside one of these, a number that passes for a card's is one. */
const ABOUT_CARDS = /\b(?:cards?|visa|mastercard|amex|cv[vc]2?|exp(?:ir\w+)?)\b|(?<![\d/])\d\d\/\d\d(?![\d/])/i;
const TRACKED = /\b(?:tracking|parcel|shipment)\b/i;
const LOOK_AROUND = 40;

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

/** Whether these groups of four lie inside an IBAN or a tracking number. */
function isInLongerNumber(before: string, number: string, after: string): boolean {
  const earlier = GROUPS_BEFORE.exec(before)?.[0].trim().split(' ') ?? [];
  const later = GROUPS_AFTER.exec(after)?.[0].trim().split(' ') ?? [];
  const joined = (start: number, end: number): string =>
    [...earlier.slice(start), ...number.split(' '), ...later.slice(0, end)].join('');
  const isIban = (text: string): boolean =>
    /^[A-Z]{2}\d\d/.test(text) && IBAN_LENGTHS[text.length]?.includes(text.slice(0, 2)) === true;
  // A word in capitals, such as USPS or BIC, may stand on either side.
  const whole = joined(0, later.length).replace(/^[A-Z]+|[A-Z]+$/g, '');
  if (TRACKING_NUMBER.test(whole) || (/^\d{20,}$/.test(whole) && TRACKED.test(before))) return true;
  return earlier.some((_, start) => [...later.keys(), later.length].some((end) => isIban(joined(start, end))));
}

function isOtherNumber(text: string, start: number, number: string, filter: KeyFilter): boolean {
  const before = text.slice(Math.max(0, start - LOOK_AROUND), start);
  if (ID_KEY.test(before) || filter.ruleFor(KEY.exec(before)?.[1] ?? '') === 'excepted') return true;
  const after = text.slice(start + number.length, start + number.length + LOOK_AROUND);
  if (ABOUT_CARDS.test(`${before} ${after}`)) return false;
  if (!number.includes(' ')) return NUMBER_OF.test(before) || (!number.includes('-') && COLLECTION.test(before));
  return isInLongerNumber(before, number, after);
}

export function hideCardNumbers(text: string, filter: KeyFilter): string {
  const edits = new TextEdits(text);
  CARD.lastIndex = 0;
  for (let found = CARD.exec(text); found !== null; found = CARD.exec(text)) {
    const { 0: number, index } = found;
    const isCard = isCardNumber(number.replace(/\D/g, '')) && !isOtherNumber(text, index, number, filter);
    if (isCard) edits.replace(index, CARD.lastIndex, FILTERED);
    // A card number may start at a later group of these digits.
    else CARD.lastIndex = index + 4;
  }
  return edits.result;
}
