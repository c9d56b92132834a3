import type { ReportedEvent } from '../core/index.js';
import { formatTimestamp, withToJson } from '../core/internal-event.js';
import type { ByteBuffer } from './byte-buffer.js';
import { jsonWithIntegers } from './json/long-integers.js';
import { writeJsonLine } from './json/writer.js';
import { writeMessagePack } from './msgpack/writer.js';
import { prettyWriter } from './pretty/index.js';
import type { PrettyOptions } from './pretty/options.js';
import { ecsRecord, logstashRecord } from './records/elastic.js';
import { type FieldEditor, fieldEditor, type FieldOptions, type LogRecord } from './records/fields.js';
import { logfmtRecord, toLogfmt } from './records/logfmt.js';
import { bunyanRecord, pinoRecord, railsRecord } from './records/loggers.js';
import { wantsColor } from './text/colors.js';
import { compileTemplate, isTemplate } from './text/template.js';
import { escapeTakenFrom, terminalText } from './text/terminal-text.js';

export const FORMAT_NAMES = [
  'json',
  'msgpack',
  'pretty',
  'logfmt',
  'logstash',
  'ecs',
  'bunyan',
  'pino',
  'rails',
] as const;

/** The name of a built-in format. */
export type FormatName = (typeof FORMAT_NAMES)[number];

/** Returns a line, an object to write as a line of JSON, or raw bytes. `undefined` skips the event. */
export type FormatFunction = (event: ReportedEvent) => string | Uint8Array | object | null | undefined;

/** A format's name, a template such as `'{time} <green>{level}</green> {name}'`, or a function. */
export type Format = FormatName | (string & {}) | FormatFunction;

/** Appends one whole record to `out`, including the newline if the format has one. */
export type Encoder = (event: ReportedEvent, out: ByteBuffer) => void;

export interface FormatOptions {
  /** Drops, renames and adds fields. */
  fields?: FieldOptions | undefined;
  /** The look of the `pretty` format. */
  pretty?: PrettyOptions | undefined;
  /** Colours in `pretty` and in templates. By default: on a terminal, as `NO_COLOR` and `FORCE_COLOR` allow. */
  color?: boolean | undefined;
}

interface EncoderOptions extends FormatOptions {
  /** Returns the text for the field `description`, which is added before `fields` is applied. */
  describe?: ((name: string) => string | undefined) | undefined;
}

/** The properties of the output stream, such as `process.stdout`, that affect formatting. */
export interface Screen {
  readonly isTTY?: boolean | undefined;
  readonly columns?: number | undefined;
}

type RecordFormat = readonly [toRecord: (event: ReportedEvent) => LogRecord, toText: (record: LogRecord) => string];

const jsonRecord = (event: ReportedEvent): LogRecord => ({ ...event, timestamp: formatTimestamp(event.timestamp) });

// JSON.stringify leaves DEL, the C1 controls and the Unicode line breaks as they are.
const toJson = (record: object): string => terminalText(JSON.stringify(record));
const toJsonWithIntegers = (record: object): string => terminalText(jsonWithIntegers(record));

const RECORD_FORMATS = new Map<string, RecordFormat>([
  ['json', [jsonRecord, toJson]],
  ['logfmt', [logfmtRecord, toLogfmt]],
  ['logstash', [logstashRecord, toJson]],
  ['ecs', [ecsRecord, toJson]],
  ['bunyan', [bunyanRecord, toJson]],
  ['pino', [pinoRecord, toJson]],
  ['rails', [railsRecord, toJsonWithIntegers]],
]);

const lines =
  (toLine: (event: ReportedEvent) => string): Encoder =>
  (event, out) =>
    out.writeText(`${toLine(event)}\n`);

function writeResult(result: ReturnType<FormatFunction>, event: ReportedEvent, out: ByteBuffer): void {
  if (result === undefined || result === null) return;
  if (typeof result === 'string') {
    out.writeText(`${escapeTakenFrom(event, result.replace(/\n$/, ''))}\n`);
  } else if (ArrayBuffer.isView(result)) {
    out.writeBytes(new Uint8Array(result.buffer, result.byteOffset, result.byteLength));
  } else if (typeof result === 'object' && !('then' in result && typeof result.then === 'function')) {
    out.writeText(`${toJsonWithIntegers(result)}\n`);
  } else {
    throw new TypeError('A format function must return a string, an object or bytes, and cannot be async.');
  }
}

/**
 * Checks a format and its options, and returns the function that writes it.
 *
 * @example createEncoder('pretty', {}, process.stdout)
 */
export function createEncoder(format: Format, options: EncoderOptions = {}, screen: Screen = {}): Encoder {
  const { fields, pretty, describe, color = wantsColor(screen.isTTY === true) } = options;
  if (typeof color !== 'boolean') throw new TypeError('The option "color" must be true or false.');
  if (pretty !== undefined && format !== 'pretty') throw new TypeError(`The option "pretty" needs format: 'pretty'.`);
  const isEdited = fields !== undefined || describe !== undefined;
  if (!isEdited && format === 'msgpack') return writeMessagePack;
  if (!isEdited && format === 'json' && screen.isTTY !== true) return writeJsonLine;

  const editFields = fieldEditor(fields === undefined ? {} : fields);
  const edit: FieldEditor = (record, event) => {
    const description = describe?.(event.name);
    // Formats that put the payload's fields at the top level may already have one with this name.
    return editFields(
      description === undefined || 'description' in record ? record : { ...record, description },
      event,
    );
  };
  const edited = (event: ReportedEvent): ReportedEvent => edit(event, event) as unknown as ReportedEvent;
  if (typeof format === 'function') {
    return (event, out) => writeResult(format(isEdited ? withToJson({ ...edited(event) }) : event), event, out);
  }
  if (format === 'msgpack') return (event, out) => writeMessagePack(edited(event), out);

  const [toRecord, toText] = RECORD_FORMATS.get(format) ?? [];
  if (toRecord && toText) return lines((event) => toText(edit(toRecord(event), event)));

  const look = {
    color,
    hasOwnFields: describe !== undefined || fields?.add !== undefined || fields?.rename !== undefined,
  };
  if (format !== 'pretty' && (typeof format !== 'string' || !isTemplate(format))) {
    const shown = typeof format === 'string' ? JSON.stringify(format.slice(0, 40)) : `of type ${typeof format}`;
    throw new TypeError(
      `Unknown format ${shown}: use ${FORMAT_NAMES.join(', ')}, or a template such as '{time} {name}'.`,
    );
  }
  const write =
    format === 'pretty' ? prettyWriter(pretty ?? {}, look, () => screen.columns) : compileTemplate(format, look);
  return lines((event) => write(edited(event)));
}
