// Runs the searches for secrets inside a text. Most text is ruled out by one quick look at its characters.
import { hideCardNumbers } from './card-numbers.js';
import { withoutEscapes } from './colors.js';
import { DEFAULT_FILTER, type KeyFilter } from './key-filter.js';
import { hideCredentials, hideTokens } from './known-values.js';
import { hideLabelledValues } from './labelled-text.js';
import { hideQuotedValues } from './quoted-text.js';
import { hideFormSecrets, hideUrlSecrets } from './url-text.js';

// Matches as far as the text is plainly harmless, as most ids, dates, names and URLs are to their end. It stops at a space
// or a separator, and where a token or a card number could be: every rule in rules/values.ts must make it stop. One pass
// of this is what most strings cost (bench: small, webhooks).
const PLAIN = '[^ \\n\\x1b\\x9b=>%:_\\-JAG2-6]*';
const ORIGIN = '(?:https|[a-z]{2,10})://(?!hooks\\.|discord)(?:[a-z.]*/|[a-z\\d.-]*(?![^/?]))';
const UUID_END = '(?:-[\\da-f]{4}){3}-[\\da-f]{12}';
const HARMLESS_USE = `[_-](?![\\w-]{14})|[2-6](?!\\d{13}|\\d{3}-\\d{4}[\\d-]{7})\\d*|(?<=\\d\\d):\\d\\d|J(?![\\w-]{7})|A(?![KSI])|G(?!\\.)|={1,2}$|${UUID_END}`;
const HARMLESS = new RegExp(`(?:${ORIGIN}|(?!ya29\\.|hvs\\.))${PLAIN}(?:(?:${HARMLESS_USE})${PLAIN})*`, 'y');
// Only words, short numbers and light punctuation, as in many messages. It leaves out the words that can introduce a
// secret with no other punctuation (bench: error).
const SENTENCE = /^(?:(?!bearer|basic|value )(?:[a-z]{1,15}(?:'[a-z]{1,2})?|\d{1,12}(?! \d))[,.!?]?(?: |$))+$/i;
const LONGEST_QUICK_CHECK = 2000;
const SHORTEST_SECRET_KEY = '?token=abc'.length;
const SHORTEST_CARD = 14;

export function isHarmless(text: string): boolean {
  if (text.length > LONGEST_QUICK_CHECK) return false;
  HARMLESS.lastIndex = 0;
  HARMLESS.test(text);
  return HARMLESS.lastIndex === text.length || SENTENCE.test(text);
}

/** Runs a search on the text, and again without its terminal escapes. The colours go only if they were in the way. */
export function pastEscapes(text: string, search: (text: string) => string): string {
  const [plain, inColor] = [withoutEscapes(text), search(text)];
  if (plain === text) return inColor;
  const hidden = search(plain);
  return hidden === plain || hidden === withoutEscapes(inColor) ? inColor : hidden;
}

/** Like `hideSecretsIn`, for text that is known not to be harmless, and has no terminal escapes. */
export function searchText(given: string, filter: KeyFilter): string {
  let text = given;
  // The searches that know where a value ends come first, since it may contain what a later one would cut short.
  if (text.includes(' ') || text.includes('%20')) text = hideCredentials(hideQuotedValues(text, filter));
  text = hideLabelledValues(hideFormSecrets(text, filter), filter);
  return text.length < SHORTEST_CARD ? text : hideCardNumbers(hideTokens(text), filter);
}

/** Hides the secrets that `filterSecrets` finds inside text. */
export function hideSecretsIn(text: string, filter: KeyFilter = DEFAULT_FILTER): string {
  return isHarmless(text) ? text : pastEscapes(text, (each) => searchText(each, filter));
}

/** A key may itself hold a secret, as in a map from tokens to users, or from URLs to statuses. */
export function hideSecretsInKey(key: string, filter: KeyFilter): string {
  const isSearched = filter.hidesSecrets && key.length >= SHORTEST_SECRET_KEY && !isHarmless(key);
  const hidden = isSearched ? hideTokens(hideUrlSecrets(key, filter)) : key;
  return filter.hasValuePatterns ? filter.hideMatches(hidden) : hidden;
}

/** An error's message, with no secret in it. Never throws, whatever was thrown. */
export function describeError(error: unknown): string {
  try {
    const { message, errors, code } = Object(error) as { message?: unknown; errors?: unknown; code?: unknown };
    if (typeof message !== 'string') return hideSecretsIn(String(error));
    // When a host name has several addresses, a refused connection is an AggregateError with an empty message.
    if (message === '' && Array.isArray(errors)) return errors.map(describeError).join('; ');
    return hideSecretsIn(message === '' && typeof code === 'string' ? code : message);
  } catch {
    return 'an unreadable error';
  }
}
