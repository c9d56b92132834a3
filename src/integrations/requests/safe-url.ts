import { unescape } from 'node:querystring';
import type { JsonValue } from '../../core/index.js';
import {
  FILTERED,
  hiddenParameter,
  hideRepeats,
  hideSecretsIn,
  hideUrlSecrets,
  isOAuthQuery,
  type KeyFilter,
  mapText,
  setField,
} from '../../core/internal-secrets.js';

const ORIGIN = /^[a-z][a-z\d+.-]*:\/\/[^/?#]*/i;
// Shorter values would match all over a stack trace.
const MIN_SEARCHED_LENGTH = 4;

/** Drops the origin, with any credentials in it, and the fragment. */
export function splitTarget(target: string): { path: string; query: string } {
  let rest = target.startsWith('/') ? target : target.replace(ORIGIN, '');
  if (rest.includes('#')) rest = rest.slice(0, rest.indexOf('#'));
  const at = rest.indexOf('?');
  return at < 0 ? { path: rest || '/', query: '' } : { path: rest.slice(0, at) || '/', query: rest.slice(at + 1) };
}

/** Whether a secret is embedded in the text: `a;token=1`, `%3Ftoken%3D1`, `{"password":1}`. */
function embedsSecret(text: string, filter: KeyFilter): boolean {
  return (
    /[%="@]/.test(text) && hiddenParameter('', text.replace(/[\s&#]/g, encodeURIComponent), filter, false) !== undefined
  );
}

/** As a token or `token:abc` does. A long number is left to the snapshot, which knows an id from a card number. */
const looksSecret = (text: string, filter: KeyFilter): boolean =>
  filter.hidesSecrets && /\D/.test(text) && hideSecretsIn(text, filter) !== text;

const decodeField = (text: string): string => (/[%+]/.test(text) ? unescape(text.replaceAll('+', ' ')) : text);

/** Parses a query into flat keys, with an array for a repeated key. Hidden values are added to `secrets`. */
export function queryParams(query: string, filter: KeyFilter, secrets: string[]): Record<string, string | string[]> {
  const params: Record<string, string | string[]> = {};
  if (query === '') return params;
  const isOAuth = isOAuthQuery(query);
  for (const pair of query.split('&')) {
    if (pair === '') continue;
    const at = pair.includes('=') ? pair.indexOf('=') : pair.length;
    const rawKey = pair.slice(0, at);
    const rawValue = pair.slice(at + 1);
    const key = embedsSecret(rawKey, filter) ? FILTERED : decodeField(rawKey);
    let value = decodeField(rawValue);
    const hidden = key === FILTERED ? FILTERED : hiddenParameter(rawKey, rawValue, filter, isOAuth);
    if (hidden !== undefined) {
      secrets.push(rawValue, value);
      value = hidden;
    }
    const earlier = Object.hasOwn(params, key) ? params[key] : undefined;
    if (Array.isArray(earlier)) earlier.push(value);
    else setField(params, key, earlier === undefined ? value : [earlier, value]);
  }
  return params;
}

/** The path segments of every route parameter that has a secret name or embeds a secret. */
export function routeSecrets(paramSets: readonly (object | undefined)[], filter: KeyFilter): string[] {
  const secrets: string[] = [];
  for (const params of paramSets) {
    for (const [key, given] of Object.entries(params ?? {}) as [string, unknown][]) {
      const named = filter.hidesKey(key) || (filter.usesPaths && filter.hidesPath(`params.${key}`));
      for (const value of Array.isArray(given) ? (given as unknown[]) : [given]) {
        if (typeof value !== 'string' && typeof value !== 'number') continue;
        const text = String(value);
        if (named || embedsSecret(text, filter) || looksSecret(text, filter))
          secrets.push(...text.split('/').filter((part) => part !== ''));
      }
    }
  }
  return secrets;
}

/** Every segment of the path, and every word in one, since a parameter may be part of a segment: `/:token.json`. */
export function possibleSecrets(path: string): string[] {
  const segments = path.split('/').flatMap((segment) => [segment, unescape(segment)]);
  const words = segments.flatMap((segment) => segment.split(/[^\p{L}\p{N}]+/u));
  return [...new Set([...segments, ...words])].filter((part) => part !== '');
}

/** Hides each segment that contains one of `secrets` or embeds a secret, and adds those segments to `secrets`. */
export function safePath(path: string, filter: KeyFilter, secrets: string[]): string {
  if (secrets.length === 0 && !/[%="@]/.test(path)) return path;
  const segments = hideUrlSecrets(path, filter).split('/');
  const decoded = segments.map((segment) => unescape(segment));
  const whole = new Set(secrets);
  const seen = new Set(decoded);
  // A short secret that is a whole segment, like the last 1 in /v1/otp/1, is not searched for in other segments.
  const partial = [...whole].filter((secret) => secret.length >= MIN_SEARCHED_LENGTH || !seen.has(secret));
  return segments
    .map((segment, at) => {
      const text = decoded[at] as string;
      const holds = whole.has(text) || partial.some((part) => text.includes(part) || segment.includes(part));
      if (!holds && !embedsSecret(segment, filter) && (text === segment || !looksSecret(text, filter))) return segment;
      secrets.push(segment, text);
      return FILTERED;
    })
    .join('/');
}

/** Hides the URL's secrets where they are repeated with no key, as in `Error: no such token abc123`. */
export function hideRepeatedSecrets(value: JsonValue, secrets: readonly string[]): JsonValue {
  const long = secrets.filter((secret) => secret.length >= MIN_SEARCHED_LENGTH);
  const hidden = new Map(long.map((secret) => [secret, FILTERED]));
  return hidden.size === 0 ? value : mapText(value, { text: (text) => hideRepeats(text, hidden) });
}
