// Makes the payload and the message of a logger's call.
import type { JsonObject } from '../../core/index.js';
import { filteredCopy, type ReporterHandle } from '../../core/internal.js';
import { type HiddenValues, isError, isJsonObject, numbered } from '../../core/internal-secrets.js';
import { type Fields, readCall } from './arguments.js';
import { formatted, type Line, printable } from './line.js';
import { redacted, type RedactRule } from './redact.js';
import { serialized, type Serializers } from './serializers.js';

/** pino's options, as a logger has them after its parents'. */
export interface Style {
  readonly redact: readonly RedactRule[];
  readonly serializers: Serializers;
  readonly prefix: string | undefined;
}

/** Takes the message out of the fields of a call that has no other: pino's `msg`, winston's `message`, or that of `err`. */
function takeMessage(payload: JsonObject, own: JsonObject): string | undefined {
  const key = ['msg', 'message'].find((each) => ['string', 'number'].includes(typeof own[each]));
  const message =
    key === undefined ? isJsonObject(own.err) && isJsonObject(payload.err) && payload.err.message : payload[key];
  if (key !== undefined) Reflect.deleteProperty(payload, key);
  return typeof message === 'string' || typeof message === 'number' ? String(message) : undefined;
}

export function contentOf(
  handle: ReporterHandle,
  style: Style,
  bound: JsonObject,
  args: unknown[],
  hidden: HiddenValues,
): Line {
  // Fastify's "not found" line quotes the URL, and there is no way to know here which part of it is secret.
  const unrouted = typeof args[0] === 'string' ? /^Route ([A-Z-]+):\S* not found$/.exec(args[0]) : null;
  const { fields, errors, parts } = readCall(unrouted === null ? args : [{ method: unrouted[1] }, 'Route not found']);
  const copyOf = (given: object): JsonObject =>
    filteredCopy(handle, serialized(handle, given, style.serializers), { hidden });
  const own = copyOf(fields);
  const payload = { ...redacted({ ...bound, ...own }, style.redact) };
  for (const error of new Set(errors)) {
    if (error === (fields as Fields).err || error === (fields as Fields).error) continue;
    // pino has an error under `err`, for its serializer and its paths.
    const { err } = redacted(copyOf({ err: error }), style.redact);
    const shown = err === undefined ? undefined : (redacted({ error: err }, style.redact) as Partial<JsonObject>).error;
    if (shown !== undefined)
      payload[own.error === undefined && error === errors[0] ? 'error' : numbered(payload, 'error')] = shown;
  }
  const print = (part: unknown): unknown => {
    const copy = printable(handle, part);
    return typeof copy === 'object' && !isError(part) ? redacted(copy as JsonObject, style.redact) : copy;
  };
  if (parts.length === 0) {
    // As in pino, a message that was a field gets no prefix.
    const message = takeMessage(payload, own);
    return { fields: payload, parts: message === undefined ? [] : [message] };
  }
  const { msg } = redacted(
    serialized(handle, { msg: (style.prefix ?? '') + formatted(parts.map(print)) }, style.serializers) as JsonObject,
    style.redact,
  ) as Partial<Fields>;
  return { fields: payload, parts: msg === undefined ? [] : [msg] };
}
