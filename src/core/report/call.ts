// Reads the arguments of a call such as `notify`.
import { coded } from '../dispatch/error-codes.js';
import type { Engine } from '../engine/engine.js';
import type { ReporterHandle } from '../engine/handle.js';
import type { NotifyOptions, SourceLocation } from '../event/event.js';
import { classNameOf } from '../event/refs.js';
import { cutText } from '../runtime/cut-text.js';
import { UNREADABLE } from '../snapshot/errors.js';
import { TRUNCATED } from '../snapshot/snapshot.js';
import { callSite, type CallSiteSource } from '../event/call-site.js';

const MAX_NAME_LENGTH = 1000;

export function nameOf({ engine, bindings }: ReporterHandle, subject: unknown): string {
  let name: string;
  if (typeof subject === 'string') {
    name = subject;
  } else if (typeof subject === 'object' && subject !== null) {
    const { eventName } = (subject.constructor as { eventName?: unknown } | undefined) ?? {};
    name = typeof eventName === 'string' ? eventName : (classNameOf(subject) ?? 'Object');
  } else {
    name = typeof subject === 'function' ? subject.name : String(subject);
    engine.misuse(new TypeError(`An event's name must be a string or an event object, not ${typeof subject}.`));
  }
  if (bindings !== undefined) name = bindings.prefix + name;
  return name.length > MAX_NAME_LENGTH ? cutText(name, MAX_NAME_LENGTH) + TRUNCATED : name;
}

export function siteOf(
  { engine }: ReporterHandle,
  source: CallSiteSource,
  options?: NotifyOptions,
): SourceLocation | undefined {
  if (!engine.settings.sourceLocation) return undefined;
  return typeof source === 'function' ? callSite(source, options?.callerDepth ?? 1) : source;
}

/**
 * Calls the payload if it is a function. If that throws, the event is still reported, with `[Unreadable]` as its value.
 */
export function resolvePayload(engine: Engine, payload: unknown): unknown {
  if (typeof payload !== 'function') return payload;
  try {
    return (payload as () => unknown)();
  } catch (error) {
    engine.misuse(coded('CALLBACK_FAILED', error));
    return UNREADABLE;
  }
}
