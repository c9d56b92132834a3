import type { EventCatalog } from '../event/catalog-types.js';
import { type Level, LEVELS, rankOf } from '../event/levels.js';
import { globTable } from '../event/name-pattern.js';
import { BoundedCache } from '../runtime/bounded-cache.js';
import { parseRate, type Rate } from './rate.js';
import { countsAllEvents, getsAllBusinessEvents, type Subscription } from './subscription.js';

/** The subscriptions and settings that apply to one event name. */
export interface Route {
  readonly subscriptions: readonly Subscription[];
  /** The lowest rank that any of the subscriptions accepts. With no subscriptions, it is above every level. */
  readonly wantedFrom: number;
  /** The same, among the subscriptions that get every business event. */
  readonly businessWantedFrom: number;
  readonly hasListener: boolean;
  readonly defaultLevel: Level;
  /** The rank of the reporter's level for this name. */
  readonly threshold: number;
  readonly sampleRate: number;
  /** Like `threshold`, counting only a rule that names the event. */
  readonly namedThreshold: number;
  /** Like `sampleRate`, counting only a rule that names the event. */
  readonly namedSampleRate: number;
  /** Whether any subscription counts every event. */
  readonly isCounted: boolean;
  readonly throttle: Rate | undefined;
}

/** The part of the reporter's settings that routes depend on. */
export interface RouteSettings {
  readonly catalog: EventCatalog | undefined;
  levelFor(name: string): Level;
  sampleRateFor(name: string): number;
}

type Rules<T> = Readonly<Record<string, T>>;

interface RuleOptions {
  readonly levels?: Rules<Level> | undefined;
  readonly sample?: Rules<number> | undefined;
  readonly throttle?: Rules<string | false> | undefined;
}

const MAX_CACHED_ROUTES = 2048;
const MAX_CACHED_NAME_LENGTH = 200;
const CATCH_ALL = /^[*.]+$/;

/** Looks a name up in the rules, leaving out a catch-all such as `'*'`. */
function namedRules<T>(rules: Rules<T> = {}): (name: string) => T | undefined {
  return globTable(Object.fromEntries(Object.entries(rules).filter(([glob]) => !CATCH_ALL.test(glob))));
}

function lowestRank(subscriptions: readonly Subscription[]): number {
  return subscriptions.reduce<number>((lowest, { minRank }) => Math.min(lowest, minRank), LEVELS.length);
}

/** Computes and caches the route for each event name. It is replaced whenever options or subscriptions change. */
export class Router {
  readonly #settings: RouteSettings;
  readonly #namedLevel: (name: string) => Level | undefined;
  readonly #namedRate: (name: string) => number | undefined;
  readonly #throttleFor: (name: string) => string | false | undefined;
  readonly #subscriptions: readonly Subscription[];
  readonly #routes = new BoundedCache<string, Route>(MAX_CACHED_ROUTES);

  constructor(
    settings: RouteSettings,
    { levels, sample, throttle = {} }: RuleOptions,
    subscriptions: readonly Subscription[],
  ) {
    this.#settings = settings;
    this.#namedLevel = namedRules(levels);
    this.#namedRate = namedRules(sample);
    this.#throttleFor = globTable(throttle);
    this.#subscriptions = subscriptions;
  }

  routeFor(name: string): Route {
    return this.#routes.get(name) ?? this.#buildRoute(name);
  }

  #buildRoute(name: string): Route {
    const settings = this.#settings;
    const subscriptions = this.#subscriptions.filter((subscription) => subscription.matchesName(name));
    const route: Route = {
      subscriptions,
      wantedFrom: lowestRank(subscriptions),
      businessWantedFrom: lowestRank(subscriptions.filter(getsAllBusinessEvents)),
      hasListener: subscriptions.some(({ takesPayload }) => takesPayload),
      defaultLevel: settings.catalog?.levelOf(name) ?? 'info',
      threshold: rankOf(settings.levelFor(name)),
      sampleRate: settings.sampleRateFor(name),
      namedThreshold: rankOf(this.#namedLevel(name) ?? 'trace'),
      namedSampleRate: this.#namedRate(name) ?? 1,
      isCounted: subscriptions.some(countsAllEvents),
      // These say what was lost or held back.
      throttle: /^eventrail\.(dropped|throttled)$/.test(name) ? undefined : parseRate(this.#throttleFor(name)),
    };
    if (name.length <= MAX_CACHED_NAME_LENGTH) this.#routes.set(name, route);
    return route;
  }
}
