import type { IncomingMessage } from 'node:http';
import type { AnyReporter, RefSource } from '../core/index.js';
import { SWITCH, CHECKED_ELSEWHERE, checkOptions, FUNCTION, type Rule } from '../core/internal-runtime.js';
import { FieldView } from '../filters/field-view.js';
import type { EventStore } from '../store/api/store.js';

/**
 * Authorizes one request. Only `true` allows it. A `Response`, such as a redirect to a sign-in page, is sent instead of
 * the 403. With `handler`, `nodeRequest` is the request that the application's middleware has seen.
 */
export type Authorize<NodeRequest = IncomingMessage> = (
  request: Request,
  nodeRequest: NodeRequest | undefined,
) => boolean | undefined | Response | PromiseLike<boolean | undefined | Response>;

/** Says who is behind a request. */
export type FindActor<NodeRequest = IncomingMessage> = (
  request: Request,
  nodeRequest: NodeRequest | undefined,
) => RefSource | null | undefined | PromiseLike<RefSource | null | undefined>;

/** The context fields that an event must have. `undefined` is allowed so that a missing value denies. */
type ScopeFields = Readonly<Record<string, string | number | bigint | boolean | null | undefined>>;

/** Says which events a request may see. A throw, an empty answer or a field with no value denies the request. */
export type FindScope<NodeRequest = IncomingMessage> = (
  request: Request,
  nodeRequest: NodeRequest | undefined,
) => ScopeFields | null | undefined | PromiseLike<ScopeFields | null | undefined>;

/** Says which fields a request may see. A throw, or anything but a list, denies the request. */
export type FindFields<NodeRequest = IncomingMessage> = (
  request: Request,
  nodeRequest: NodeRequest | undefined,
) => readonly string[] | undefined | PromiseLike<readonly string[] | undefined>;

/** The options of `createDashboard`. */
export interface DashboardOptions<NodeRequest = IncomingMessage> {
  store: EventStore;
  /** Guards every route. If it throws, access is denied and the error goes to the reporter's `onError`. */
  authorize: Authorize<NodeRequest>;
  /** Which authorized users may also change interceptors. Nobody by default. */
  authorizeInterceptors?: Authorize<NodeRequest> | undefined;
  /** Which authorized users may also see the outbox, and retry or discard its dead letters. Nobody by default. */
  authorizeOutbox?: Authorize<NodeRequest> | undefined;
  /** Confines every route to the events with these context fields, such as `{ tenantId }`, and removes alerts, the interceptors and the outbox. */
  scope?: FindScope<NodeRequest>;
  /**
   * What a viewer sees of each event, and can filter by, besides its id, time, level and name. A minus hides a field. Like
   * `scope`, it removes alerts, the interceptors and the outbox.
   *
   * @example ['message', 'actor', 'target', 'payload', '-payload.cost']
   */
  fields?: readonly string[] | FindFields<NodeRequest>;
  /** Serves the JSON API under `/api`, and no pages. */
  apiOnly?: boolean | undefined;
  /** Who is exporting or changing the outbox, for a store with `recordActions`. By default, the actor of the current unit of work. */
  actor?: FindActor<NodeRequest> | undefined;
  /** The path under which the browser sees the dashboard. By default, where Express mounted it, or else the root. */
  basePath?: string | undefined;
  /** The dashboard's errors go to this reporter's `onError`. */
  reporter?: AnyReporter | undefined;
}

export function checkStore(store: EventStore | undefined, place: string): void {
  if (typeof store?.events?.matching !== 'function') {
    throw new TypeError(`${place} needs "store", which \`await openStore()\` of the same version gives.`);
  }
}

const RULES: Record<keyof DashboardOptions, Rule> = {
  store: CHECKED_ELSEWHERE,
  authorize: CHECKED_ELSEWHERE,
  authorizeInterceptors: FUNCTION,
  authorizeOutbox: FUNCTION,
  scope: CHECKED_ELSEWHERE,
  fields: CHECKED_ELSEWHERE,
  apiOnly: SWITCH,
  actor: FUNCTION,
  basePath: CHECKED_ELSEWHERE,
  reporter: CHECKED_ELSEWHERE,
};

export function checkDashboardOptions(options: DashboardOptions<never>): void {
  checkOptions(options, RULES, 'createDashboard()', { short: true });
  checkStore(options.store, 'createDashboard()');
  if (typeof options.authorize !== 'function') {
    throw new TypeError(
      'createDashboard() needs "authorize", a function that returns true for whoever may read events.',
    );
  }
  // `scope: config.scope` with a misspelt name must not show every tenant's events.
  if ('scope' in options && typeof options.scope !== 'function') {
    throw new TypeError('The option "scope" must be a function that returns context fields, such as { tenantId }.');
  }
  if ('fields' in options && typeof options.fields !== 'function') new FieldView(options.fields);
}

/** Validates the path and returns it URL-encoded, without a trailing slash. */
export function readBasePath(basePath: unknown): string {
  if (typeof basePath !== 'string' || !/^(?:$|\/(?!\/)[^?#\\\s]*$)/.test(basePath)) {
    throw new TypeError('The option "basePath" must be a path such as "/admin/events".');
  }
  return new URL(`http://localhost${basePath}`).pathname.replace(/\/+$/, '').replace(/^\/+/, '/');
}
