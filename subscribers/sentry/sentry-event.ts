import { createHash } from 'node:crypto';
import type { JsonObject, Level, ReportedEvent } from '../../src/core/index.js';
import { splitError } from '../../src/formats/records/error-fields.js';
import { exceptionsOf, MAX_MESSAGE_LENGTH, otherFieldsOf, type StackParser } from './exceptions.js';
import { shortCopy, shortText } from './shorten.js';

const LEVEL_NAMES: Record<Level, string> = {
  trace: 'debug',
  debug: 'debug',
  info: 'info',
  warn: 'warning',
  error: 'error',
  fatal: 'fatal',
};
const MAX_PAYLOAD_LENGTH = 32_000;
const MAX_CONTEXT_LENGTH = 8000;
const MAX_BREADCRUMB_LENGTH = 600;
const MAX_TAG_LENGTH = 200;
const MAX_TAGS = 50;

const secondsOf = ({ timestamp }: ReportedEvent): number => Number(timestamp / 1000n) / 1e6;

/** The event's own id without its dashes, so that one can be found from the other. */
export function sentryIdOf({ id }: ReportedEvent): string {
  const digits = id.replaceAll('-', '');
  return /^[\da-f]{32}$/.test(digits) ? digits : createHash('sha256').update(id).digest('hex').slice(0, 32);
}

export function breadcrumbOf(event: ReportedEvent): JsonObject {
  const { name, level, message, payload, durationMs } = event;
  return {
    timestamp: secondsOf(event),
    category: shortText(name, MAX_TAG_LENGTH),
    level: LEVEL_NAMES[level],
    ...(message !== undefined && { message: shortText(message, MAX_TAG_LENGTH) }),
    data: { ...shortCopy(payload, MAX_BREADCRUMB_LENGTH), ...(durationMs !== undefined && { durationMs }) },
  };
}

/** Sentry takes only one line of text as a tag, under a key of certain characters. */
function tagsOf({ name, tags, context: { requestId } }: ReportedEvent): Record<string, string> {
  const own = { ...(requestId !== undefined && { requestId }), 'eventrail.name': name };
  return Object.fromEntries(
    [...Object.entries(tags).slice(0, MAX_TAGS), ...Object.entries(own)].map(([key, value]) => [
      key.replace(/[^\w.:-]/g, '_').slice(0, MAX_TAG_LENGTH),
      shortText(typeof value === 'string' ? value : JSON.stringify(value), MAX_TAG_LENGTH).replaceAll('\n', ' '),
    ]),
  );
}

function routeOf({ source, payload: { method, route } }: ReportedEvent): string | undefined {
  return source === 'http' && typeof method === 'string' && typeof route === 'string'
    ? `${method} ${route}`
    : undefined;
}

/** Made of the event alone, which is already filtered. */
export function sentryEventOf(event: ReportedEvent, parse: StackParser): object {
  const { id, name, level, actor, target, group, source, parentId, durationMs, sourceLocation } = event;
  const [error, rest, errorKey] = splitError(event.payload);
  const errorFields = error === undefined ? {} : otherFieldsOf(error);
  const extra = Object.keys(errorFields).length === 0 ? rest : { [errorKey || 'error']: errorFields, ...rest };
  const message = event.message === undefined ? undefined : shortText(event.message, MAX_MESSAGE_LENGTH);
  const transaction = routeOf(event);
  const callSite = sourceLocation && `${sourceLocation.filepath}:${sourceLocation.lineno}`;
  const details = Object.entries({ id, name, source, parentId, durationMs, target, group, callSite, message });
  return {
    event_id: sentryIdOf(event),
    timestamp: secondsOf(event),
    level: LEVEL_NAMES[level],
    logger: 'eventrail',
    ...(transaction !== undefined && { transaction }),
    ...(error === undefined
      ? // A message has values filled in, so Sentry would make an issue of each.
        { message: message ?? name, fingerprint: transaction === undefined ? [name] : [name, transaction] }
      : { exception: { values: exceptionsOf(error, parse, level !== 'fatal') } }),
    ...(actor !== undefined && { user: { id: actor.id, data: { type: actor.type } } }),
    tags: tagsOf(event),
    contexts: {
      context: shortCopy(event.context, MAX_CONTEXT_LENGTH),
      eventrail: Object.fromEntries(details.filter(([, value]) => value !== undefined)),
    },
    extra: shortCopy(extra, MAX_PAYLOAD_LENGTH),
  };
}
