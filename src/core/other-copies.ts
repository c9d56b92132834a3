// An application can have several copies of eventrail installed, and they call each other's objects. This file lists
// what they call, and holds all the code that exists only for the released copies, 0.1 and 0.2.
// `npm run test:package` runs each of those beside this one.
import { subscriberName } from './dispatch/failures.js';
import { markedRole, type Role } from './dispatch/roles.js';
import { type Route, Router } from './dispatch/router.js';
import type { Subscription } from './dispatch/subscription.js';
import type { Bindings } from './engine/bindings.js';
import type { Engine } from './engine/engine.js';
import { ownHandle } from './engine/handle.js';
import { refOrMisuse } from './engine/hooks.js';
import type { Settings } from './engine/settings.js';
import type { DraftEvent, JsonObject, NotifyOptions, Ref, ReportedEvent, SourceLocation } from './event/event.js';
import { ERROR, type Level, rankOf, WARN } from './event/levels.js';
import type { Subscriber } from './event/subscriber.js';
import { applyBindings, applyOptions, buildEvent } from './report/build.js';
import { dispatchOrHold, outsideHolds } from './route/hold.js';
import { deliver, keepsRecent, minimumRank } from './route/route.js';
import type { Flow } from './scope/flow.js';
import type { Scope } from './scope/scope.js';
import { KeyFilter } from './secrets/key-filter.js';
import type { HiddenValues } from './secrets/repeats.js';

/**
 * The members of an `Engine` that other copies use. Never rename or remove one, or a member of an object that one leads
 * to. The same goes for whatever is reached through `Symbol.for`, `oncePerProcess` or a `FlowSlot`.
 */
export type SharedEngine = Pick<
  Engine,
  | 'baseContext'
  | 'configure'
  | 'counts'
  | 'delivering'
  | 'dispatch'
  | 'failures'
  | 'identityKeys'
  | 'misuse'
  | 'options'
  | 'root'
  | 'router'
  | 'scope'
  | 'settings'
  | 'sharedFields'
  | 'snapshot'
  | 'subscriptions'
  | 'text'
> &
  typeof FOR_RELEASED_COPIES;

type Fate = 'skip' | 'keep' | 'deliver';

/** The methods through which 0.1 and 0.2 build and send their events. Nothing in this copy calls them. */
const FOR_RELEASED_COPIES = {
  ref(this: Engine, value: unknown, place: string, askRefOf?: boolean): Ref | undefined {
    return refOrMisuse(this, value, place, askRefOf);
  },

  compose(this: Engine, name: string, level: Level, copy: JsonObject, scope: Scope, site?: SourceLocation): DraftEvent {
    return buildEvent({ handle: ownHandle(this), name, level, scope }, { copy, site });
  },

  applyBindings(event: DraftEvent, bindings: Bindings): void {
    applyBindings(event, bindings);
  },

  applyOptions(this: Engine, event: DraftEvent, options: NotifyOptions, hidden?: HiddenValues): void {
    applyOptions(this, event, options, hidden);
  },

  /** 0.2 also calls this with a route of its own, which has only the first version's fields. */
  fateOf(this: Engine, route: Route, rank: number, scope: Scope): Fate {
    if (rank < route.wantedFrom) return 'skip';
    if (rank < minimumRank(scope, route.threshold)) return keepsRecent(this, scope) ? 'keep' : 'skip';
    return route.sampleRate === 1 || rank >= WARN || scope.unit.draw < route.sampleRate ? 'deliver' : 'skip';
  },

  /** The kind of event is unknown. It is taken for the kind of which nothing outlives a rollback. */
  send(this: Engine, event: DraftEvent, fate: Fate, route: Route, scope: Scope, flow: Flow): ReportedEvent | undefined {
    const { name, level } = event;
    const kind = rankOf(level) < ERROR ? 'line' : 'business';
    const header = { handle: ownHandle(this), kind, name, level, scope, flow, route } as const;
    const outcome = { passes: fate === 'deliver', isKept: fate === 'keep', isSampled: rankOf(level) < WARN };
    return deliver({ ...header, ...outcome, exempt: undefined }, event, undefined);
  },

  publish(this: Engine, event: ReportedEvent, subscriptions: Subscription[], flow: Flow, raise: boolean): boolean {
    return dispatchOrHold({ engine: this, event, subscriptions, flow }, raise);
  },
};

/** Gives an engine of this copy the methods that the released copies call. */
export function shareEngine(engine: Engine): void {
  Object.assign(engine, FOR_RELEASED_COPIES) satisfies SharedEngine;
}

/** 0.1 does not mark its store, and neither release marks its `TestSubscriber`. */
export function roleOf(subscriber: Subscriber): Role {
  const marked = markedRole(subscriber);
  if (marked !== undefined) return marked;
  if (subscriberName(subscriber) === 'PrismaSubscriber' && subscriber.stats !== undefined) return 'store';
  return 'assertEventReported' in subscriber ? 'test' : 'output';
}

/** For a subscription that a released copy made. */
function giveRole(subscription: Subscription): void {
  const { subscriber } = subscription;
  subscription.role = subscriberName(subscriber).startsWith('listener(') ? 'listener' : roleOf(subscriber);
}

/** Whether 0.1 or 0.2 made this engine, and no later copy has adopted it. */
export function isReleasedEngine(engine: Engine): boolean {
  return (engine as Partial<Engine>).dispatch === undefined;
}

/** Makes an engine of 0.1 or 0.2 route its events as one of this copy does. */
export function adoptEngine(engine: Engine): void {
  // Their `publish` is the only way to their dispatcher, and reaches it if the flow has no transaction.
  const publish = (engine as unknown as { publish: Engine['dispatch'] }).publish.bind(engine);
  engine.dispatch = (event, subscriptions, flow, raise) =>
    outsideHolds((unheld) => publish(event, subscriptions, unheld, raise), flow);
  shareEngine(engine);

  // They assign a router of their own whenever the options or the subscriptions change.
  let router: Router;
  const replaceRouter = (): void => {
    const { active } = engine.subscriptions;
    for (const subscription of active) if (!Object.hasOwn(subscription, 'role')) giveRole(subscription);
    router = new Router(engine.settings, engine.options, active);
  };
  replaceRouter();
  Object.defineProperty(engine, 'router', { get: () => router, set: replaceRouter });
}

/**
 * Gives the shared reporter the methods of `current`, a reporter of this copy on the same engine. Otherwise a dependency
 * that happens to load an older copy first would decide which events the application's listeners get.
 */
export function adoptMethods(shared: object, current: object): void {
  const members = Object.getOwnPropertyDescriptors(Object.getPrototypeOf(current) as object);
  for (const [name, { value }] of Object.entries(members)) {
    // An own member is the application's, such as a spy.
    if (typeof value !== 'function' || name === 'constructor' || Object.hasOwn(shared, name)) continue;
    const method: unknown = (value as () => unknown).bind(current);
    Object.defineProperty(shared, name, { value: method, writable: true, configurable: true });
  }
}

const upgradedFilters = new WeakMap<Settings, KeyFilter>();

/** The reporter's filter. That of 0.1 has fewer methods, so it is made again. */
export function currentFilter({ settings, options }: Engine): KeyFilter {
  if ((settings.filter as Partial<KeyFilter>).ruleFor !== undefined) return settings.filter;
  const filter = upgradedFilters.get(settings) ?? new KeyFilter(options);
  upgradedFilters.set(settings, filter);
  return filter;
}
