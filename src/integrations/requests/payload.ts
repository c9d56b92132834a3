import type { JsonValue } from '../../core/index.js';
import { filteredCopy, filterOf, type ReporterHandle } from '../../core/internal.js';
import { FILTERED, hideSecretsIn, type KeyFilter, mapText, setField } from '../../core/internal-secrets.js';
import type { Routing } from './route-table.js';
import { possibleSecrets, queryParams, routeSecrets, safePath, hideRepeatedSecrets } from './safe-url.js';

const OWN_KEYS = new Set(['method', 'path', 'route', 'status', 'aborted', 'error', 'params']);

export interface Outcome {
  /** Absent if none was sent. */
  readonly status: number | undefined;
  /** The response was cut short. */
  readonly aborted: boolean;
}

export interface RequestFacts {
  readonly method: string;
  readonly path: string;
  readonly query: string;
  readonly routing: Routing;
  readonly withParams: boolean;
  readonly body: unknown;
  readonly error: unknown;
  readonly extra: unknown;
}

/** A body that is not a set of fields goes under the key `body`. */
function bodyFields(body: unknown): object | undefined {
  if (body === undefined || body === null || body === '') return undefined;
  if (typeof body !== 'object' || Array.isArray(body) || ArrayBuffer.isView(body)) return { body };
  // Under Fastify a content parser may return the raw stream.
  return typeof (body as { pipe?: unknown }).pipe === 'function' ? undefined : body;
}

/** Hides each field whose key has a secret in it. JSON that is posted as a form is parsed as one long key. */
function hideEmbeddedSecrets(body: JsonValue, filter: KeyFilter): JsonValue {
  return mapText(body, {
    field: (field) => (hideSecretsIn(field[0], filter) === field[0] ? field : [FILTERED, FILTERED]),
  });
}

/** The payload of `http.request`, for the snapshot to copy and filter by key. */
export function requestPayload(handle: ReporterHandle, facts: RequestFacts, { status, aborted }: Outcome): object {
  const filter = filterOf(handle);
  const { method, routing, error, extra } = facts;
  const { route, quotesPath } = routing;
  const pathSecrets = routeSecrets([routing.params, ...(routing.alike ?? [])], filter);
  if (routing.unknown === true) pathSecrets.push(...possibleSecrets(facts.path));
  const path = safePath(facts.path, filter, pathSecrets);
  const querySecrets: string[] = [];
  const query = queryParams(facts.query, filter, querySecrets);
  const clean = (value: unknown, secrets: string[]): unknown =>
    secrets.length === 0 ? value : hideRepeatedSecrets(filteredCopy(handle, { value }).value ?? null, secrets);
  const secrets = [...pathSecrets, ...querySecrets];

  const payload: Record<string, unknown> = { method, path };
  if (route !== undefined) payload.route = quotesPath ? safePath(route, filter, [...pathSecrets]) : route;
  if (status !== undefined) payload.status = status;
  if (aborted) payload.aborted = true;
  if (error !== undefined) payload.error = clean(error, secrets);
  if (extra !== undefined) {
    for (const [key, value] of Object.entries(hideRepeatedSecrets(filteredCopy(handle, extra), secrets) as object)) {
      if (!OWN_KEYS.has(key)) setField(payload, key, value);
    }
  }
  if (!facts.withParams) return payload;
  const fields = bodyFields(facts.body);
  const body = fields && (hideEmbeddedSecrets(filteredCopy(handle, fields), filter) as object);
  // As in Rails, route parameters override the query, and the query overrides the body. The body's keys come last,
  // since a large body would use up the size limits and truncate whatever follows.
  const named = clean(Object.assign(query, routing.params), pathSecrets) as object;
  payload.params = body === undefined ? named : { ...named, ...body, ...named };
  return payload;
}
