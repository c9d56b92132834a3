// The short way for an ordinary request, in which there is nothing to hide. It gives what the long way would give.
import type { JsonObject } from '../../core/index.js';
import type { PlainFields } from '../../core/internal-secrets.js';
import type { Outcome, RequestFacts } from './payload.js';

/** Nothing that needs decoding, and nothing that could embed a secret. */
const PLAIN_TEXT = /^[\w.,~/-]{0,1000}$/;
const MAX_QUERY_LENGTH = 1000;
const MAX_PARAMS = 16;

const isPlainText = (plain: PlainFields, text: unknown): text is string =>
  typeof text === 'string' && PLAIN_TEXT.test(text) && plain.isText(text);

export function isPlainContext(plain: PlainFields, context: Readonly<Record<string, string>>): boolean {
  for (const key in context) {
    const text = context[key] as string;
    if (!plain.isKey(key) || !(key === 'userAgent' ? plain.isRepeatedText(text) : plain.isText(text))) return false;
  }
  return true;
}

function plainQuery(plain: PlainFields, query: string): Record<string, string> | undefined {
  const params: Record<string, string> = {};
  for (let start = 0, end; start < query.length; start = end + 1) {
    end = query.indexOf('&', start);
    if (end < 0) end = query.length;
    const equals = query.indexOf('=', start);
    if (equals < 0 || equals > end) return undefined;
    const key = query.slice(start, equals);
    const value = query.slice(equals + 1, end);
    if (!plain.isKey(key) || key in params || !isPlainText(plain, value)) return undefined;
    params[key] = value;
  }
  return params;
}

/** The finished payload of `http.request`, or `undefined` if the request is not an ordinary one. */
export function plainPayload(plain: PlainFields, facts: RequestFacts, outcome: Outcome): JsonObject | undefined {
  const { method, path, query, routing } = facts;
  const { status } = outcome;
  const { route, params: named = {} } = routing;
  if (facts.error !== undefined || facts.extra !== undefined || facts.body !== undefined) return undefined;
  if (routing.alike !== undefined || routing.unknown === true || routing.quotesPath === true) return undefined;
  if (outcome.aborted || typeof status !== 'number' || !(status >= 100 && status < 1000)) return undefined;
  if (!isPlainText(plain, path) || !plain.isRepeatedText(method)) return undefined;
  if (route !== undefined && !plain.isRepeatedText(route)) return undefined;
  const params = query.length > MAX_QUERY_LENGTH ? undefined : plainQuery(plain, query);
  const keys = Object.keys(named);
  if (params === undefined || keys.length > MAX_PARAMS) return undefined;
  for (const key of keys) {
    const value = (named as Record<string, unknown>)[key];
    if (!plain.isKey(key) || !isPlainText(plain, value)) return undefined;
    params[key] = value;
  }
  const payload: JsonObject = route === undefined ? { method, path, status } : { method, path, route, status };
  if (facts.withParams) payload.params = params;
  return payload;
}
