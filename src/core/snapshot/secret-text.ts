import { DEFAULT_FILTER, FILTERED, type KeyFilter } from './key-filter.js';

// A user name without a password is hidden only in HTTP URLs, where it may be a token. `ssh://git@host` is left alone.
const USER_INFO = /(https?:\/\/|:\/\/(?=[^\s/?#@:]*:))[^\s/?#"]*@/gi;
// A password with an unencoded `/`, `?` or `#` makes the URL invalid, and error messages often quote invalid URLs.
const BROKEN_USER_INFO = /(:\/\/)[^\s/?#@:"[]*:(?!\d{1,5}(?:[/?#,\s"]|$))[^\s"]{0,256}@/g;
// A value may contain a double quote, unless that quote closes a JSON string around the URL.
const QUERY_PAIR = /([?&#])([^\s=?&#]*)=([^\s&#"]*(?:"(?![,}\]\s]|$)[^\s&#"]*)*)/g;
const JSON_PAIR = /"([^"\\]{1,100})"(\s{0,8}:\s{0,8})("(?:[^"\\]|\\.)*"?|[\w.+-]+)/g;
// V8's JSON.parse errors quote the text around the mistake, and keys and values cannot be distinguished in that
// excerpt. The end of the message may have been truncated.
const JSON_EXCERPT = /Unexpected token '[^]{1,2}', (?:\.{3})?"(?:[^]{0,200}? is not valid JSON|.*)/g;
const HIDDEN_USER = `$1${FILTERED}@`;
// A redirect inside a redirect inside a query is as deep as URLs go in practice.
const MAX_NESTED_URLS = 4;

/**
 * Percent-decodes text. If it is malformed, decodes ASCII escapes one by one, so that one bad escape cannot keep a
 * secret key from being recognised.
 */
function decode(text: string): string {
  if (!text.includes('%')) return text;
  try {
    return decodeURIComponent(text);
  } catch {
    return text.replace(/%([0-7][\da-f])/gi, (_, hex: string) => String.fromCharCode(parseInt(hex, 16)));
  }
}

function hidesParameter(rawKey: string, filter: KeyFilter): boolean {
  if (!/[%+[\]]/.test(rawKey)) return filter.hidesKey(rawKey) || (filter.usesPaths && filter.hidesPath(rawKey));
  const key = decode(decode(rawKey.replaceAll('+', ' ')));
  const path = key.split(/[[\]]+/).filter((part) => part !== '');
  if (path.some((part) => filter.hidesKey(part))) return true;
  return filter.usesPaths && filter.hidesPath(path.filter((part) => !/^\d+$/.test(part)).join('.'));
}

function hasUserInfo(text: string): boolean {
  return text.includes('@') && text.includes('://');
}

/** A quick check that rules out most text. The shortest text that can hold a secret has the form `?a=1`. */
export function mayHoldUrlSecret(text: string): boolean {
  return text.length > 3 && (text.includes('=') || hasUserInfo(text));
}

function hideNested(text: string, filter: KeyFilter, depth: number): string {
  const masked = hasUserInfo(text) ? text.replace(BROKEN_USER_INFO, HIDDEN_USER).replace(USER_INFO, HIDDEN_USER) : text;
  if (!masked.includes('=')) return masked;
  return masked.replace(QUERY_PAIR, (pair, separator: string, key: string, value: string) => {
    const secret = hidesParameter(key, filter) || (depth < MAX_NESTED_URLS && holdsSecret(value, filter, depth + 1));
    return secret ? `${separator}${key}=${FILTERED}` : pair;
  });
}

function holdsSecret(value: string, filter: KeyFilter, depth: number): boolean {
  if (!/[%=@"]/.test(value)) return false;
  const inner = `&${decode(value).replaceAll(';', '&')}`;
  return hideNested(inner, filter, depth) !== inner || hideJsonSecrets(inner, filter) !== inner;
}

function hideJsonSecrets(text: string, filter: KeyFilter): string {
  if (!text.includes('"')) return text;
  return text.replace(JSON_PAIR, (pair, key: string, colon: string) =>
    filter.hidesKey(key) ? `"${key}"${colon}"${FILTERED}"` : pair,
  );
}

/** Hides the credentials and secret query values of every URL in `text`, absolute or not. */
export function hideUrlSecrets(text: string, filter: KeyFilter = DEFAULT_FILTER): string {
  return hideNested(text, filter, 0);
}

/**
 * Like `hideUrlSecrets`, but also treats `text` as a form or JSON body. Errors often include a failed request's body.
 */
export function hideBodySecrets(text: string, filter: KeyFilter): string {
  return hideJsonSecrets(mayHoldUrlSecret(text) ? hideNested(`&${text}`, filter, 0).slice(1) : text, filter);
}

/** Hides the excerpt of invalid JSON that `JSON.parse` puts in an error's message and stack. */
export function hideJsonExcerpt(text: string): string {
  if (!text.includes('"')) return text;
  return text.replace(JSON_EXCERPT, `Unexpected token, ${FILTERED} is not valid JSON`);
}

/** An error's message, with no password in it. Never throws, whatever was thrown. */
export function describeError(error: unknown): string {
  try {
    const { message, errors, code } = Object(error) as { message?: unknown; errors?: unknown; code?: unknown };
    if (typeof message !== 'string') return hideUrlSecrets(String(error));
    // When a host name has several addresses, a refused connection is an AggregateError with an empty message.
    if (message === '' && Array.isArray(errors)) return errors.map(describeError).join('; ');
    return hideUrlSecrets(message === '' && typeof code === 'string' ? code : hideJsonExcerpt(message));
  } catch {
    return 'an unreadable error';
  }
}
