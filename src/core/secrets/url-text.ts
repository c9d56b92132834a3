// Finds secrets in URLs and form bodies, where keys and values may be percent-encoded.
import { DEFAULT_FILTER, type KeyFilter } from './key-filter.js';
import { hidesValues, keepsUnquoted, type KeyRule } from './key-rules.js';
import { hideLabelledValues } from './labelled-text.js';
import { FILTERED, TextEdits } from './markers.js';
import { OAUTH_PARAMETER, URL_SIGNATURE } from './rules/keys.js';

// A user name without a password is hidden only in HTTP URLs, where it may be a token. `ssh://git@host` is left alone.
const USER_INFO = /(https?:\/\/|:\/\/(?=[^\s/?#@:]*:))[^\s/?#"]*@/gi;
// A password with an unencoded `/`, `?` or `#` makes the URL invalid, and error messages often quote invalid URLs.
const BROKEN_USER_INFO = /(:\/\/)[^\s/?#@:"[]*:(?!\d{1,5}(?:[/?#,\s"]|$))[^\s"]{0,256}@/g;
const QUERY_KEY = /[?&#]([^\s=?&#]*)=/g;
// A value may contain a double quote, unless that quote closes a JSON string around the URL.
const QUERY_VALUE_END = /[\s&#]|"(?=[,}\]\s]|$)/g;
// Not a list of cookies or a connection string, whose fields are separated by `;` or `,`.
const FORM_START = /^[\w.%+[\]-]{1,200}=[^\s&;,]*(?:&|$)/;
const HIDDEN_USER = `$1${FILTERED}@`;
// A redirect inside a redirect inside a query is as deep as URLs go in practice.
const MAX_NESTED_URLS = 4;

/** Percent-decodes text. Unlike `decodeURIComponent`, it goes on after a bad escape, which must not disguise a key. */
function decode(text: string): string {
  if (!text.includes('%')) return text;
  return text.replace(/(?:%[\da-f]{2}){1,1000}/gi, (run) => Buffer.from(run.replaceAll('%', ''), 'hex').toString());
}

function ruleOfParameter(rawKey: string, filter: KeyFilter): KeyRule | undefined {
  const isPlain = !/[%+[\]]/.test(rawKey);
  const path = isPlain
    ? [rawKey]
    : decode(decode(rawKey.replaceAll('+', ' ')))
        .split(/[[\]]+/)
        .filter(Boolean);
  const rules = path.map((part) => filter.ruleFor(part));
  // `card[number]` is secret only as a whole.
  const rule =
    rules.find((each) => each === 'listed' || each === 'secret') ??
    rules.findLast(hidesValues) ??
    (isPlain ? undefined : filter.ruleForName(path.join(' ')));
  return filter.usesPaths ? filter.ruleAt(path.filter((part) => !/^\d+$/.test(part)).join('.'), rule) : rule;
}

function holdsSecret(value: string, filter: KeyFilter, depth: number): boolean {
  if (depth === MAX_NESTED_URLS || !/[%=@"]/.test(value)) return false;
  const inner = `&${decode(value).replaceAll(';', '&')}`;
  return (
    hideNested(inner, filter, depth + 1) !== inner ||
    (inner.includes('"') && hideLabelledValues(inner, filter) !== inner)
  );
}

/** Whether a query has an OAuth `code`, which is secret. */
export function isOAuthQuery(query: string): boolean {
  return query.includes('code=') && OAUTH_PARAMETER.test(query);
}

/**
 * What the value of a query's parameter becomes, or `undefined` if it stays. Key and value are still encoded. `isOAuth`
 * is the result of `isOAuthQuery` for the whole query.
 */
export function hiddenParameter(
  key: string,
  value: string,
  filter: KeyFilter,
  isOAuth: boolean,
  depth = 0,
): string | undefined {
  const rule = ruleOfParameter(key, filter);
  if (rule !== undefined) {
    const text = decode(value.replaceAll('+', ' '));
    if (!keepsUnquoted(rule, text)) return filter.replacement(rule, text);
  }
  const isSecretHere = filter.hidesSecrets && (URL_SIGNATURE.test(key) || (isOAuth && key === 'code'));
  return isSecretHere || holdsSecret(value, filter, depth) ? FILTERED : undefined;
}

function hideNested(given: string, filter: KeyFilter, depth: number): string {
  const hasUserInfo = given.includes('@') && given.includes('://');
  const text = hasUserInfo ? given.replace(BROKEN_USER_INFO, HIDDEN_USER).replace(USER_INFO, HIDDEN_USER) : given;
  if (!text.includes('=')) return text;
  const isOAuth = isOAuthQuery(text);
  const edits = new TextEdits(text);
  // `hiddenParameter` may call this function again, so `lastIndex` is set before each search.
  for (let from = 0; ;) {
    QUERY_KEY.lastIndex = from;
    const key = QUERY_KEY.exec(text)?.[1];
    if (key === undefined) return edits.result;
    const start = (QUERY_VALUE_END.lastIndex = QUERY_KEY.lastIndex);
    from = QUERY_VALUE_END.exec(text)?.index ?? text.length;
    const hidden = hiddenParameter(key, text.slice(start, from), filter, isOAuth, depth);
    if (hidden !== undefined) edits.replace(start, from, hidden);
  }
}

/** Hides the credentials and secret query values of every URL in `text`, absolute or not. */
export function hideUrlSecrets(text: string, filter: KeyFilter = DEFAULT_FILTER): string {
  return hideNested(text, filter, 0);
}

/** Like `hideUrlSecrets`, but also for the first field of a form body. */
export function hideFormSecrets(text: string, filter: KeyFilter): string {
  // A form or JSON that was percent-encoded as a whole.
  if (text.includes('%') && !/[\s=/]/.test(text) && holdsSecret(text, filter, 0)) return FILTERED;
  return FORM_START.test(text) ? hideNested(`&${text}`, filter, 0).slice(1) : hideNested(text, filter, 0);
}
