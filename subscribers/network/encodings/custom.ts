import type { ReportedEvent } from '../../../src/core/index.js';
import { eventOfLine } from '../../../src/delivery/send.js';
import { type Encoding, eventEditor, type RecordOptions, tryEncoding } from './encoding.js';

/** Returns the body of the request for a batch: text, bytes, or a value to send as JSON. */
export type EncodingFunction = (events: ReportedEvent[]) => string | Uint8Array | object;

// JSON.stringify would write a promise, a Blob, a Set or URLSearchParams as `{}`. Each of them has this tag.
const hasJson = (value: object): boolean => !(Symbol.toStringTag in value) || 'toJSON' in value;

function bodyOf(result: unknown): string | Buffer {
  if (typeof result === 'string') return result;
  if (result instanceof ArrayBuffer) return Buffer.from(result);
  if (ArrayBuffer.isView(result)) return Buffer.from(result.buffer, result.byteOffset, result.byteLength);
  if (result instanceof Promise) result.catch(() => undefined);
  if (typeof result !== 'object' || result === null || !hasJson(result)) {
    throw new TypeError(
      'An encoding function must return a string, bytes, an array or a plain object, and cannot be async.',
    );
  }
  return JSON.stringify(result, (_, value: unknown) => (typeof value === 'bigint' ? String(value) : value));
}

/** The body is what the user's function returns. */
export function custom(url: URL, encode: EncodingFunction, { format, fields }: RecordOptions): Encoding {
  if (format !== undefined) {
    throw new TypeError(
      'HttpSubscriber takes a format or an encoding function, not both. Call encodeEvent(event, format) in the function.',
    );
  }
  const edit = eventEditor(fields);
  return {
    url,
    contentType: 'application/json',
    async send(lines, attempt) {
      const events = lines.map(eventOfLine).map(edit);
      attempt.check(await attempt.post(tryEncoding(() => bodyOf(encode(events)))));
    },
  };
}
