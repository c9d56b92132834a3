// Reporting with the arguments of `notify`: a name, a payload and options.
import { asBuiltIn, type ReporterHandle } from '../engine/handle.js';
import type { BuiltInEventName } from '../event/built-in-events.js';
import type { NotifyOptions, ReportedEvent, SourceLocation } from '../event/event.js';
import { INFO, isLevel, type Level, rankOf } from '../event/levels.js';
import { holdFor } from '../route/hold.js';
import { countMissed, type Decision, decide, deliver, passesLevel } from '../route/route.js';
import { currentFlow } from '../scope/flow.js';
import { isError } from '../snapshot/errors.js';
import { isPlain } from '../snapshot/objects.js';
import { buildEvent } from './build.js';
import { nameOf, resolvePayload, siteOf } from './call.js';
import type { CallSiteSource } from '../event/call-site.js';
import { findViolation, reportBadLevel, reportViolation } from './violations.js';

/** A call whose event somebody wants. */
export interface AcceptedCall {
  readonly decision: Decision;
  /** Differs from the event's level when the caller passed an unknown one. */
  readonly requestedLevel: unknown;
  readonly object: object | undefined;
  readonly options: NotifyOptions | undefined;
  readonly error: Error | undefined;
  /** These two are filled in by `finishCall`, so that the call can serve as the event's content (bench: small). */
  payload: unknown;
  site: SourceLocation | undefined;
}

/** What a way of reporting settles in advance. `notify` settles nothing: its kind of event follows from the level. */
export interface Method {
  readonly kind: 'business' | 'line' | undefined;
  readonly level: Level | undefined;
}

/** Skips the slower check for plain options. */
const isErrorArgument = (value: object): value is Error => !isPlain(value) && isError(value);

/** An event that passes the level is validated even if nobody gets it, unless its payload is a function. */
function validateUnwanted(handle: ReporterHandle, name: string, payload: unknown): void {
  const { engine } = handle;
  const canTell = engine.settings.raiseOnError || engine.subscriptions.active.length > 0;
  if (!canTell || typeof payload === 'function') return;
  reportViolation(engine, findViolation(handle, name, payload), undefined);
}

/** The first step: reads the arguments, and returns `undefined` if nobody wants the event. */
export function acceptCall(
  handle: ReporterHandle,
  method: Method,
  subject: unknown,
  second: unknown,
  third: unknown,
): AcceptedCall | undefined {
  const { engine } = handle;
  const object = typeof subject === 'object' && subject !== null ? subject : undefined;
  const payload = object ?? second;
  const last = (object === undefined ? third : second) ?? undefined;
  const error = last !== undefined && isErrorArgument(last) ? last : undefined;
  const options = error === undefined ? (last as NotifyOptions | undefined) : undefined;

  const name = nameOf(handle, subject);
  const route = engine.router.routeFor(name);
  const requestedLevel: unknown = method.level ?? options?.level ?? route.defaultLevel;
  const level = method.level ?? (isLevel(requestedLevel) ? requestedLevel : route.defaultLevel);
  const rank = rankOf(level);
  const kind = method.kind ?? (rank >= INFO ? 'business' : 'line');

  const flow = currentFlow();
  const scope = engine.scope(flow);
  const decision = decide(handle, kind, name, level, scope, flow, route);
  if (decision !== undefined) return { decision, requestedLevel, object, options, error, payload, site: undefined };

  countMissed(handle, kind, name, level, scope);
  const hasCatalog = engine.settings.catalog !== undefined;
  if (hasCatalog && passesLevel(handle, route, rank, scope)) validateUnwanted(handle, name, payload);
  if (level !== requestedLevel) reportBadLevel(engine, name, requestedLevel, undefined);
  return undefined;
}

/** The second step: builds the event, delivers it, and then reports what is wrong with it. */
export function finishCall(call: AcceptedCall, site: SourceLocation | undefined): ReportedEvent | undefined {
  const { decision, requestedLevel } = call;
  const { handle, name, level } = decision;
  const { engine } = handle;
  if (engine.settings.raiseOnError && wasSkippedBefore(decision)) return finishWithoutRaising(call, site);
  const payload = resolvePayload(engine, call.payload);
  call.payload = payload;
  call.site = site;
  const event = buildEvent(decision, call);
  const violation = findViolation(handle, name, payload);
  const sent = deliver(decision, event, payload);
  if (violation !== undefined) reportViolation(engine, violation, site);
  if (level !== requestedLevel) reportBadLevel(engine, name, requestedLevel, site);
  return sent;
}

/** 0.1 and 0.2 returned from such a call at once, so it must not start to throw. */
function wasSkippedBefore({ handle, route, level, scope, flow, isKept }: Decision): boolean {
  return !passesLevel(handle, route, rankOf(level), scope) && !isKept && holdFor(handle.engine, flow) === undefined;
}

function finishWithoutRaising(call: AcceptedCall, site: SourceLocation | undefined): ReportedEvent | undefined {
  const { engine } = call.decision.handle;
  const raising = engine.settings;
  const lenient = { ...raising, raiseOnError: false };
  engine.settings = lenient;
  try {
    return finishCall(call, site);
  } finally {
    // A subscriber may have called `configure` meanwhile.
    if (engine.settings === lenient) engine.settings = raising;
  }
}

export interface Report {
  readonly name: string;
  readonly payload?: unknown;
  readonly options?: NotifyOptions | undefined;
  /** Without it, the event has no call site. */
  readonly site?: CallSiteSource;
}

/** Runs both steps, for an integration. Throws only with `raiseOnError`. */
export function report(
  handle: ReporterHandle,
  kind: 'business' | 'line',
  { name, payload, options, site }: Report,
): ReportedEvent | undefined {
  try {
    const call = acceptCall(handle, { kind, level: undefined }, name, payload, options);
    return call && finishCall(call, siteOf(handle, site, options));
  } catch (error) {
    handle.engine.misuse(error);
    return undefined;
  }
}

/** Reports one of eventrail's own events as a log line. It needs no catalogue entry. */
export function reportBuiltIn(
  handle: ReporterHandle,
  name: BuiltInEventName,
  payload: unknown,
  options?: NotifyOptions,
): void {
  report(asBuiltIn(handle), 'line', { name, payload, options });
}
