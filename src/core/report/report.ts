import { auditRoute, KEEPS_AUDIT_TRAIL } from '../dispatch/audit-route.js';
import { isThenable } from '../dispatch/failures.js';
import type { Route } from '../dispatch/router.js';
import type { DraftEvent, NotifyOptions, ReportedEvent, SourceLocation } from '../event/event.js';
import { DEBUG, isLevel, type Level, rankOf, unknownLevel } from '../event/levels.js';
import { classNameOf } from '../event/refs.js';
import { Pending } from '../runtime/pending.js';
import { currentFlow, type Flow } from '../scope/flow.js';
import type { Scope } from '../scope/scope.js';
import { isError, UNREADABLE } from '../snapshot/errors.js';
import { isInstance, isPlain } from '../snapshot/objects.js';
import { TRUNCATED } from '../snapshot/snapshot.js';
import { OWN_PAYLOAD_FIELDS } from '../secrets/rules/own-fields.js';
import type { Bindings } from './bindings.js';
import { callSite, type CallSiteSource } from './call-site.js';
import { type Violation, checkAgainstCatalog, levelViolation } from './catalog-check.js';
import { type Engine, type Disposition, thresholdOf } from './engine.js';
import { holdFor } from './hold.js';

/** The internal view of a reporter or a child reporter, which the reporting functions take. */
export interface ReporterHandle {
  readonly engine: Engine;
  readonly bindings: Bindings | undefined;
  /** True for events from eventrail and its integrations, which need no catalogue entry. */
  readonly builtIn: boolean;
  /** True for changes to models, which belong in the audit trail even outside a transaction. */
  readonly audited?: boolean;
  /** The rank of a child's own level, which replaces the `level` and `levels` options. `setLevel` changes it. */
  threshold?: number | undefined;
}

const MAX_NAME_LENGTH = 1000;

/** Validations by async schemas that are still running. `flush` waits for them. */
export const pendingChecks = new WeakMap<Engine, Pending>();

/** The route of an event name, with the handle's own level if it has one. */
export function routeOf({ engine, threshold }: ReporterHandle, name: string): Route {
  const route = engine.router.routeFor(name);
  return threshold === undefined ? route : { ...route, threshold };
}

/** A route in place of a disposition: the event is too low or sampled out, but the audit trail still takes it. */
export type Decision = Disposition | Route;

/** Decides what to do with an event. The general level and sample rate keep nothing from the audit trail. */
export function decide(
  { engine, builtIn, audited }: ReporterHandle,
  name: string,
  route: Route,
  rank: number,
  scope: Scope,
  flow: Flow,
): Decision {
  const disposition = engine.fateOf(route, rank, scope);
  if (disposition === 'deliver') return disposition;
  const hold = holdFor(engine, flow);
  // An integration's debug events, such as one for each query, are no part of what the transaction did.
  if (audited !== true && (hold === undefined || (builtIn && rank <= DEBUG))) return disposition;
  const stores = route.subscriptions.filter(({ subscriber }) =>
    audited === true ? KEEPS_AUDIT_TRAIL in subscriber : subscriber === hold?.subscriber,
  );
  const audit = auditRoute(route, name, engine.options, stores);
  const wasSampledOutByName = audit.sampleRate < 1 && rank >= thresholdOf(route, scope);
  return !wasSampledOutByName && engine.fateOf(audit, rank, scope) === 'deliver' ? audit : disposition;
}

/** Sends an event as `decide` has decided. */
export function sendAs(
  decision: Decision,
  engine: Engine,
  event: DraftEvent,
  route: Route,
  scope: Scope,
  flow: Flow,
): ReportedEvent | undefined {
  if (typeof decision === 'string') return engine.send(event, decision, route, scope, flow);
  // For `debugOnError`, the other subscribers may still want it later.
  if (engine.fateOf(route, rankOf(event.level), scope) === 'keep') engine.send(event, 'keep', route, scope, flow);
  return engine.send(event, 'deliver', decision, scope, flow);
}

export function siteOf(
  engine: Engine,
  siteSource: CallSiteSource,
  options: NotifyOptions | undefined,
): SourceLocation | undefined {
  if (!engine.settings.sourceLocation) return undefined;
  return typeof siteSource === 'function' ? callSite(siteSource, options?.callerDepth ?? 1) : siteSource;
}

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
  return name.length > MAX_NAME_LENGTH ? name.slice(0, MAX_NAME_LENGTH) + TRUNCATED : name;
}

/**
 * Calls the payload if it is a function. If that throws, the event is still reported, with `[Unreadable]` as its value.
 */
export function resolvePayload(engine: Engine, payload: unknown): unknown {
  if (typeof payload !== 'function') return payload;
  try {
    return (payload as () => unknown)();
  } catch (error) {
    engine.misuse(error);
    return UNREADABLE;
  }
}

export function findViolation(
  { engine, bindings, builtIn }: ReporterHandle,
  name: string,
  payload: unknown,
): ReturnType<typeof checkAgainstCatalog> {
  const { catalog } = engine.settings;
  if (catalog === undefined || builtIn) return undefined;
  const bound = bindings?.givenPayload;
  const whole = bound === undefined ? payload : { ...bound, ...(payload as object) };
  return checkAgainstCatalog(catalog, name, whole, engine.failures);
}

/**
 * Reports a catalogue violation after the event, or throws it with `raiseOnError`. A violation found by an async schema
 * is always reported, because it is too late to throw.
 */
export function reportViolation(
  engine: Engine,
  found: ReturnType<typeof checkAgainstCatalog>,
  siteSource: CallSiteSource,
): void {
  const reportOne = (violation: Violation | undefined, site: CallSiteSource): void => {
    if (violation === undefined) return;
    const handle = { engine, bindings: undefined, builtIn: true };
    report(handle, 'error', violation.name, violation.payload, { message: violation.message }, site);
  };
  if (isThenable(found)) {
    const site = siteOf(engine, siteSource, undefined);
    const pending = pendingChecks.get(engine) ?? new Pending();
    pendingChecks.set(engine, pending);
    const reported = found.then((violation) => {
      reportOne(violation, site);
    });
    pending.track(
      reported.catch((error: unknown) => {
        engine.failures.report(error);
      }),
    );
  } else if (found !== undefined && engine.settings.raiseOnError) {
    throw new TypeError(found.message);
  } else {
    reportOne(found, siteSource);
  }
}

export function reportBadLevel(engine: Engine, name: string, level: unknown, siteSource: CallSiteSource): void {
  if (engine.settings.catalog === undefined) engine.misuse(unknownLevel(level, `the event "${name}"`));
  else reportViolation(engine, levelViolation(name, level), siteSource);
}

/**
 * Handles an event that passes the level but is not delivered. It is still validated against the catalogue, and closed
 * subscribers that would have received it count it as dropped.
 */
function handleUnwanted(handle: ReporterHandle, name: string, rank: number, payload: unknown): void {
  const { engine } = handle;
  for (const closed of engine.subscriptions.closed) {
    if (rank >= closed.minRank && closed.matchesName(name)) closed.counts.dropped++;
  }
  const shouldValidate = engine.settings.raiseOnError || engine.subscriptions.active.length > 0;
  if (shouldValidate && typeof payload !== 'function')
    reportViolation(engine, findViolation(handle, name, payload), undefined);
}

/** What an event is built from, apart from its payload and call site. */
export interface EventParts {
  readonly handle: ReporterHandle;
  readonly name: string;
  readonly level: Level;
  /** The event object, if one was given in place of a name. */
  readonly object: object | undefined;
  readonly options: NotifyOptions | undefined;
  /** An error that was given in place of the options. */
  readonly error: Error | undefined;
  readonly scope: Scope;
}

/** An event that will be built, before its call site is captured and its payload is read. */
export interface AcceptedEvent extends EventParts {
  readonly route: Route;
  /** Differs from `level` when the caller passed an unknown level. */
  readonly requestedLevel: unknown;
  readonly payload: unknown;
  readonly flow: Flow;
  readonly decision: Decision;
}

/** Skips the slower check for plain options. */
const isErrorArgument = (value: object): value is Error => !isPlain(value) && isError(value);

/**
 * The first step of reporting: decides whether to build the event, and returns `undefined` if not. `methodLevel` is set
 * by level methods such as `warn`, and overrides the `level` option.
 */
export function acceptEvent(
  handle: ReporterHandle,
  methodLevel: Level | undefined,
  subject: unknown,
  second: unknown,
  third: unknown,
): AcceptedEvent | undefined {
  const { engine } = handle;
  const object = typeof subject === 'object' && subject !== null ? subject : undefined;
  const last = (object === undefined ? third : second) ?? undefined;
  const error = last !== undefined && isErrorArgument(last) ? last : undefined;
  const options = error === undefined ? (last as NotifyOptions | undefined) : undefined;
  const name = nameOf(handle, subject);
  const route = routeOf(handle, name);
  const requestedLevel: unknown = methodLevel ?? options?.level ?? route.defaultLevel;
  const level = isLevel(requestedLevel) ? requestedLevel : route.defaultLevel;
  const rank = rankOf(level);
  const flow = currentFlow();
  const scope = engine.scope(flow);
  const decision = decide(handle, name, route, rank, scope, flow);
  const payload = object ?? second;
  if (decision !== 'skip')
    return { handle, route, name, level, requestedLevel, payload, object, options, error, flow, scope, decision };
  if (rank >= thresholdOf(route, scope)) handleUnwanted(handle, name, rank, payload);
  if (level !== requestedLevel) reportBadLevel(engine, name, requestedLevel, undefined);
  return undefined;
}

export function buildEvent(parts: EventParts, rawPayload: unknown, site: SourceLocation | undefined): DraftEvent {
  const { handle, name, level, options, error, scope } = parts;
  const { engine, bindings } = handle;
  const hidden = options?.message === undefined ? undefined : new Map<string, string>();
  const own = handle.builtIn ? OWN_PAYLOAD_FIELDS.get(name.slice(bindings?.prefix.length)) : undefined;
  const payload = engine.snapshot(rawPayload, (hidden ?? own) && { hidden, own });
  if (error !== undefined && error !== rawPayload) {
    // Keep a different `error` that the payload has, under the name that a repeated key of a Map gets.
    if (payload.error !== undefined && (rawPayload as { error?: unknown }).error !== error)
      payload['error (2)'] = payload.error;
    Object.assign(payload, engine.snapshot(error));
  }
  const event = engine.compose(name, level, payload, scope, site);
  if (bindings !== undefined) engine.applyBindings(event, bindings);
  if (options !== undefined) engine.applyOptions(event, options, hidden);
  const object = parts.object ?? (isInstance(rawPayload) ? rawPayload : undefined);
  if (object !== undefined) Object.defineProperty(event, 'object', { value: object });
  return event;
}

/** The second step of reporting: builds the event and sends it. */
export function buildAndSend(accepted: AcceptedEvent, site: SourceLocation | undefined): ReportedEvent | undefined {
  const { handle, name, level, scope } = accepted;
  const { engine } = handle;
  const rawPayload = resolvePayload(engine, accepted.payload);
  const event = buildEvent(accepted, rawPayload, site);
  const violation = findViolation(handle, name, rawPayload);
  const sent = sendAs(accepted.decision, engine, event, accepted.route, scope, accepted.flow);
  if (violation !== undefined) reportViolation(engine, violation, site);
  if (level !== accepted.requestedLevel) reportBadLevel(engine, name, accepted.requestedLevel, site);
  return sent;
}

/** Runs both steps of reporting, for eventrail's own events. Throws only with `raiseOnError`. */
export function report(
  handle: ReporterHandle,
  methodLevel: Level | undefined,
  name: string,
  payload: unknown,
  options: NotifyOptions | undefined,
  siteSource: CallSiteSource,
): ReportedEvent | undefined {
  try {
    const accepted = acceptEvent(handle, methodLevel, name, payload, options);
    return accepted && buildAndSend(accepted, siteOf(handle.engine, siteSource, options));
  } catch (error) {
    handle.engine.misuse(error);
    return undefined;
  }
}
