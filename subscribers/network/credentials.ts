import { validateHeaderName, validateHeaderValue } from 'node:http';
import { unescape } from 'node:querystring';
import { FILTERED, hideSecretsIn } from '../../src/core/internal-secrets.js';
import { terminalText } from '../../src/formats/text/terminal-text.js';

export type HeadersOption = Readonly<Record<string, string>> | Iterable<readonly [string, string]>;

const MAX_QUOTED_LENGTH = 300;
const MAX_SEARCHED_LENGTH = 64 * 1024;
// Shorter values are not hidden: hiding a tenant `1` or the path `api` would make a server's response unreadable.
const MIN_HEADER_SECRET = 4;
const MIN_PATH_SECRET = 8;

function checkHeader(name: string, given: unknown): string {
  try {
    validateHeaderName(name);
  } catch {
    throw new TypeError(
      "A header's name in HttpSubscriber has a character that HTTP forbids, such as a space or a colon.",
    );
  }
  try {
    // A token read from a file ends in a newline.
    const value = (given as string).trim();
    validateHeaderValue(name, value);
    return value;
  } catch {
    throw new TypeError(`The header "${name}" of HttpSubscriber must be a string of one line, in Latin-1.`);
  }
}

/** Checks the given headers, and adds the URL's credentials as basic authentication. */
export function headersOf(given: HeadersOption, url: URL): Record<string, string> {
  if (typeof given !== 'object' || given === null)
    throw new TypeError('The headers of HttpSubscriber must be an object.');
  const entries = Symbol.iterator in given ? [...given] : Object.entries(given);
  const headers = Object.fromEntries(entries.map(([name, value]) => [name.toLowerCase(), checkHeader(name, value)]));
  if (url.username === '' && url.password === '') return headers;
  if (headers.authorization !== undefined) {
    throw new TypeError('HttpSubscriber has credentials both in its url and in an authorization header. Give one.');
  }
  const pair = `${unescape(url.username)}:${unescape(url.password)}`;
  return { ...headers, authorization: `Basic ${Buffer.from(pair).toString('base64')}` };
}

/** Returns a function that makes server text safe for an error message: short, on one line, with no credentials. */
export function createSanitizer(url: URL, headers: Record<string, string>): (text: string) => string {
  const basic = /^basic +(\S+)/i.exec(headers.authorization ?? '')?.[1] ?? '';
  const [user = '', ...password] = Buffer.from(basic, 'base64').toString().split(':');
  const values = [...Object.values(headers), ...url.search.slice(1).split('&')];
  const secrets = [
    password.join(':') || user,
    url.password,
    ...[user, ...values, ...values.flatMap((value) => value.split(/[\s;,="]+/)), ...url.searchParams.values()].filter(
      (value) => value.length >= MIN_HEADER_SECRET,
    ),
    ...url.pathname.split('/').filter((segment) => segment.length >= MIN_PATH_SECRET),
  ]
    .flatMap((secret) => [secret, encodeURIComponent(secret), JSON.stringify(secret).slice(1, -1)])
    .filter((secret) => secret !== '')
    .sort((a, b) => b.length - a.length)
    .map((secret) => secret.replace(/[$()*+.?[\\\]^{|}]/g, '\\$&'));
  const anySecret = new RegExp(secrets.join('|') || '(?!)', 'g');

  return (text) => {
    const hidden = text.slice(0, MAX_SEARCHED_LENGTH).replace(anySecret, FILTERED).replace(/\s+/g, ' ').trim();
    const short = hidden.length > MAX_QUOTED_LENGTH ? `${hidden.slice(0, MAX_QUOTED_LENGTH)}…` : hidden;
    return terminalText(hideSecretsIn(short));
  };
}
