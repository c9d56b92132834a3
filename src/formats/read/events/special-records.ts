// Records that the general mappings misread. Their ids still come from those, since stores hold the ids.
import type { JsonObject, JsonValue, Level } from '../../../core/index.js';
import { rankOf } from '../../../core/internal-event.js';
import { isJsonObject } from '../../../core/internal-secrets.js';
import { present } from '../wrappers/wrapping.js';
import { findLevel } from './foreign-levels.js';
import { fromLogLine, type Mapping } from './foreign-records.js';
import { isLogged, isText } from './foreign-values.js';
import { isOwnLogLine } from './own-log-lines.js';
import { fromRequestLine, isRequestLine } from './request-lines.js';

interface Mapped {
  readonly level: Level;
  readonly payload: JsonObject;
  readonly context: JsonObject;
}

const TITLE = /^([\w$.+`]{1,200}(?:::\w{1,100}){0,10})(?: [[(][^\n]{0,100}?[\])])?(?:: |\r?$)/m;
const FRAME = /\r?\n\s+(?:at |--->)/;
const HOLE = /\{\{|\}\}|\{[@$]?(\w{1,100})(?:,-?\d{1,4})?(?::[^{}]{0,100})?\}/g;

const objectIn = (value: JsonValue | undefined): JsonObject => (isJsonObject(value) ? value : {});

const without = (record: JsonObject, ...keys: string[]): JsonObject =>
  Object.fromEntries(Object.entries(record).filter(([key]) => !keys.includes(key)));

/** An error from a stack that starts with its name and message, as in JavaScript and .NET. */
function errorOfStack(stack: string): JsonObject {
  const head = stack.slice(0, FRAME.exec(stack)?.index);
  const title = TITLE.exec(head);
  return title?.index === 0
    ? { name: title[1] as string, message: head.slice(title[0].length), stack }
    : { name: 'Error', message: head, stack };
}

/** Adds a logger's data. It is kept apart until then, since it may use the names of the logger's own fields. */
function withData(mapped: object, data: JsonObject, context: JsonObject = {}): object {
  const event = mapped as Mapped;
  const moved = 'error' in data && 'error' in event.payload ? { _error: data.error } : {};
  return { ...event, payload: { ...data, ...moved, ...event.payload }, context: { ...event.context, ...context } };
}

function semanticError(exception: JsonObject): JsonObject {
  const { name = 'Error', message = '', stack_trace: frames, cause } = exception;
  const stack = [
    `${name as string}: ${message as string}`,
    ...(Array.isArray(frames) ? frames.filter(isText) : []),
  ].join('\n    ');
  return { name, message, stack, ...(isJsonObject(cause) && { cause: semanticError(cause) }) };
}

const fromSemanticLogger: Mapping = (record, reading) => {
  const { payload, exception, host, application, environment, thread, file, line, named_tags: named, ...rest } = record;
  const { duration_ms: durationMs, ...fields } = without(rest, 'level_index', 'duration');
  const own = present({
    hostname: host,
    durationMs,
    caller: isText(file) ? present({ file, line }) : undefined,
    err: isJsonObject(exception) ? semanticError(exception) : exception,
  });
  const { request_id: requestId, ...tags } = objectIn(named);
  const data = isJsonObject(payload) ? payload : present({ value: payload });
  return withData(fromLogLine({ ...fields, ...own }, reading), data, {
    ...present({ service: application, environment, thread, requestId }),
    ...tags,
  });
};

/** Serilog's compact format, and that of its `JsonFormatter`. */
const fromSerilog: Mapping = (record, reading) => {
  const {
    '@t': t,
    '@l': l,
    '@m': m,
    '@mt': mt,
    '@x': x,
    '@i': eventType,
    '@tr': tr,
    '@sp': sp,
    ...compact
  } = without(record, '@r');
  const {
    Timestamp: time = t,
    Level: level = l,
    RenderedMessage: rendered = m,
    MessageTemplate: template = mt,
    Exception: stack = x,
    Properties: properties = compact,
    TraceId: traceId = tr,
    SpanId: spanId = sp,
  } = '@t' in record ? {} : record;
  const { SourceContext: logger, RequestId: requestId, ...data } = objectIn(properties);
  const fill = (hole: string, name: string | undefined): string => {
    if (name === undefined) return hole.slice(1);
    const value = Object.hasOwn(objectIn(properties), name) ? objectIn(properties)[name] : undefined;
    return value === undefined ? hole : isText(value) ? value : JSON.stringify(value);
  };
  const msg = rendered ?? (isText(template) ? template.replace(HOLE, fill) : undefined);
  // Its lowest level has the name of winston's next to lowest.
  const line = present({
    time,
    level: level === 'Verbose' ? 'trace' : level,
    msg,
    err: isText(stack) ? errorOfStack(stack) : stack,
  });
  return withData(
    fromLogLine(line, reading),
    { ...data, ...present({ '@i': eventType }) },
    present({ logger, requestId, traceId, spanId }),
  );
};

/** lograge's line, to which a formatter has added a level or a message. That level is `info` whatever the status. */
const fromLograge: Mapping = (record, reading) => {
  const { level = 'info', key = '' } = findLevel(record, reading.warn);
  const { message, ...rest } = without(record, key);
  const request = fromRequestLine(rest, reading) as Mapped;
  // Rails gives an exception as its class and its message.
  const { exception } = request.payload;
  const { error = Array.isArray(exception) && exception.every(isText) ? exception.join(': ') : undefined } =
    request.payload;
  const payload = { ...request.payload, ...(isText(error) && TITLE.test(error) && { error: errorOfStack(error) }) };
  return {
    ...request,
    payload,
    level: rankOf(level) > rankOf(request.level) ? level : request.level,
    ...(isText(message) && { message }),
  };
};

/** winston copies an error's stack to the top of the record. nest-winston puts it in a list, and `format.metadata` moves it. */
const stackIn = ({ stack, metadata }: JsonObject): string | undefined =>
  [stack, objectIn(metadata).stack].flat().find((each): each is string => isText(each) && FRAME.test(each));

const fromWinstonError: Mapping = (record, reading) => {
  const { error, cause, ...fields } = record;
  const stack = stackIn(record) as string;
  const rest = [record.stack].flat().every((each) => each === stack) ? without(fields, 'stack') : fields;
  const err = { ...errorOfStack(stack), ...objectIn(error), ...present({ cause }) };
  const { name, ...unnamed } = rest;
  return fromLogLine({ ...(name === err.name ? unnamed : rest), err }, reading);
};

export function specialMappingFor(record: JsonObject): Mapping | undefined {
  if ('eventId' in record && isOwnLogLine(record)) return undefined;
  if ('level_index' in record && isText(record.level) && 'timestamp' in record) return fromSemanticLogger;
  if (('@t' in record && ('@mt' in record || '@m' in record)) || ('MessageTemplate' in record && 'Timestamp' in record))
    return fromSerilog;
  if ('payload' in record || 'msg' in record || !isLogged(record)) return undefined;
  if (isText(record.controller) && 'action' in record && isRequestLine(record)) return fromLograge;
  const hasOwnError = 'err' in record || ('error' in record && !isJsonObject(record.error));
  return stackIn(record) !== undefined && !hasOwnError ? fromWinstonError : undefined;
}
