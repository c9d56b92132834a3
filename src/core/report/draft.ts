// Business events that are built first, and delivered once a write has committed.
import { asBuiltIn, ownHandle, type ReporterHandle } from '../engine/handle.js';
import type { BuiltInEventName } from '../event/built-in-events.js';
import type { JsonObject, NotifyOptions, ReportedEvent } from '../event/event.js';
import { checkLevel } from '../event/levels.js';
import type { Subscriber } from '../event/subscriber.js';
import { countMissed, decide, deliver, type EventHeader } from '../route/route.js';
import { currentFlow } from '../scope/flow.js';
import { isError } from '../snapshot/errors.js';
import { buildEvent, type EventContent } from './build.js';
import { nameOf, resolvePayload, siteOf } from './call.js';
import type { Entry } from '../event/call-site.js';
import { findViolation, reportViolation } from './violations.js';

export interface Draft {
  readonly event: ReportedEvent;
  /** Delivers the event, except to the subscribers that `hasIt` picks: those of the store that has written it. */
  readonly deliver: (hasIt?: (subscriber: Subscriber) => boolean) => void;
}

function headerFor(handle: ReporterHandle, name: string, level?: unknown): EventHeader {
  const { engine } = handle;
  const checked = checkLevel(level ?? engine.router.routeFor(name).defaultLevel, `the event "${name}"`);
  return { handle, name, level: checked, scope: engine.scope() };
}

function draft(kind: 'business' | 'record', header: EventHeader, content: EventContent): Draft {
  const { handle, name, level, scope } = header;
  const event = buildEvent(header, content);
  return {
    event,
    deliver(hasIt) {
      const whole = handle.engine.router.routeFor(name);
      const route = { ...whole, subscriptions: whole.subscriptions.filter(({ subscriber }) => !hasIt?.(subscriber)) };
      const decision = decide(handle, kind, name, level, scope, currentFlow(), route);
      if (decision === undefined) countMissed(handle, kind, name, level, scope);
      else deliver(decision, event, content.payload);
    },
  };
}

/** For an event that no call of the application's is waiting for, so that `raiseOnError` has nobody to throw to. */
function neverThrowing({ engine }: ReporterHandle, { event, deliver }: Draft): Draft {
  return {
    event,
    deliver(hasIt) {
      try {
        deliver(hasIt);
      } catch (error) {
        engine.failures.report(error);
      }
    },
  };
}

/** The event of `store.record`, from the arguments of `notify`. An unknown level throws. */
export function draftRecord(
  handle: ReporterHandle,
  subject: unknown,
  given: unknown,
  last: NotifyOptions | Error | undefined,
  entry: Entry,
): Draft {
  const [error, options] = isError(last) ? [last] : [undefined, last];
  const object = typeof subject === 'object' && subject !== null ? subject : undefined;
  const header = headerFor(handle, nameOf(handle, subject), options?.level);
  const site = siteOf(handle, entry, options);
  const payload = resolvePayload(handle.engine, given);
  const record = draft('record', header, { payload, object, error, options, site });
  const violation = findViolation(handle, header.name, payload);
  return {
    event: record.event,
    deliver(hasIt) {
      record.deliver(hasIt);
      reportViolation(handle.engine, violation, site);
    },
  };
}

/** A record of the store's own work. No filter, limit or child changes its name or payload, which must hold no secret. */
export function draftOwnRecord(
  handle: ReporterHandle,
  name: BuiltInEventName,
  payload: JsonObject,
  options: NotifyOptions,
): Draft {
  const header = headerFor(asBuiltIn(handle), name, options.level);
  const record = draft('record', header, { copy: {}, options: { ...options, source: 'store' } });
  Object.assign(record.event, { payload });
  return neverThrowing(handle, record);
}

/**
 * The event of a write to a model, whose payload is filtered already. Draft it while the row is locked, so that a row's
 * events have their timestamps in the right order. An event that nobody would get is not built.
 */
export function draftChange(
  handle: ReporterHandle,
  name: string,
  copy: JsonObject,
  options: NotifyOptions,
): Pick<Draft, 'deliver'> {
  const header = headerFor(asBuiltIn(handle), nameOf(handle, name));
  const call = [header.handle, 'business', header.name, header.level, header.scope] as const;
  if (decide(...call, currentFlow()) === undefined) return { deliver: () => countMissed(...call) };
  return draft('business', header, { copy, options });
}

/** The event of a change that a trigger captured, maybe in another process. It takes nothing from the current scope. */
export function draftCapturedChange(
  { engine }: ReporterHandle,
  name: string,
  copy: JsonObject,
  known: Partial<ReportedEvent>,
): Draft {
  const handle = ownHandle(engine);
  const header = { ...headerFor(handle, name), scope: engine.root };
  return neverThrowing(handle, draft('business', header, { copy, known }));
}
