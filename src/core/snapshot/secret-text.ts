import { DEFAULT_FILTER, FILTERED, type KeyFilter } from './key-filter.js';

// A user name alone is a credential only over HTTP, where tokens travel that way; `ssh://git@host` is not one.
const USER_INFO = /(https?:\/\/|:\/\/(?=[^\s/?#@:]*:))[^\s/?#"]*@/gi;
// A password with a raw `/`, `?` or `#` makes the URL invalid, and invalid URLs are the ones that errors quote.
const BROKEN_USER_INFO = /(:\/\/)[^\s/?#@:"[]*:(?!\d{1,5}(?:[/?#,\s"]|$))[^\s"]{0,256}@/g;
// A value runs past a quote, unless that closes a JSON string around the URL.
const QUERY_PAIR = /([?&#])([^\s=?&#]*)=([^\s&#"]*(?:"(?![,}\]\s]|$)[^\s&#"]*)*)/g;
const JSON_PAIR = /"([^"\\]{1,100})"(\s{0,8}:\s{0,8})("(?:[^"\\]|\\.)*"?|[\w.+-]+)/g;
// V8 quotes the text around a mistake in JSON, where keys cannot be told from values. The end may have been cut off.
const JSON_EXCERPT = /Unexpected token '[^]{1,2}', (?:\.{3})?"(?:[^]{0,200}? is not valid JSON|.*)/g;
const HIDDEN_USER = `$1${FILTERED}@`;
// A redirect inside a redirect inside a query is as deep as URLs go in practice.
const MAX_NESTED_URLS = 4;

/** Decodes ASCII escapes one by one, so that a malformed escape elsewhere cannot shield a key. */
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

/** A quick test that most text fails. The shortest with a secret is like `?a=1`. */
export function mayHoldUrlSecret(text: string): boolean {
  return text.length > 3 && (text.includes('=') || hasUserInfo(text));
}

function hideNested(text: string, filter: KeyFilter, depth: number): string {
  const open = hasUserInfo(text) ? text.replace(BROKEN_USER_INFO, HIDDEN_USER).replace(USER_INFO, HIDDEN_USER) : text;
  if (!open.includes('=')) return open;
  return open.replace(QUERY_PAIR, (pair, separator: string, key: string, value: string) => {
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

/** As `hideUrlSecrets`, and also reads `text` as a form or JSON body: errors often carry the one that failed. */
export function hideBodySecrets(text: string, filter: KeyFilter): string {
  return hideJsonSecrets(mayHoldUrlSecret(text) ? hideNested(`&${text}`, filter, 0).slice(1) : text, filter);
}

/** A message or a stack, without the text that `JSON.parse` refused. */
export function hideJsonExcerpt(text: string): string {
  if (!text.includes('"')) return text;
  return text.replace(JSON_EXCERPT, `Unexpected token, ${FILTERED} is not valid JSON`);
}

/** An error's message, with no password in it. Never throws, whatever was thrown. */
export function describeError(error: unknown): string {
  try {
    const { message, errors, code } = Object(error) as { message?: unknown; errors?: unknown; code?: unknown };
    if (typeof message !== 'string') return hideUrlSecrets(String(error));
    // A refused connection to a name with several addresses is an AggregateError with no message.
    if (message === '' && Array.isArray(errors)) return errors.map(describeError).join('; ');
    return hideUrlSecrets(message === '' && typeof code === 'string' ? code : hideJsonExcerpt(message));
  } catch {
    return 'an unreadable error';
  }
}
