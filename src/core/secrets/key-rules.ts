// Decides from a key's words what may be kept of its value.
import * as table from './rules/keys.js';

/**
 * What a key says about its value. Except under `listed`, booleans and `null` are always kept.
 *
 * - `listed`: it is in `filterParameters`, so everything is hidden.
 * - `pseudonym`: it is in `pseudonymize.keys`, so each string and number becomes a hash.
 * - `secret` (`password`): the whole value is hidden, unless it is a timestamp.
 * - `container` (`cookies`): the strings and long numbers inside are hidden, and the keys stay.
 * - `weak` (`auth`): a string or a long number is hidden, and an object is filtered by its own keys.
 * - `measure` (`tokenCount`): numbers, durations and dates are kept, and other text is hidden.
 * - `amount` (`tokenBalance`): likewise, and money as text, such as `EUR 1,250.00`, is kept too.
 * - `label` (`tokenType`): text is kept unless it looks random. Inside an object, both of these hide all text.
 * - `directory` (`PWD`): a path is kept.
 * - `card`: the field `number` is hidden.
 * - `pairs` (`rawHeaders`): a list holds names and values in turn.
 * - `id`: digits are kept even if they could be a card number.
 * - `excepted`: it is in `filterSecrets.except`, so only the application's own rules apply inside.
 */
export type KeyRule =
  | 'listed'
  | 'pseudonym'
  | 'secret'
  | 'container'
  | 'weak'
  | 'measure'
  | 'amount'
  | 'label'
  | 'directory'
  | 'card'
  | 'pairs'
  | 'id'
  | 'excepted';

const WORD = /\p{Lu}+(?!\p{Ll})|\p{Lu}?\p{Ll}+|\d+/gu;
const ENVIRONMENT_NAME = /^[A-Z\d]+_[A-Z\d_]+$/;
const LONGEST_SPLIT_WORD = 40;
const ID_NUMBER = new RegExp(
  `(?:^| )(?:iban|tracking|(?:${table.NUMBERED}) (?:number|num|no|nr|ref|reference|code))s?$`,
);
const NOUNS = Object.keys(table.SECRET_AFTER);

/** A quick check that saves splitting most keys into words. Every key that has a rule matches it. */
export const MAY_HAVE_RULE =
  /pass|pw|pswd|secret|token|auth|cookie|cred|cv[vc]|ssn|otp|key|card|code|jwt|bearer|[cx]srf|pin|salt|mnemonic|phrase|security|kennwort|senha|contrase|header|trailer|arg[suv]|pair|entry|tuple|cc(?:n|\b|_)|ids?$|iban|tracking|(?:num(?:ber)?|no|nr|ref(?:erence)?)s?$/i;

export function wordsOf(key: string): string[] {
  return (key.match(WORD) ?? []).map((word) => word.toLowerCase());
}

const singular = (word: string): string => (word.endsWith('s') ? word.slice(0, -1) : word);
const qualifiersOf = (noun: string): ReadonlySet<string> | undefined =>
  Object.hasOwn(table.SECRET_AFTER, noun) ? table.SECRET_AFTER[noun] : undefined;

/** Splits `accesstoken` and `apikey`, but not `tokenizer` or `monkey`. */
function splitRunTogether(whole: string): string[] {
  const word = whole.slice(-LONGEST_SPLIT_WORD);
  const found = table.RUN_TOGETHER.exec(word);
  if (found === null) {
    for (const noun of NOUNS) {
      const at = singular(word).endsWith(noun) || word.endsWith(noun) ? word.lastIndexOf(noun) : 0;
      const before = word.slice(0, at);
      if (qualifiersOf(noun)?.has(before)) return [before, word.slice(at)];
      const qualifier = noun === 'key' ? /(?:api|access|private)$/.exec(before)?.[0] : undefined;
      if (qualifier !== undefined) return [qualifier, word.slice(at)];
    }
    return [word];
  }
  const [core] = found;
  const before = found.index === 0 ? [] : [word.slice(0, found.index)];
  const after = word.slice(found.index + core.length);
  if (after === '' || after === 's') return [...before, core + after];
  const rest = splitRunTogether(after);
  const isKnown =
    [table.FILLERS, table.MEASURES, table.AMOUNTS, table.LABELS].some((known) => known.has(after)) ||
    NOUNS.includes(after);
  return isKnown || rest.length > 1 || (core === 'password' && after !== 'less') ? [...before, core, ...rest] : [word];
}

/** The key's words, without the digits and fillers at its end. */
function significantWords(key: string): string[] {
  const words = wordsOf(key).flatMap(splitRunTogether);
  // `tokensByUser` holds tokens.
  if (words.at(-2) === 'by' && words.at(-3)?.endsWith('s')) words.length -= 2;
  while (words.length > 1 && (table.FILLERS.has(words.at(-1) as string) || /^\d/.test(words.at(-1) as string)))
    words.pop();
  return words;
}

const startsAsMeasure = ([first = '', second = '']: readonly string[]): boolean =>
  table.MEASURE_STARTS.has(first) || table.MEASURE_STARTS.has(`${first}+${second}`);

function ruleOfEnding(key: string, words: readonly string[]): KeyRule | undefined {
  const last = words.at(-1) ?? '';
  const previous = words.at(-2) ?? '';
  const isSecret = (noun: string): boolean =>
    table.SECRET_ANYWHERE.has(noun) || table.SECRET_LAST.has(noun) || qualifiersOf(noun)?.has(previous) === true;
  if (key === 'PWD' || key === 'OLDPWD') return 'directory';
  if (isSecret(last)) return startsAsMeasure(words) ? 'measure' : 'secret';
  // Applications that call language models count tokens far more often than they list them.
  if (last === 'tokens') return 'measure';
  if (isSecret(singular(last))) return 'container';
  const isVariable = ENVIRONMENT_NAME.test(key);
  if (isVariable && last === 'key' && !table.OPEN_KEYS.has(previous)) return 'secret';
  const isWeak = table.WEAK.has(last) && (words.length === 1 || isVariable);
  return isWeak || table.WEAK_ENDINGS.has(`${previous}+${last}`) || last === 'creditcard' ? 'weak' : undefined;
}

/**
 * The rule for text that may or may not be a key, such as a list's item or the word before a colon. Only its ending
 * counts, so `apiToken` has a rule and `password-reset` has none.
 */
export function ruleOfName(name: string): KeyRule | undefined {
  return ruleOfEnding(name, significantWords(name));
}

/**
 * The rule for a name that is a phrase. A cookie or a token may be a thing with a price, as in "Chocolate cookie", unless
 * another word is about signing in. Text stays hidden either way.
 */
export function ruleOfPhrase(name: string, rule: KeyRule): KeyRule {
  const words = wordsOf(name);
  const last = singular(words.pop() ?? '');
  const isAboutSecrets = (word: string): boolean =>
    MAY_HAVE_RULE.test(word) || word === 'remember' || ['key', 'code'].some((noun) => qualifiersOf(noun)?.has(word));
  if (!name.includes(' ') || words.some(isAboutSecrets)) return rule;
  return last === 'cookie' ? 'measure' : last === 'token' || last === 'authorization' ? 'weak' : rule;
}

/** The default rule for a key of an object. */
export function ruleOfKey(key: string): KeyRule | undefined {
  const words = significantWords(key);
  const ending = ruleOfEnding(key, words);
  if (ending !== undefined) return ending;
  const last = words.at(-1) ?? '';
  const isIn = (list: ReadonlySet<string>, end: number): boolean =>
    list.has(words[end] ?? '') || list.has(`${words[end - 1] ?? ''}+${words[end] ?? ''}`);
  if (singular(last) === 'id') return isIn(table.SECRET_IDS, words.length - 2) ? 'secret' : 'id';
  if (words.some((_, at) => isIn(table.SECRET_ANYWHERE, at))) {
    if (table.AMOUNTS.has(last)) return 'amount';
    return table.MEASURES.has(last) || startsAsMeasure(words) ? 'measure' : table.LABELS.has(last) ? 'label' : 'secret';
  }
  // `APIkey` splits wrongly, as AP and Ikey.
  if (/[A-Z]{2}[a-z]/.test(key) && ruleOfName(key.toLowerCase()) === 'secret') return 'secret';
  if (ID_NUMBER.test(words.join(' '))) return 'id';
  return table.CARDS.has(last) ? 'card' : table.PAIR_LISTS.has(last) ? 'pairs' : undefined;
}

const TIMESTAMP = /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(?:\.\d{1,9})?(?:Z|[+-]\d\d:?\d\d)$/;
const DATE = /^\d{4}-\d\d-\d\d(?:[T ][\d:.+Z -]{5,30})?$|^[A-Z][a-z]{2}, \d\d [A-Z][a-z]{2} \d{4} [\d:]{8} GMT$/;
const AMOUNT = /^-?\d{1,13}(?:\.\d{1,20})?(?: ?(?:ms|s|m|h|d|w|y|secs?|mins?|seconds?|minutes?|hours?|days?))?$/;
const MONEY = /^(?:[A-Z]{3} ?|[$€£¥])?-?\d[\d,.]{0,40}(?: ?[A-Z]{3,4})?$|^[A-Z]{3,4}$|^(?:usd|eur|gbp)$/;
// A label such as `pbkdf2_sha256` has at most two short numbers.
const MANY_DIGITS = /\d{4}|\d\D+\d+\D+\d/;
const LONGEST_LABEL = 200;

/** Whether text has the mix of characters that generated secrets have, and that words and constants do not. */
export function looksRandom(text: string): boolean {
  return (
    /[\da-f]{24}/.test(text) ||
    (text.length >= 10 && /\d/.test(text) && /[a-z]/.test(text) && /[A-Z]/.test(text) && !text.includes(' '))
  );
}

/** Whether a string or number stays visible under a key with this rule. */
export function keepsValue(rule: KeyRule, value: string | number): boolean {
  const text = typeof value === 'string' ? value : undefined;
  switch (rule) {
    case 'secret':
      return text !== undefined && text.length >= 20 && TIMESTAMP.test(text);
    case 'container':
    case 'weak':
      return text === undefined ? (value as number) < 1000 : table.SETTINGS.has(text) || TIMESTAMP.test(text);
    case 'amount':
      return text === undefined || MONEY.test(text) || keepsValue('measure', text);
    case 'measure':
      return text === undefined || AMOUNT.test(text) || DATE.test(text);
    case 'label':
      return text === undefined
        ? (value as number) < 1000
        : text.length <= LONGEST_LABEL && !looksRandom(text) && !MANY_DIGITS.test(text);
    case 'directory':
      return text !== undefined && text.length <= LONGEST_LABEL && /^(?:\/|[A-Z]:\\)/.test(text);
    default:
      return !hidesValues(rule);
  }
}

/** False for the rules that only change how a value is searched. */
export function hidesValues(rule: KeyRule | undefined): rule is KeyRule {
  return rule !== undefined && rule !== 'id' && rule !== 'card' && rule !== 'pairs' && rule !== 'excepted';
}

/** Like `keepsValue`, for a value that stands unquoted in text, where booleans and numbers are text too. */
export function keepsUnquoted(rule: KeyRule, text: string): boolean {
  if (rule !== 'listed' && (text === 'true' || text === 'false' || text === 'null')) return true;
  return keepsValue(rule, /^(?:0|[1-9]\d{0,2})$/.test(text) ? Number(text) : text);
}
