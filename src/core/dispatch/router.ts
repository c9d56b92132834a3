import type { EventCatalog } from '../event/catalog-types.js';
import { type Level, LEVELS, rankOf } from '../event/levels.js';
import type { Subscription } from './subscription.js';

/** The subscriptions and settings that apply to one event name. */
export interface Route {
  readonly subscriptions: readonly Subscription[];
  /** The lowest level rank that any of the subscriptions accepts. With no subscriptions, it is above every level. */
  readonly wantedFrom: number;
  /** The rank of the reporter's level for this name. */
  readonly threshold: number;
  readonly defaultLevel: Level;
  readonly sampleRate: number;
}

/** The part of the reporter's settings that routes depend on. */
export interface RouteSettings {
  readonly catalog: EventCatalog | undefined;
  levelFor(name: string): Level;
  sampleRateFor(name: string): number;
}

const MAX_CACHED_ROUTES = 2048;
const MAX_CACHED_NAME_LENGTH = 200;

/** Computes and caches the route for each event name. It is replaced whenever settings or subscriptions change. */
export class Router {
  readonly #settings: RouteSettings;
  readonly #subscriptions: readonly Subscription[];
  readonly #routes = new Map<string, Route>();

  constructor(settings: RouteSettings, subscriptions: readonly Subscription[]) {
    this.#settings = settings;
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
      wantedFrom: subscriptions.reduce<number>((lowest, { minRank }) => Math.min(lowest, minRank), LEVELS.length),
      threshold: rankOf(settings.levelFor(name)),
      defaultLevel: settings.catalog?.levelOf(name) ?? 'info',
      sampleRate: settings.sampleRateFor(name),
    };
    if (this.#routes.size === MAX_CACHED_ROUTES) this.#routes.clear();
    if (name.length <= MAX_CACHED_NAME_LENGTH) this.#routes.set(name, route);
    return route;
  }
}
