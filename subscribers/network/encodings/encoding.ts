import type { ReportedEvent } from '../../../src/core/index.js';
import { withToJson } from '../../../src/core/internal-event.js';
import { describeError } from '../../../src/core/internal-secrets.js';
import { DeliveryError } from '../../../src/delivery/index.js';
import { eventOfLine } from '../../../src/delivery/send.js';
import { formatter } from '../../../src/formats/encode-event.js';
import type { Format } from '../../../src/formats/encoders.js';
import { fieldEditor, type FieldOptions } from '../../../src/formats/records/fields.js';
import type { Attempt } from '../http-endpoint.js';

/** How to send a batch to one kind of server, and how to read its response. */
export interface Encoding {
  readonly url: URL;
  readonly contentType: string;
  /** `lines` are the events as JSON. Throws a `DeliveryError` unless the server kept them all. */
  send(lines: readonly Buffer[], attempt: Attempt): Promise<void>;
}

/** The options that shape each record, as in a log. */
export interface RecordOptions {
  readonly format?: Format | undefined;
  readonly fields?: FieldOptions | undefined;
}

const NEWLINE = Buffer.from('\n');
const JSON_FORMATS: readonly unknown[] = ['json', 'logstash', 'ecs', 'bunyan', 'pino', 'rails'];

/** Whether the format writes JSON. A function is taken to. */
export const writesJson = (format: Format): boolean => typeof format === 'function' || JSON_FORMATS.includes(format);

/** A copy of `url` whose path ends in `path`, unless it already matches `complete`. */
export function withApiPath(url: URL, path: string, complete: RegExp): URL {
  const result = new URL(url);
  const base = url.pathname.replace(/\/$/, '');
  result.pathname = complete.test(base) ? base : base + path;
  return result;
}

/** Runs code that calls the user's functions. A throw makes the batch be halved, so it fails only the events at fault. */
export function tryEncoding<Result>(encode: () => Result): Result {
  try {
    return encode();
  } catch (cause) {
    throw new DeliveryError(`Cannot encode the event: ${describeError(cause)}`, { retry: false, cause });
  }
}

/** Turns a queued line into a record with its newline. The record is empty if a format function skips the event. */
export function recordEncoder({ format = 'json', fields }: RecordOptions): (line: Buffer) => Buffer {
  if (format === 'json' && fields === undefined) return (line) => Buffer.concat([line, NEWLINE]);
  const encode = formatter(format, fields);
  return (line) => tryEncoding(() => encode(eventOfLine(line)));
}

/** Applies `fields` to an event itself, for an encoding that takes no format. The result may lack any field. */
export function eventEditor(fields: FieldOptions | undefined): (event: ReportedEvent) => ReportedEvent {
  if (fields === undefined) return (event) => event;
  const edit = fieldEditor(fields);
  return (event) => tryEncoding(() => withToJson({ ...edit(event, event) } as unknown as ReportedEvent));
}
