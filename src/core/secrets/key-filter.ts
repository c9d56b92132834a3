import { BoundedCache } from '../runtime/bounded-cache.js';
import { escapeRegExp, statelessRegExp } from '../event/name-pattern.js';
import { withoutEscapes } from './colors.js';
import { hidesValues, type KeyRule, MAY_HAVE_RULE, ruleOfKey, ruleOfName, ruleOfPhrase, wordsOf } from './key-rules.js';
import { betweenMarkers, FILTERED, isMarker } from './markers.js';

export interface FilterOptions {
  /**
   * Hides passwords, tokens and keys: by the name of their key, inside text, and in the errors of common libraries.
   * `except` lists keys to leave visible, with everything under them. On by default.
   */
  filterSecrets?: boolean | { readonly except?: readonly string[] } | undefined;
  /**
   * More keys to hide, as in Rails' `filter_parameters`. A string matches any part of a key, ignoring case. A pattern
   * with a literal dot, such as `'card.holder'`, is matched against the dotted path of keys.
   */
  filterParameters?: readonly (string | RegExp)[] | undefined;
  /** Hides every match of these patterns inside any text: `[/[\w.+-]{1,64}@[\w.-]{1,255}/]`. */
  filterValues?: readonly RegExp[] | undefined;
  /**
   * Replaces the values of these keys with a short hash, keyed by `secret`, so that one person's events can still be
   * matched. A string matches whole words of a key: `'ip'` matches `clientIp` but not `zip`. A RegExp or a dotted path
   * is matched as in `filterParameters`.
   */
  pseudonymize?: { readonly keys: readonly (string | RegExp)[]; readonly secret: string | Uint8Array } | undefined;
}

export const FILTER_OPTION_NAMES = ['filterSecrets', 'filterParameters', 'filterValues', 'pseudonymize'] as const;

const MAX_CACHED_KEYS = 4096;
const MAX_CACHED_KEY_LENGTH = 100;

function toRegExp(filter: string | RegExp): RegExp {
  if (typeof filter !== 'string') return statelessRegExp(filter);
  return new RegExp(escapeRegExp(filter), 'iu');
}

const isPath = (filter: string | RegExp): boolean => toRegExp(filter).source.includes('\\.');
const spaced = (key: string): string => ` ${wordsOf(key).join(' ')} `;

function wholeWords(filter: string | RegExp): (key: string) => boolean {
  if (typeof filter !== 'string') return (key) => key.search(filter) >= 0;
  const words = spaced(filter);
  const forms = words.trim() === '' ? [] : [words, `${words.trimEnd()}s `, ` ${wordsOf(filter).join('')} `];
  return (key) => key === filter || forms.some((form) => spaced(key).includes(form));
}

function cached(find: (key: string) => KeyRule | undefined): (key: string) => KeyRule | undefined {
  const rules = new BoundedCache<string, KeyRule | null>(MAX_CACHED_KEYS);
  return (key) => {
    let rule = rules.get(key);
    if (rule === undefined) {
      rule = find(key) ?? null;
      if (key.length <= MAX_CACHED_KEY_LENGTH) rules.set(key, rule);
    }
    return rule ?? undefined;
  };
}

/**
 * The filter options, in the form that filtering needs. Other installed copies use `hidesSecrets`, `usesPaths`,
 * `hidesKey` and `hidesPath`.
 */
export class KeyFilter {
  /** Whether `filterSecrets` is on. */
  readonly hidesSecrets: boolean;
  readonly usesPaths: boolean;
  /** Whether the application has listed keys of its own. */
  readonly hasListedKeys: boolean;
  readonly hasValuePatterns: boolean;
  /** The rules that apply under a key of `except`, if there is one. */
  readonly underExceptions: KeyFilter | undefined;
  readonly #exceptions: Set<string>;
  readonly #keyPatterns: RegExp[];
  readonly #pathPatterns: RegExp[];
  readonly #pseudonymKeys: ((key: string) => boolean)[];
  readonly #pseudonymPaths: RegExp[];
  readonly #valuePatterns: RegExp[];
  readonly #secret: string | Uint8Array;
  readonly #keyRules = cached((key) => this.#findRule(key));
  readonly #nameRules = cached((name) => this.#findNameRule(name));

  constructor(options: FilterOptions = {}) {
    const { filterSecrets = true, filterParameters = [], filterValues = [], pseudonymize } = options;
    const { keys = [], secret = '' } = pseudonymize ?? {};
    this.hidesSecrets = filterSecrets !== false;
    this.#exceptions = new Set((typeof filterSecrets === 'object' ? (filterSecrets.except ?? []) : []).map(spaced));
    if (this.#exceptions.size > 0) this.underExceptions = new KeyFilter({ ...options, filterSecrets: false });
    this.#pathPatterns = filterParameters.filter(isPath).map(toRegExp);
    this.#keyPatterns = filterParameters.filter((filter) => !isPath(filter)).map(toRegExp);
    this.#pseudonymPaths = keys.filter(isPath).map(toRegExp);
    this.#pseudonymKeys = keys.filter((key) => !isPath(key)).map(wholeWords);
    this.#valuePatterns = filterValues.map(
      (pattern) => new RegExp(pattern.source, `${statelessRegExp(pattern).flags}g`),
    );
    this.#secret = secret;
    this.usesPaths = this.#pathPatterns.length + this.#pseudonymPaths.length > 0;
    this.hasListedKeys = filterParameters.length + keys.length > 0;
    this.hasValuePatterns = filterValues.length > 0;
  }

  /** The rule for a key of an object. */
  ruleFor(key: string): KeyRule | undefined {
    // The quick check keeps most keys out of the cache, which a wide object would fill (bench: reporter).
    return this.hasListedKeys || this.underExceptions !== undefined || MAY_HAVE_RULE.test(key)
      ? this.#keyRules(key)
      : undefined;
  }

  /** The rule for text that may or may not be a key. See `ruleOfName`. */
  ruleForName(name: string): KeyRule | undefined {
    return this.hidesSecrets && name.length <= MAX_CACHED_KEY_LENGTH ? this.#nameRules(name) : undefined;
  }

  /** The rule for a key at a dotted path of keys, to which arrays add nothing. */
  ruleAt(path: string, keyRule: KeyRule | undefined): KeyRule | undefined {
    if (this.#pathPatterns.some((pattern) => pattern.test(path))) return 'listed';
    return !hidesValues(keyRule) && this.#pseudonymPaths.some((pattern) => pattern.test(path)) ? 'pseudonym' : keyRule;
  }

  /** Whether a key's value may be hidden, for a caller that does not have the value. */
  hidesKey(key: string): boolean {
    const rule = this.ruleFor(key);
    return hidesValues(rule) && rule !== 'label';
  }

  hidesPath(path: string): boolean {
    return this.ruleAt(path, undefined) !== undefined;
  }

  /** What a value that is not kept becomes under this rule. */
  replacement(rule: KeyRule, text: string): string {
    if (rule !== 'pseudonym') return FILTERED;
    if (isMarker(text)) return text;
    // Not imported: loading node:crypto would slow the start of every program that does not pseudonymize.
    const hash = process.getBuiltinModule('node:crypto').createHmac('sha256', this.#secret).update(text).digest('hex');
    return `[hash:${hash.slice(0, 16)}]`;
  }

  /** Applies `filterValues`. */
  hideMatches(text: string): string {
    return this.#valuePatterns.reduce(
      (left, pattern) => betweenMarkers(left, (part) => part.replace(pattern, (match) => match && FILTERED)),
      text,
    );
  }

  #mayHaveRule(key: string): boolean {
    return this.hidesSecrets && MAY_HAVE_RULE.test(key) && !this.#exceptions.has(spaced(key));
  }

  #findNameRule(name: string): KeyRule | undefined {
    const rule = this.#mayHaveRule(name) ? ruleOfName(name) : undefined;
    const endsWithKey = (matches: (key: string) => boolean): boolean =>
      matches(name) && !matches(wordsOf(name).slice(0, -1).join(' '));
    if (rule !== undefined) return ruleOfPhrase(name, rule);
    return this.#pseudonymKeys.some(endsWithKey) ? 'pseudonym' : undefined;
  }

  #findRule(given: string): KeyRule | undefined {
    const key = withoutEscapes(given);
    if (this.#keyPatterns.some((pattern) => pattern.test(key))) return 'listed';
    const rule = this.#mayHaveRule(key) ? ruleOfKey(key) : undefined;
    // A secret is never hashed, since a short one could be guessed by whoever has the key.
    if (rule === 'secret' || rule === 'container' || rule === 'weak') return rule;
    if (this.#pseudonymKeys.some((matches) => matches(key))) return 'pseudonym';
    return this.#exceptions.size > 0 && this.#exceptions.has(spaced(key)) ? 'excepted' : rule;
  }
}

/** The default rules, for text that is filtered without a reporter. */
export const DEFAULT_FILTER = new KeyFilter();

/** Hides nothing. */
export const NO_FILTER = new KeyFilter({ filterSecrets: false });
