import { isThenable } from '../dispatch/failures.js';
import type { Route } from '../dispatch/router.js';
import type { NotifyOptions, ReportedEvent, SourceLocation } from '../event/event.js';
import { isLevel, type Level, rankOf, unknownLevel } from '../event/levels.js';
import { classNameOf } from '../event/refs.js';
import { Pending } from '../runtime/pending.js';
import { currentFlow, type Flow } from '../scope/flow.js';
import type { Scope } from '../scope/scope.js';
import { TRUNCATED, UNREADABLE } from '../snapshot/snapshot.js';
import type { Bindings } from './bindings.js';
import { callSite, type Entry } from './call-site.js';
import { type Breach, checkAgainst, levelBreach } from './catalog-check.js';
import { type Engine, type Disposition, thresholdOf } from './engine.js';

/** Who reports: a reporter or a child of it, for the application or for eventrail itself. */
export interface ReporterHandle {
  readonly engine: Engine;
  readonly bindings: Bindings | undefined;
  /** Built-in events need no entry in the catalogue. */
  readonly builtIn: boolean;
}

/** The function that was called, whose caller is the call site; or the site itself; or nothing. */
export type CallSiteSource = Entry | SourceLocation | undefined;

const MAX_NAME_LENGTH = 1000;

/** Checks by asynchronous schemas, which `flush` waits for. */
export const pendingChecks = new WeakMap<Engine, Pending>();

export function siteOf(
  engine: Engine,
  origin: CallSiteSource,
  options: NotifyOptions | undefined,
): SourceLocation | undefined {
  if (!engine.settings.sourceLocation) return undefined;
  return typeof origin === 'function' ? callSite(origin, options?.callerDepth ?? 1) : origin;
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

/** Runs a lazy payload. One that throws costs the event only its payload. */
export function evaluate(engine: Engine, payload: unknown): unknown {
  if (typeof payload !== 'function') return payload;
  try {
    return (payload as () => unknown)();
  } catch (error) {
    engine.misuse(error);
    return UNREADABLE;
  }
}

export function findBreach(
  { engine, bindings, builtIn }: ReporterHandle,
  name: string,
  payload: unknown,
): ReturnType<typeof checkAgainst> {
  const { catalog } = engine.settings;
  if (catalog === undefined || builtIn) return undefined;
  const bound = bindings?.givenPayload;
  return checkAgainst(catalog, name, bound === undefined ? payload : { ...bound, ...(payload as object) });
}

/** Follows an event with word of its breach. One found asynchronously comes too late to be thrown. */
export function reportBreach(engine: Engine, found: ReturnType<typeof checkAgainst>, origin: CallSiteSource): void {
  const follow = (breach: Breach | undefined, site: CallSiteSource): void => {
    if (breach === undefined) return;
    const handle = { engine, bindings: undefined, builtIn: true };
    report(handle, 'error', breach.name, breach.payload, { message: breach.message }, site);
  };
  if (isThenable(found)) {
    const site = siteOf(engine, origin, undefined);
    const pending = pendingChecks.get(engine) ?? new Pending();
    pendingChecks.set(engine, pending);
    const followed = found.then((breach) => {
      follow(breach, site);
    });
    pending.track(
      followed.catch((error: unknown) => {
        engine.failures.report(error);
      }),
    );
  } else if (found !== undefined && engine.settings.raiseOnError) {
    throw new TypeError(found.message);
  } else {
    follow(found, origin);
  }
}

export function reportBadLevel(engine: Engine, name: string, level: unknown, origin: CallSiteSource): void {
  if (engine.settings.catalog === undefined) engine.misuse(unknownLevel(level, `the event "${name}"`));
  else reportBreach(engine, levelBreach(name, level), origin);
}

/** For an event that nobody takes: the catalogue may still object to it, and a closed subscriber counts it as lost. */
function noteUnwanted(handle: ReporterHandle, name: string, rank: number, payload: unknown): void {
  const { engine } = handle;
  for (const closed of engine.subscriptions.closed) {
    if (rank >= closed.minRank && closed.matchesName(name)) closed.counts.dropped++;
  }
  const heard = engine.settings.raiseOnError || engine.subscriptions.active.length > 0;
  if (heard && typeof payload !== 'function') reportBreach(engine, findBreach(handle, name, payload), undefined);
}

/** An event that somebody wants, before its call site is taken and its payload read. */
export interface Admitted {
  readonly handle: ReporterHandle;
  readonly route: Route;
  readonly name: string;
  readonly level: Level;
  /** Differs from `level` when the caller gave one that does not exist. */
  readonly askedLevel: unknown;
  readonly payload: unknown;
  readonly object: object | undefined;
  readonly options: NotifyOptions | undefined;
  readonly flow: Flow;
  readonly scope: Scope;
  readonly fate: Disposition;
}

/** The first half of reporting: decides whether the event is wanted. `fixed` is the level of the call, if it has one. */
export function admit(
  handle: ReporterHandle,
  fixed: Level | undefined,
  subject: unknown,
  second: unknown,
  third: unknown,
): Admitted | undefined {
  const { engine } = handle;
  const object = typeof subject === 'object' && subject !== null ? subject : undefined;
  const options = ((object === undefined ? third : second) ?? undefined) as NotifyOptions | undefined;
  const name = nameOf(handle, subject);
  const route = engine.router.routeFor(name);
  const askedLevel: unknown = fixed ?? options?.level ?? route.defaultLevel;
  const level = isLevel(askedLevel) ? askedLevel : route.defaultLevel;
  const rank = rankOf(level);
  const flow = currentFlow();
  const scope = engine.scope(flow);
  const fate = engine.fateOf(route, rank, scope);
  const payload = object ?? second;
  if (fate !== 'skip') return { handle, route, name, level, askedLevel, payload, object, options, flow, scope, fate };
  if (rank >= thresholdOf(route, scope)) noteUnwanted(handle, name, rank, payload);
  if (level !== askedLevel) reportBadLevel(engine, name, askedLevel, undefined);
  return undefined;
}

/** The second half: makes the event and sends it. */
export function complete(admitted: Admitted, site: SourceLocation | undefined): ReportedEvent | undefined {
  const { handle, name, level, object, options, scope } = admitted;
  const { engine, bindings } = handle;
  const given = evaluate(engine, admitted.payload);
  const event = engine.compose(name, level, engine.snapshot(given), scope, site);
  if (bindings !== undefined) engine.applyBindings(event, bindings);
  if (options !== undefined) engine.applyOptions(event, options);
  if (object !== undefined) Object.defineProperty(event, 'object', { value: object });
  const breach = findBreach(handle, name, given);
  const sent = engine.send(event, admitted.fate, admitted.route, scope, admitted.flow);
  if (breach !== undefined) reportBreach(engine, breach, site);
  if (level !== admitted.askedLevel) reportBadLevel(engine, name, admitted.askedLevel, site);
  return sent;
}

/** Both halves, for eventrail's own events. Throws only under `raiseOnError`. */
export function report(
  handle: ReporterHandle,
  fixed: Level | undefined,
  name: string,
  payload: unknown,
  options: NotifyOptions | undefined,
  origin: CallSiteSource,
): ReportedEvent | undefined {
  try {
    const admitted = admit(handle, fixed, name, payload, options);
    return admitted && complete(admitted, siteOf(handle.engine, origin, options));
  } catch (error) {
    handle.engine.misuse(error);
    return undefined;
  }
}
