// Who gets an event. Every way of reporting calls `decide` before it builds the event, and `deliver` afterwards. They
// are two steps because `notify` takes the call site in between, from its own stack frame (bench: small).
//
// docs/guides/reporting/reporter.md and docs/guides/audit-trail/transactions.md give these rules as tables.
import type { Rate } from '../dispatch/rate.js';
import type { Route } from '../dispatch/router.js';
import {
  countsAllEvents,
  countsEvents,
  getsAllBusinessEvents,
  getsOnlyCommitted,
  type Subscription,
} from '../dispatch/subscription.js';
import type { Engine } from '../engine/engine.js';
import { ownHandle, type ReporterHandle } from '../engine/handle.js';
import type { JsonObject, ReportedEvent } from '../event/event.js';
import { DEBUG, ERROR, INFO, type Level, rankOf, WARN } from '../event/levels.js';
import type { Subscriber } from '../event/subscriber.js';
import { nextId } from '../event/id.js';
import { withToJson } from '../event/to-json.js';
import { timestampAt } from '../runtime/clock.js';
import { currentFlow, type Flow, NO_FLOW, runInFlow } from '../scope/flow.js';
import type { Scope } from '../scope/scope.js';
import { UNREADABLE } from '../snapshot/errors.js';
import { type Delivery, type EventHold, holdFor, keepIn, outsideHolds, watchForRollback } from './hold.js';
import { keepBelowLevel, keepSampledOut, releaseAll } from './kept.js';
import { originalPayloads } from './original-payloads.js';
import { type HeldBack, letsThrough } from './throttle.js';

export type EventKind =
  /** A business event: `notify` at `info` or above, `track`, or a model's change. */
  | 'business'
  /** A business event that the store has written already, as `store.record` does. No setting stops it. */
  | 'record'
  /** A log line: the level methods, `notify` below `info`, `measure`, and the other integrations. */
  | 'line'
  /** A log line from `asLogger` or the console, which no transaction holds back from logs and back ends. */
  | 'text';

/** What is known about an event before it is built. */
export interface EventHeader {
  readonly handle: ReporterHandle;
  readonly name: string;
  readonly level: Level;
  readonly scope: Scope;
}

type Selector = (subscription: Subscription) => boolean;

export interface Decision extends EventHeader {
  readonly kind: EventKind;
  readonly route: Route;
  readonly flow: Flow;
  /** Whether it passes the level and the sampling, so that every subscription gets it. */
  readonly passes: boolean;
  readonly isSampled: boolean;
  /** The subscriptions that get it regardless of the general level and sample rate. */
  readonly exempt: Selector | undefined;
  /** Whether the others get it later, if an error follows (`debugOnError`). */
  readonly isKept: boolean;
  /** Likewise for an event that only the sampling stops (`keepWhole`). */
  readonly isSampledOut?: boolean;
  /** Whether the subscriptions that count every event get it. */
  readonly isCounted?: boolean;
}

/** A draw that is below every sample rate. */
const ALWAYS_IN_SAMPLE = -1;

/** The lowest rank that passes in this scope: that of `withLevel` or `silence`, or else `threshold`. */
export function minimumRank(scope: Scope, threshold: number): number {
  if (scope.threshold < 0) return threshold;
  return scope.onlyLowers ? Math.min(scope.threshold, threshold) : scope.threshold;
}

export function passesLevel(handle: ReporterHandle, route: Route, rank: number, scope: Scope): boolean {
  return rank >= minimumRank(scope, handle.threshold ?? route.threshold);
}

/** Whether events below the level are kept for `debugOnError` in this scope. */
export function keepsRecent(engine: Engine, scope: Scope): boolean {
  return engine.settings.debugOnError > 0 && scope.unit.open;
}

/** Selects the subscriptions to which the general level and sample rate do not apply, if there are any. */
function findExempt(
  handle: ReporterHandle,
  kind: EventKind,
  route: Route,
  rank: number,
  flow: Flow,
): Selector | undefined {
  if (kind === 'business') return rank >= route.businessWantedFrom ? getsAllBusinessEvents : undefined;
  // The store takes the log lines of its own transaction too, except an integration's debug lines, such as `db.query`.
  const store = holdFor(handle.engine, flow)?.subscriber;
  if (store === undefined || (handle.builtIn && rank <= DEBUG)) return undefined;
  return selectStore(store, route, rank);
}

function selectStore(store: Subscriber, route: Route, rank: number): Selector | undefined {
  const isStore: Selector = ({ subscriber, minRank }) => subscriber === store && rank >= minRank;
  return route.subscriptions.some(isStore) ? isStore : undefined;
}

/** Decides who gets an event. Returns `undefined` if nobody does, so that it need not be built. */
export function decide(
  handle: ReporterHandle,
  kind: EventKind,
  name: string,
  level: Level,
  scope: Scope,
  flow: Flow,
  route: Route = handle.engine.router.routeFor(name),
): Decision | undefined {
  const rank = rankOf(level);
  let passes = true;
  let isSampled = false;
  let exempt: Selector | undefined;
  let isKept = false;
  let isSampledOut = false;
  let isCounted = route.isCounted;

  if (kind !== 'record') {
    if (rank < route.wantedFrom) return undefined;
    const isAboveLevel = passesLevel(handle, route, rank, scope);
    isSampled = rank < WARN && route.sampleRate < 1;
    const draw = isSampled ? scope.unit.draw : ALWAYS_IN_SAMPLE;

    // The level and the sample rate apply to log lines, and to what logs and back ends get.
    passes = isAboveLevel && draw < route.sampleRate;

    // Some subscriptions are exempt from both, and from the throttle.
    if (!passes || route.throttle !== undefined || (isSampled && route.sampleRate !== route.namedSampleRate)) {
      exempt = findExempt(handle, kind, route, rank, flow);
    }
    // To those, only `silence`, `withLevel` and a rule that names the event apply.
    if (exempt !== undefined) {
      const passesNamedLevel = isAboveLevel || rank >= minimumRank(scope, route.namedThreshold);
      if (!passesNamedLevel || draw >= route.namedSampleRate) exempt = undefined;
    }

    isKept = !isAboveLevel && keepsRecent(handle.engine, scope);
    isSampledOut = isAboveLevel && !passes && handle.engine.settings.keepsWhole && scope.unit.open;
    // Metrics must not change with the general level, but an event below `info` is counted only if it is switched on.
    isCounted &&=
      isAboveLevel || ((rank >= INFO || kind === 'business') && rank >= minimumRank(scope, route.namedThreshold));
    if (!passes && exempt === undefined && !isKept && !isSampledOut && !isCounted) return undefined;
  }
  return { handle, name, level, scope, kind, route, flow, passes, isSampled, exempt, isKept, isSampledOut, isCounted };
}

/** After `close()`, counts an event as dropped for each closed subscriber that would have got it. */
export function countMissed(handle: ReporterHandle, kind: EventKind, name: string, level: Level, scope: Scope): void {
  if (handle.engine.subscriptions.closed.length > 0) countForClosed(handle, kind, name, level, scope);
}

function countForClosed(handle: ReporterHandle, kind: EventKind, name: string, level: Level, scope: Scope): void {
  const { router, subscriptions } = handle.engine;
  const route = router.routeFor(name);
  const rank = rankOf(level);
  const isAboveLevel = passesLevel(handle, route, rank, scope);
  const isForExempt = kind === 'business' && rank >= minimumRank(scope, route.namedThreshold);
  for (const closed of subscriptions.closed) {
    const wouldPass = isAboveLevel || (isForExempt && getsAllBusinessEvents(closed));
    if (wouldPass && rank >= closed.minRank && closed.matchesName(name)) closed.counts.dropped++;
  }
}

/**
 * Delivers an event as decided. Returns it if any subscription took it, or will take it after a commit.
 *
 * @param payload The payload as the caller passed it, for listeners.
 */
export function deliver(decision: Decision, event: ReportedEvent, payload: unknown): ReportedEvent | undefined {
  const { handle, kind, level, scope, route, passes, exempt, isKept, isSampledOut, isCounted } = decision;
  const { counts } = handle.engine;
  // An integration's payload is its own, and not the application's.
  const original = route.hasListener && !handle.builtIn && payload !== UNREADABLE ? payload : undefined;

  const throttle = route.throttle && throttleFor(decision);
  if (isKept || isSampledOut) keepUntilError(decision, event, original, throttle);
  if (!passes && exempt === undefined && !isCounted) return undefined;

  const isThrottled = passes && isHeldBack(decision, event, throttle);
  if (passes && !isThrottled && rankOf(level) >= ERROR) releaseAll(scope.unit);

  // Counted first, so that a subscriber that reads the stats finds its event in them.
  counts.reported++;
  const sent =
    exempt === undefined && !isCounted && !isThrottled
      ? sendSample(decision, event, original, route.subscriptions, route.sampleRate)
      : sendToGroups(decision, event, original, isThrottled);
  if (sent === undefined && kind !== 'record') counts.reported--;
  return sent;
}

/** Those who get every event must not get it with the rate at which the others are sampled. */
function sendToGroups(
  decision: Decision,
  event: ReportedEvent,
  original: unknown,
  isThrottled: boolean,
): ReportedEvent | undefined {
  const { route, passes, exempt, isCounted } = decision;
  const groups = [route.namedSampleRate, 1, route.sampleRate].map((rate) => ({ rate, members: [] as Subscription[] }));
  const [exempted, counting, others] = groups.map(({ members }) => members);
  for (const subscription of route.subscriptions) {
    if (isCounted && countsAllEvents(subscription)) counting?.push(subscription);
    else if (exempt?.(subscription) === true) exempted?.push(subscription);
    else if (passes && (!isThrottled || countsEvents(subscription))) others?.push(subscription);
  }
  let sent: ReportedEvent | undefined;
  const errors: unknown[] = [];
  for (const { rate, members } of groups.filter(({ members }) => members.length > 0)) {
    try {
      const sentToGroup = sendSample(decision, event, original, members, rate);
      sent ??= sentToGroup;
    } catch (error) {
      // Under `raiseOnError`, one group's error must not cost another its event.
      errors.push(error);
    }
  }
  if (errors.length > 0) throw errors[0];
  return sent;
}

/** An event that a rollback would take away must not use up the place of one that did happen. */
function throttleFor({ handle, kind, level, flow, route }: Decision): Rate | undefined {
  const isRevocable = kind !== 'text' && !explainsRollback(kind, level) && holdFor(handle.engine, flow) !== undefined;
  return kind === 'record' || isRevocable ? undefined : route.throttle;
}

function isHeldBack({ handle }: Decision, event: ReportedEvent, throttle: Rate | undefined): boolean {
  return throttle !== undefined && !letsThrough(handle.engine, event, throttle, reportHeldBack);
}

/** The events came from many requests, so this belongs to none. Its level is one that passes where theirs did. */
function reportHeldBack(engine: Engine, heldBack: HeldBack): void {
  const { name: held, level: theirs, sourceLocation, errorName, like, count } = heldBack;
  const [name, now] = ['eventrail.throttled', Date.now()];
  const event = withToJson<ReportedEvent>({
    id: nextId(now),
    timestamp: timestampAt(now),
    level: rankOf(theirs) >= ERROR ? theirs : 'warn',
    name,
    payload: { event: held, count, like },
    tags: engine.root.tags,
    context: engine.baseContext,
    ...(sourceLocation && { sourceLocation }),
    message: `Held back ${count} more of ${held}${errorName === undefined ? '' : ` (${errorName})`}`,
  });
  runInFlow(NO_FLOW, () => {
    const decision = decide(ownHandle(engine), 'line', name, event.level, engine.root, currentFlow());
    try {
      if (decision !== undefined) deliver(decision, event, undefined);
    } catch (error) {
      // No call of the application's is waiting for `raiseOnError` to throw to.
      engine.failures.report(error);
    }
  });
}

function sendSample(
  decision: Decision,
  built: ReportedEvent,
  original: unknown,
  subscriptions: readonly Subscription[],
  sampleRate: number,
): ReportedEvent | undefined {
  const event = decision.isSampled && sampleRate < 1 ? withTags(built, { sampleRate }) : built;
  if (original !== undefined) originalPayloads.set(event, original);
  return send(decision, event, subscriptions, decision.handle.engine.settings.raiseOnError) ? event : undefined;
}

/** Calls the subscribers or, inside a transaction, makes the event wait for its end. */
function send(
  { handle, kind, flow }: Decision,
  event: ReportedEvent,
  subscriptions: readonly Subscription[],
  raise: boolean,
): boolean {
  const { engine } = handle;
  const hold = holdFor(engine, flow);
  if (hold === undefined) return engine.dispatch(event, subscriptions, flow, raise);
  return sendInTransaction(hold, kind, { engine, event, subscriptions, flow }, raise);
}

function sendInTransaction(hold: EventHold, kind: EventKind, delivery: Delivery, raise: boolean): boolean {
  if (kind !== 'text') {
    keepIn(hold, { ...delivery, afterRollback: afterRollback(kind, delivery) });
    return true;
  }
  const { engine, event, subscriptions, flow } = delivery;
  const waiting = subscriptions.filter(getsOnlyCommitted);
  if (waiting.length > 0) hold.keep({ ...delivery, subscriptions: waiting });
  const now = except(getsOnlyCommitted, subscriptions);
  return outsideHolds((unheld) => engine.dispatch(event, now, unheld, raise), flow) || waiting.length > 0;
}

const explainsRollback = (kind: EventKind, level: Level): boolean => kind === 'line' && rankOf(level) >= ERROR;

/** What is left of a delivery if its transaction rolls back. Listeners and the store never get any of it. */
function afterRollback(kind: EventKind, delivery: Delivery): Delivery | undefined {
  const isErrorLine = explainsRollback(kind, delivery.event.level);
  if (!isErrorLine && kind !== 'text') return undefined;
  return {
    ...delivery,
    event: isErrorLine ? withTags(delivery.event, { rolledBack: true }) : delivery.event,
    subscriptions: except(getsOnlyCommitted, delivery.subscriptions),
  };
}

/** For `debugOnError` and `keepWhole`. The event still belongs to the transaction that it was reported in, and not to the error's. */
function keepUntilError(decision: Decision, event: ReportedEvent, original: unknown, throttle: Rate | undefined): void {
  const { handle, kind, name, scope, flow, exempt, isSampledOut, isCounted } = decision;
  const { engine } = handle;
  const wasRolledBack = watchForRollback(engine, flow);
  if (original !== undefined) originalPayloads.set(event, original);

  // A listener must not act on a silenced business event only because something else has failed.
  const isLeftOut: Selector = (subscription) =>
    exempt?.(subscription) === true ||
    (kind === 'business' && getsOnlyCommitted(subscription)) ||
    // Figures would count a failed request more often than another.
    (isSampledOut ? countsEvents : countsAllEvents)(subscription);
  const release = (): void => {
    if (isSampledOut && isHeldBack(decision, event, throttle)) return;
    const subscriptions = except(isLeftOut, engine.router.routeFor(name).subscriptions);
    const whole = { engine, event, flow, subscriptions };
    const left = wasRolledBack() ? afterRollback(kind, whole) : whole;
    if (left === undefined) return;
    if (exempt === undefined && !isCounted) engine.counts.reported++;
    runInFlow(flow, () => send(decision, left.event, left.subscriptions, false));
  };
  const kept = Object.assign(release, { timestamp: event.timestamp });
  if (isSampledOut) keepSampledOut(scope.unit, kept);
  else keepBelowLevel(scope.unit, kept, engine.settings.debugOnError);
}

function except(selector: Selector, subscriptions: readonly Subscription[]): Subscription[] {
  return subscriptions.filter((subscription) => !selector(subscription));
}

/** Returns a copy, because other subscribers may have the event without these tags. */
function withTags(event: ReportedEvent, tags: JsonObject): ReportedEvent {
  const copy = withToJson({ ...event, tags: Object.freeze({ ...event.tags, ...tags }) });
  return event.object === undefined ? copy : Object.defineProperty(copy, 'object', { value: event.object });
}
