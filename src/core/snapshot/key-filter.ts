import { statelessRegExp } from '../event/name-pattern.js';

export const FILTERED = '[FILTERED]';

export interface FilterOptions {
  /**
   * Hides the values of keys that contain a word such as `password`, `token` or `apiKey`, and secrets in URLs. `except`
   * lists keys to leave visible. On by default.
   */
  filterSecrets?: boolean | { readonly except?: readonly string[] } | undefined;
  /**
   * More keys to hide, as in Rails' `filter_parameters`. A string matches any part of a key, ignoring case. A pattern
   * with a literal dot, such as `'card.holder'`, is matched against the dotted path of keys.
   */
  filterParameters?: readonly (string | RegExp)[] | undefined;
}

const SECRET_WORDS = new Set(
  'password passwd passphrase secret token authorization cookie credential credentials cvv cvc ssn otp'.split(' '),
);
const SECRET_PAIRS = new Set('apikey privatekey accesskey cardnumber password passphrase'.split(' '));
// A quick check that avoids splitting most keys into words. Every key that contains one of the words above matches it.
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
  readonly #hiddenByKey = new Map<string, boolean>();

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
    let hidden = this.#hiddenByKey.get(key);
    if (hidden === undefined) {
      hidden = this.#isSecret(key) || this.#keyPatterns.some((pattern) => pattern.test(key));
      if (this.#hiddenByKey.size === MAX_CACHED_KEYS) this.#hiddenByKey.clear();
      if (key.length <= MAX_CACHED_KEY_LENGTH) this.#hiddenByKey.set(key, hidden);
    }
    return hidden;
  }

  /** Whether a dotted rule matches a path of keys. Array indexes are not part of the path. */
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

/** The default rules, for text that is filtered without a reporter. */
export const DEFAULT_FILTER = new KeyFilter();
