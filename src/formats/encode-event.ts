import type { ReportedEvent } from '../core/index.js';
import { BoundedCache } from '../core/internal-runtime.js';
import { ByteBuffer } from './byte-buffer.js';
import { createEncoder, type Format, type FormatFunction, type FormatName } from './encoders.js';
import type { FieldOptions } from './records/fields.js';

/** Returns a function that encodes an event in one of the log formats, without colour. */
export function formatter(format: Format, fields?: FieldOptions): (event: ReportedEvent) => Buffer {
  // Each of these records is read by itself.
  const pretty = format === 'pretty' ? ({ context: 'always' } as const) : undefined;
  const encode = createEncoder(format, { fields, pretty, color: false });
  const out = new ByteBuffer();
  return (event) => {
    out.clear();
    encode(event, out);
    return Buffer.from(out.view());
  };
}

const MAX_CACHED_FORMATS = 100;
const formatters = new BoundedCache<string, (event: ReportedEvent) => Buffer>(MAX_CACHED_FORMATS);

const lineOf = (record: Buffer): string => record.toString('utf8', 0, record.length - 1);

function encodeWithFunction(event: ReportedEvent, format: FormatFunction): string | Uint8Array {
  const result = format(event);
  const record = formatter(() => result)(event);
  return ArrayBuffer.isView(result) ? record : lineOf(record);
}

/**
 * Returns the record that a log in this format would write for the event, without colour or the final newline: bytes
 * for `'msgpack'`, and otherwise a string.
 *
 * @example reporter.subscribe({ emit: (event) => socket.send(encodeEvent(event, 'logfmt')) })
 */
export function encodeEvent(event: ReportedEvent<unknown>, format: 'msgpack'): Uint8Array;
export function encodeEvent(
  event: ReportedEvent<unknown>,
  format?: Exclude<FormatName, 'msgpack'> | `${string}{${string}`,
): string;
export function encodeEvent(event: ReportedEvent<unknown>, format: Format): string | Uint8Array;
export function encodeEvent(given: ReportedEvent<unknown>, format: Format = 'json'): string | Uint8Array {
  const event = given as ReportedEvent;
  if (typeof (event as Partial<ReportedEvent> | null | undefined)?.timestamp !== 'bigint') {
    throw new TypeError(
      'encodeEvent() takes an event, whose timestamp is a bigint. To read a record, use readEvents().',
    );
  }
  if (typeof format === 'function') return encodeWithFunction(event, format);
  let encode = formatters.get(format);
  if (encode === undefined) {
    encode = formatter(format);
    formatters.set(format, encode);
  }
  return format === 'msgpack' ? encode(event) : lineOf(encode(event));
}
