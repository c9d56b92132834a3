import type { JsonObject } from '../../core/index.js';
import { filteredCopy, filterOf, type ReporterHandle, reportError } from '../../core/internal.js';
import { describeError, isError } from '../../core/internal-secrets.js';
import { routeSecrets, safePath, splitTarget } from '../requests/safe-url.js';
import type { Fields } from './arguments.js';

/** pino's option: for a field's name, the function that makes what is logged of its value. */
// eslint-disable-next-line @typescript-eslint/no-explicit-any -- each has the type of its own field
export type Serializers = Readonly<Record<string, (value: any) => unknown>>;

/** Fastify logs its request and reply objects, which reference the headers, the body and the whole server. */
export const ownSerializers = (handle: ReporterHandle): Serializers => ({
  req(req: Fields | null) {
    if (req?.raw === undefined || typeof req.url !== 'string') return req;
    const filter = filterOf(handle);
    const secrets = routeSecrets([Object(req.params) as object], filter);
    // The path of a request that found no route may hold another route's secret.
    return {
      method: req.method,
      path: req.is404 === true ? undefined : safePath(splitTarget(req.url).path, filter, secrets),
    };
  },
  res: (res: Fields | null) => (res?.raw === undefined ? res : { status: res.statusCode }),
  err: keep,
});

const keep = (value: unknown): unknown => value;

/** Only a real error shows the filter where its library has put secrets, so a serializer gets one that is filtered already. */
function serializedError(handle: ReporterHandle, error: Error, serialize: Serializers[string]): unknown {
  const fields = Object.getOwnPropertyDescriptors(filteredCopy(handle, error).error as JsonObject);
  for (const key of ['name', 'message', 'stack', 'cause', 'errors']) if (fields[key]) fields[key].enumerable = false;
  const result = serialize(Object.create(Object.getPrototypeOf(error) as object, fields)) as Fields | null | undefined;
  if (typeof result?.type !== 'string' || typeof result.stack !== 'string' || result.name !== undefined) return result;
  // pino's standard serializer calls an error's name its type.
  const { type: name, ...rest } = result;
  return { name, ...rest };
}

export function serialized(handle: ReporterHandle, fields: object, serializers: Serializers): object {
  const changed: Fields = {};
  for (const [key, serialize] of Object.entries(serializers)) {
    const value = Object.hasOwn(fields, key) && serialize !== keep ? (fields as Fields)[key] : undefined;
    if (value === undefined) continue;
    try {
      changed[key] = isError(value) ? serializedError(handle, value, serialize) : serialize(value);
    } catch (cause) {
      // It may have been there to hide something.
      changed[key] = '[Unreadable]';
      reportError(
        handle,
        'CALLBACK_FAILED',
        new Error(`A logger's serializer for "${key}" failed: ${describeError(cause)}`, { cause }),
      );
    }
  }
  return Object.keys(changed).length === 0 ? fields : { ...fields, ...changed };
}
