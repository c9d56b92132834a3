import type { JsonObject, JsonValue } from '../../core/index.js';
import { isJsonObject } from '../../core/internal-secrets.js';

/** An error after the snapshot has turned it into JSON data. */
export type ErrorFields = JsonObject & { name: string; message: string };

export function isErrorFields(value: unknown): value is ErrorFields {
  const object = value as JsonValue;
  return (
    isJsonObject(object) &&
    typeof object.name === 'string' &&
    typeof object.message === 'string' &&
    typeof object.stack === 'string'
  );
}

/** The event's own error, under `error` or `err`, the rest of its payload, and its key: `''` if it is the payload. */
export function splitError(payload: JsonObject): [error: ErrorFields | undefined, rest: JsonObject, key?: string] {
  if (isErrorFields(payload)) return [payload, {}, ''];
  for (const key of ['error', 'err']) {
    if (!Object.hasOwn(payload, key)) continue;
    const { [key]: error, ...rest } = payload;
    if (isErrorFields(error)) return [error, rest, key];
  }
  return [undefined, payload];
}

/** The stack of an error and those of its causes, as one string. */
export function fullStack(error: ErrorFields): string {
  const { stack, cause } = error;
  if (cause === undefined) return stack as string;
  const text = typeof cause === 'string' ? cause : JSON.stringify(cause);
  return `${stack as string}\nCaused by: ${isErrorFields(cause) ? fullStack(cause) : text}`;
}
