import type { JsonObject, JsonValue, ReportedEvent } from '../../core/index.js';
import { formatTimestamp } from '../../core/internal-event.js';
import { setField } from '../../core/internal-secrets.js';
import { fullStack, splitError } from './error-fields.js';
import type { LogRecord } from './fields.js';

const ECS_VERSION = '8.11.0';

const textOf = (value: JsonValue | undefined): string | undefined =>
  typeof value === 'string' || value === undefined ? value : JSON.stringify(value);

function unlessEmpty(fields: LogRecord): LogRecord | undefined {
  return Object.values(fields).some((value) => value !== undefined) ? fields : undefined;
}

/** In both formats `tags` is a list of words, so a tag with a value becomes a label. ECS forbids `.*\` in a label's key. */
function tagsAndLabels(given: JsonObject): LogRecord {
  const tags: string[] = [];
  const labels: LogRecord = {};
  for (const [key, value] of Object.entries(given)) {
    if (value === true) tags.push(key);
    else setField<unknown>(labels, key.replace(/[.*\\]/g, '_'), textOf(value));
  }
  return { tags: tags.length > 0 ? tags : undefined, labels: unlessEmpty(labels) };
}

/** A Logstash event of version 1. */
export function logstashRecord({ timestamp, message, level, name, tags, ...rest }: ReportedEvent): LogRecord {
  const [error] = splitError(rest.payload);
  return {
    '@timestamp': formatTimestamp(timestamp),
    '@version': '1',
    message: message ?? name,
    level,
    name,
    ...tagsAndLabels(tags),
    ...rest,
    stack_trace: error && fullStack(error),
  };
}

/** Elastic Common Schema. ecs-logging asks for the first three fields in this order, and for `log.level` as one key. */
export function ecsRecord(event: ReportedEvent): LogRecord {
  const { context, sourceLocation: site, durationMs, actor, target, group, parentId } = event;
  const [error] = splitError(event.payload);
  return {
    '@timestamp': formatTimestamp(event.timestamp),
    'log.level': event.level,
    message: event.message ?? event.name,
    'ecs.version': ECS_VERSION,
    event: {
      id: event.id,
      action: event.name,
      provider: event.source,
      duration: durationMs === undefined ? undefined : Math.round(durationMs * 1e6),
    },
    log: site && { origin: { file: { name: site.filepath, line: site.lineno }, function: site.label } },
    error: error && {
      type: error.name,
      message: error.message,
      code: textOf(error.code),
      stack_trace: fullStack(error),
    },
    service: unlessEmpty({
      name: textOf(context.service),
      environment: textOf(context.environment),
      version: textOf(context.release),
    }),
    host: unlessEmpty({ hostname: textOf(context.host) }),
    process: Number.isInteger(context.pid) ? { pid: context.pid } : undefined,
    http: context.requestId === undefined ? undefined : { request: { id: textOf(context.requestId) } },
    trace: unlessEmpty({ id: textOf(context.traceId) }),
    span: unlessEmpty({ id: textOf(context.spanId) }),
    user: actor && { id: actor.id },
    ...tagsAndLabels(event.tags),
    payload: event.payload,
    context,
    // ECS has a `group` of its own, with another meaning.
    eventrail: unlessEmpty({ actor, target, group, parentId }),
  };
}
