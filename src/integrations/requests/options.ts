import type { AnyReporter, RefInput, RefSource } from '../../core/index.js';
import { handleOf, type ReporterHandle } from '../../core/internal.js';
import { isRegExp, nameMatcher } from '../../core/internal-event.js';
import { CHECKED_ELSEWHERE, checkOptions, FUNCTION, type Rule, SWITCH } from '../../core/internal-runtime.js';
import { type Trust, trustOf, type TrustProxy } from './client-address.js';
import { type RouteTable, routeTable } from './route-table.js';

/** A reference whose id may not be known yet, as in `{ type: 'User', id: req.user?.id }`. */
export type MaybeRef = { readonly type?: unknown; readonly id: RefInput['id'] | Nothing } | RefSource | false | Nothing;

type Nothing = null | undefined;

/** `Args` are the framework's handler arguments, which each of these functions also receives. */
export interface RequestOptions<Args extends unknown[]> {
  reporter?: AnyReporter | undefined;
  /** Who makes the request. It is called for each event until it returns an actor, so sign-in may run later. */
  actor?: ((...args: Args) => MaybeRef) | undefined;
  /** More context, taken when the request begins. */
  context?: ((...args: Args) => object | Nothing) | undefined;
  /** Tags for the request and all inside it, taken when it begins. */
  tags?: ((...args: Args) => object | string | false | Nothing) | undefined;
  /** More payload, taken when the response ends. */
  payload?: ((...args: Args) => object | Nothing) | undefined;
  /** Requests that get no `http.request` event: by path (a glob, a RegExp or a list), or by a function. */
  ignore?: string | RegExp | readonly (string | RegExp)[] | ((...args: Args) => unknown) | undefined;
  /** `false` leaves `params` out of the event: the query, the route's parameters and the body. */
  params?: boolean | undefined;
  /** Adds the parsed body to `params`. */
  body?: boolean | undefined;
  /** `false` leaves `ip` and `userAgent` out of the context. */
  clientInfo?: boolean | undefined;
  /** Which proxies' `x-forwarded-for` to trust: none (the default), all, a number of hops, or a list of subnets. */
  trustProxy?: TrustProxy | undefined;
  /** The request and response header for the id: `'x-request-id'` by default, or `false` for none. */
  requestIdHeader?: string | false | undefined;
  /** Patterns such as `'/reset/:token'`, for requests whose route the framework does not name. */
  routes?: readonly string[] | undefined;
}

/** The options, checked once. */
export interface RequestSettings<Args extends unknown[]> extends RequestOptions<Args> {
  readonly handle: ReporterHandle;
  readonly ignoresPath: ((path: string) => boolean) | undefined;
  readonly trust: Trust | undefined;
  readonly idHeader: string | undefined;
  readonly table: RouteTable;
}

const RULES: Record<keyof RequestOptions<never>, Rule> = {
  reporter: CHECKED_ELSEWHERE,
  actor: FUNCTION,
  context: FUNCTION,
  tags: FUNCTION,
  payload: FUNCTION,
  ignore: [
    (value) => typeof value === 'function' || [value].flat().every((one) => typeof one === 'string' || isRegExp(one)),
    "a path such as '/health', a RegExp, a list of them or a function",
  ],
  params: SWITCH,
  body: SWITCH,
  clientInfo: SWITCH,
  trustProxy: CHECKED_ELSEWHERE,
  requestIdHeader: [
    (value) => value === false || (typeof value === 'string' && /^[\w-]+$/.test(value)),
    "a header's name, or false",
  ],
  routes: CHECKED_ELSEWHERE,
};

export const REQUEST_OPTION_NAMES: readonly string[] = Object.keys(RULES);

export function requestSettings<Args extends unknown[]>(options: RequestOptions<Args>): RequestSettings<Args> {
  // Catches two mistakes: `app.use(requestEvents)` passes a request or an app, and `requestEvents(handler)` a function.
  if (typeof options === 'function' || ['url', 'req', 'addHook'].some((key) => key in Object(options))) {
    throw new TypeError('requestEvents takes only its options, and returns what to use: call requestEvents() first.');
  }
  checkOptions(options, RULES, 'requestEvents()');
  const { ignore, requestIdHeader = 'x-request-id' } = options;
  return {
    ...options,
    body: options.params !== false && options.body,
    handle: handleOf(options.reporter),
    ignoresPath: ignore === undefined || typeof ignore === 'function' ? undefined : nameMatcher(ignore),
    trust: trustOf(options.trustProxy),
    idHeader: requestIdHeader === false ? undefined : requestIdHeader.toLowerCase(),
    table: routeTable(options.routes),
  };
}
