import { statelessRegExp } from '../event/name-pattern.js';

export const FILTERED = '[FILTERED]';

export interface FilterOptions {
  /** Hides common secrets by the words of their key. On by default. */
  filterSecrets?: boolean | { readonly except?: readonly string[] } | undefined;
  /** More keys to hide, by the rules of Rails' `filter_parameters`. */
  filterParameters?: readonly (string | RegExp)[] | undefined;
}

const SECRET_WORDS = new Set(
  'password passwd passphrase secret token authorization cookie credential credentials cvv cvc ssn otp'.split(' '),
);
const SECRET_PAIRS = new Set('apikey privatekey accesskey cardnumber password passphrase'.split(' '));
// Every key that holds one of the above matches this, and most others do not, which saves splitting them.
const MAY_BE_SECRET = /pass|secret|token|authorization|cookie|credential|cv[vc]|ssn|otp|key|card/i;
const WORD = /\p{Lu}+(?!\p{Ll})|\p{Lu}?\p{Ll}+|\d+/gu;

const MAX_CACHED_KEYS = 4096;
const MAX_CACHED_KEY_LENGTH = 100;

function wordsOf(key: string): string[] {
  return (key.match(WORD) ?? []).map((word) => word.toLowerCase());
}

function toRegExp(filter: string | RegExp): RegExp {
  if (typeof filter !== 'string') return statelessRegExp(filter);
  return new RegExp(filter.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&'), 'iu');
}

/** Decides which keys have their values hidden. */
export class KeyFilter {
  /** Whether `filterSecrets` is on, which also hides the secrets of URLs inside text. */
  readonly hidesSecrets: boolean;
  readonly usesPaths: boolean;
  readonly #exceptions: Set<string>;
  readonly #keyPatterns: RegExp[];
  readonly #pathPatterns: RegExp[];
  readonly #verdicts = new Map<string, boolean>();

  constructor({ filterSecrets = true, filterParameters = [] }: FilterOptions = {}) {
    const except = typeof filterSecrets === 'object' ? (filterSecrets.except ?? []) : [];
    const patterns = filterParameters.map(toRegExp);
    this.hidesSecrets = filterSecrets !== false;
    this.#exceptions = new Set(except.map((key) => wordsOf(key).join(' ')));
    this.#pathPatterns = patterns.filter((pattern) => pattern.source.includes('\\.'));
    this.#keyPatterns = patterns.filter((pattern) => !this.#pathPatterns.includes(pattern));
    this.usesPaths = this.#pathPatterns.length > 0;
  }

  hidesKey(key: string): boolean {
    if (this.#keyPatterns.length === 0 && !MAY_BE_SECRET.test(key)) return false;
    let verdict = this.#verdicts.get(key);
    if (verdict === undefined) {
      verdict = this.#isSecret(key) || this.#keyPatterns.some((pattern) => pattern.test(key));
      if (this.#verdicts.size === MAX_CACHED_KEYS) this.#verdicts.clear();
      if (key.length <= MAX_CACHED_KEY_LENGTH) this.#verdicts.set(key, verdict);
    }
    return verdict;
  }

  /** Whether a dotted rule matches the path of keys, to which arrays add nothing. */
  hidesPath(path: string): boolean {
    return this.#pathPatterns.some((pattern) => pattern.test(path));
  }

  #isSecret(key: string): boolean {
    if (!this.hidesSecrets) return false;
    const words = wordsOf(key);
    const secret = words.some(
      (word, at) => SECRET_WORDS.has(word) || SECRET_PAIRS.has(word) || SECRET_PAIRS.has(word + (words[at + 1] ?? '')),
    );
    return secret && !this.#exceptions.has(words.join(' '));
  }
}

/** The default rules, for text that belongs to no reporter. */
export const DEFAULT_FILTER = new KeyFilter();
