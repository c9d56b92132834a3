import type { Bindings } from './bindings.js';
import { callSite, type Entry } from './call-site.js';
import { type Breach, checkAgainst, levelBreach } from './catalog-check.js';
import type { Engine } from './engine.js';
import type { NotifyOptions, ReportedEvent, SourceLocation } from './event.js';
import { isThenable } from './failures.js';
import { currentFlow } from './flow.js';
import { isLevel, type Level, rankOf, unknownLevel } from './levels.js';
import { Pending } from './pending.js';
import { classNameOf } from './refs.js';
import type { Route } from './router.js';
import { TRUNCATED, UNREADABLE } from './snapshot.js';

/** Who reports: a reporter or a child of it, for the application or for eventrail itself. */
export interface Speaker {
  readonly engine: Engine;
  readonly bindings: Bindings | undefined;
  /** Built-in events need no entry in the catalogue. */
  readonly builtIn: boolean;
}

/** The function that was called, whose caller is the call site; or the site itself; or nothing. */
export type Origin = Entry | SourceLocation | undefined;

const MAX_NAME_LENGTH = 1000;

/** Checks by asynchronous schemas, which `flush` waits for. */
export const pendingChecks = new WeakMap<Engine, Pending>();

export function siteOf(engine: Engine, origin: Origin, options: NotifyOptions | undefined): SourceLocation | undefined {
  if (!engine.settings.sourceLocation) return undefined;
  return typeof origin === 'function' ? callSite(origin, options?.callerDepth ?? 1) : origin;
}

export function nameOf({ engine, bindings }: Speaker, subject: unknown): string {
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
  { engine, bindings, builtIn }: Speaker,
  name: string,
  payload: unknown,
): ReturnType<typeof checkAgainst> {
  const { catalog } = engine.settings;
  if (catalog === undefined || builtIn) return undefined;
  const bound = bindings?.givenPayload;
  return checkAgainst(catalog, name, bound === undefined ? payload : { ...bound, ...(payload as object) });
}

/** Follows an event with word of its breach. One found asynchronously comes too late to be thrown. */
export function reportBreach(engine: Engine, found: ReturnType<typeof checkAgainst>, origin: Origin): void {
  const follow = (breach: Breach | undefined, site: Origin): void => {
    if (breach === undefined) return;
    const speaker = { engine, bindings: undefined, builtIn: true };
    report(speaker, 'error', breach.name, breach.payload, { message: breach.message }, site);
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

export function reportBadLevel(engine: Engine, name: string, level: unknown, origin: Origin): void {
  if (engine.settings.catalog === undefined) engine.misuse(unknownLevel(level, `the event "${name}"`));
  else reportBreach(engine, levelBreach(name, level), origin);
}

/** For an event that nobody takes: the catalogue may still object to it, and a closed subscriber counts it as lost. */
function noteUnwanted(speaker: Speaker, name: string, rank: number, payload: unknown, origin: Origin): void {
  const { engine } = speaker;
  for (const closed of engine.subscriptions.closed) {
    if (rank >= closed.minRank && closed.matchesName(name)) closed.counts.dropped++;
  }
  const heard = engine.settings.raiseOnError || engine.subscriptions.active.length > 0;
  if (heard && typeof payload !== 'function') reportBreach(engine, findBreach(speaker, name, payload), origin);
}

function reportOnRoute(
  speaker: Speaker,
  route: Route,
  name: string,
  level: Level,
  payload: unknown,
  options: NotifyOptions | undefined,
  origin: Origin,
  object: object | undefined,
): ReportedEvent | undefined {
  const { engine, bindings } = speaker;
  const flow = currentFlow();
  const scope = engine.scope(flow);
  const rank = rankOf(level);
  const fate = engine.fateOf(route, rank, scope);
  if (fate === 'skip') {
    if (rank >= (scope.threshold < 0 ? route.threshold : scope.threshold))
      noteUnwanted(speaker, name, rank, payload, origin);
    return undefined;
  }

  const site = siteOf(engine, origin, options);
  const given = evaluate(engine, payload);
  const event = engine.compose(name, level, engine.snapshot(given), scope, site);
  if (bindings !== undefined) engine.applyBindings(event, bindings);
  if (options !== undefined) engine.applyOptions(event, options);
  if (object !== undefined) Object.defineProperty(event, 'object', { value: object });
  const breach = findBreach(speaker, name, given);
  const sent = engine.send(event, fate, route, scope, flow);
  if (breach !== undefined) reportBreach(engine, breach, site);
  return sent;
}

/** `notify` and the six level calls. `fixed` is the level of the call, where it has one. */
export function report(
  speaker: Speaker,
  fixed: Level | undefined,
  subject: unknown,
  second: unknown,
  third: unknown,
  origin: Origin,
): ReportedEvent | undefined {
  const { engine } = speaker;
  try {
    const object = typeof subject === 'object' && subject !== null ? subject : undefined;
    const options = ((object === undefined ? third : second) ?? undefined) as NotifyOptions | undefined;
    const name = nameOf(speaker, subject);
    const route = engine.router.routeFor(name);
    const asked: unknown = fixed ?? options?.level ?? route.defaultLevel;
    const level = isLevel(asked) ? asked : route.defaultLevel;
    const event = reportOnRoute(speaker, route, name, level, object ?? second, options, origin, object);
    if (level !== asked) reportBadLevel(engine, name, asked, origin);
    return event;
  } catch (error) {
    engine.misuse(error);
    return undefined;
  }
}
