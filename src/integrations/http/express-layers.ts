// Express catches handlers' errors itself, and does not keep a mount point's pattern after matching. Only its layers
// see either, and before Express 5.3 they publish nothing. So the method that runs a layer is wrapped, once per copy of
// Express. For an untracked request the wrapper just calls the original.
//
// Every read of Express's undocumented members is in this file. Code that runs during a request never throws if one is
// missing. The functions that read the route afterwards do throw, for `readRouting` to report.
import { currentFlow, runInFlow } from '../../core/internal.js';
import { requireMember } from '../private-access.js';
import { noteError } from '../requests/exchange.js';
import { stateOf } from '../requests/state.js';

/** The members of an Express 4 or 5 layer that are used here. */
export interface Layer {
  readonly handle?: Router;
  readonly route?: { readonly path: unknown };
  readonly method?: string;
  /** Express 5.3 and later. */
  readonly rawPath?: unknown;
  /** Express 4. */
  readonly regexp?: RegExp;
  readonly keys?: readonly ({ readonly name: string | number } | string)[];
  readonly path?: string;
  readonly params?: object;
  match?(path: string): boolean | Partial<Match>;
}

interface Match {
  readonly path: string;
  readonly params: object;
}

interface Router {
  readonly stack?: readonly Layer[];
}

/** A layer that the request entered, linked to the layer that encloses it. */
export interface Step {
  readonly layer: Layer;
  readonly baseUrl: string;
  readonly params: object | undefined;
  readonly outer: Step | undefined;
}

export interface Trail {
  /** Whether tracking began inside a mounted router, so that the outer mount points were not seen. */
  readonly beganInside: boolean;
  /** The innermost mount point or route that the request is in now. */
  present: Step | undefined;
  /** The last route that it entered. */
  route: Step | undefined;
}

interface App {
  readonly parent?: App;
  readonly mountpath?: unknown;
  readonly _router?: Router;
  readonly router?: Router;
}

const TRAIL = Symbol.for('eventrail.expressTrail.v1');
const WRAPPED = Symbol.for('eventrail.expressLayer.v1');

export interface ExpressRequest {
  readonly app?: App;
  readonly baseUrl?: string;
  readonly originalUrl?: string;
  readonly route?: { readonly path?: unknown };
  params?: object | undefined;
}

type Next = (signal?: unknown) => void;
type Handle = (this: Layer, request: ExpressRequest, response: unknown, next: Next, ...rest: unknown[]) => unknown;
type HandleError = (this: Layer, error: unknown, request: ExpressRequest, ...rest: unknown[]) => unknown;

const hasMethods = (value: unknown, ...names: string[]): boolean =>
  typeof value === 'function' && names.every((name) => typeof Reflect.get(value, name) === 'function');

// These check documented methods, because a Connect app also has a `stack` but lacks them.
const isApp = (value: unknown): boolean => hasMethods(value, 'engine', 'set');
const isRouter = (value: unknown): boolean => hasMethods(value, 'route', 'param') && !isApp(value);

const isError = (signal: unknown): boolean => Boolean(signal) && signal !== 'route' && signal !== 'router';

/** Records that the request enters a layer, and returns a `next` that records its exit and any error. */
function enter(layer: Layer, request: ExpressRequest, trail: Trail, next: Next): Next {
  const outer = trail.present;
  const { baseUrl = '', params } = request;
  if (layer.route !== undefined) {
    trail.route = trail.present = { layer, baseUrl, params, outer };
  } else if (baseUrl !== (outer?.baseUrl ?? '') && !('method' in layer)) {
    trail.present = { layer, baseUrl, params, outer };
  }
  // A router from a library may come from another copy of Express.
  wrapLayers(layer.handle?.stack?.[0]);
  const flow = currentFlow();
  return (signal) => {
    trail.present = outer;
    const proceed = (): void => {
      if (isError(signal)) noteError(request, signal);
      next(signal);
    };
    // Middleware that uses a connection pool may call `next` in another request's flow, or in none.
    if (currentFlow().request === flow.request) proceed();
    else runInFlow(flow, proceed);
  };
}

/** Wraps the methods of the layer's class, unless that is done already. Returns whether they are wrapped. */
function wrapLayers(layer: Layer | undefined): boolean {
  if (typeof layer !== 'object' || layer === null) return false;
  if (WRAPPED in layer) return true;
  const prototype = Object.getPrototypeOf(layer) as Record<string, unknown> | null;
  if (prototype === null || !Object.isExtensible(prototype)) return false;
  const [onRequest, onError] =
    'handleRequest' in prototype ? ['handleRequest', 'handleError'] : ['handle_request', 'handle_error'];
  const handle = prototype[onRequest] as Handle | undefined;
  const handleError = prototype[onError] as HandleError | undefined;
  if (typeof handle !== 'function' || typeof handleError !== 'function') return false;
  const wrappedHandle: Handle = function (request, response, next, ...rest) {
    const trail = typeof next === 'function' ? (stateOf(request)[TRAIL] as Trail | undefined) : undefined;
    return handle.call(this, request, response, trail ? enter(this, request, trail, next) : next, ...rest);
  };
  // Errors from `app.param` and from URL decoding pass through no `next`, so they are only seen here.
  const wrappedHandleError: HandleError = function (error, request, ...rest) {
    if (typeof request === 'object' && request !== null) noteError(request, error);
    return handleError.call(this, error, request, ...rest);
  };
  return (
    Reflect.set(prototype, onError, wrappedHandleError) &&
    Reflect.set(prototype, onRequest, wrappedHandle) &&
    Reflect.defineProperty(prototype, WRAPPED, { value: true })
  );
}

function routerOf(app: App | undefined): Router | undefined {
  try {
    return app?._router ?? app?.router;
  } catch {
    // In Express 4, reading `router` throws.
    return undefined;
  }
}

/** Starts tracking a request through Express. Returns `undefined` if the server is not Express. */
export function followExpress(request: ExpressRequest): Trail | undefined {
  const { app } = request;
  if (typeof app !== 'function') return undefined;
  // An app whose layers cannot be wrapped gets a trail too. It stays empty, and `layersMatching` then reports why.
  if (!wrapLayers(routerOf(app)?.stack?.[0]) && !isApp(app)) return undefined;
  const trail: Trail = { beganInside: Boolean(request.baseUrl), present: undefined, route: undefined };
  return (stateOf(request)[TRAIL] ??= trail) as Trail;
}

export function matchOf(layer: Layer, path: string): Match | undefined {
  requireMember(typeof layer.match === 'function', 'Layer.match');
  let result;
  try {
    result = layer.match(path);
  } catch (error) {
    // A parameter that cannot be decoded.
    if ((error as Error | undefined)?.name === 'URIError') return undefined;
    throw error;
  }
  if (!result) return undefined;
  // Before Express 5.3, `match` returns true and leaves its result on the layer.
  const { path: matched, params } = result === true ? layer : result;
  requireMember(typeof matched === 'string' && typeof params === 'object', 'the result of Layer.match');
  return { path: matched, params };
}

/** The pattern of a route's layer. `undefined` for a mount point. */
export function routePathOf({ route }: Layer): string | undefined {
  if (route === undefined) return undefined;
  const path = route.path as string | RegExp | (string | RegExp)[] | undefined;
  requireMember(path !== undefined, 'Route.path');
  return String(path);
}

export interface MountRegExp {
  readonly regexp: RegExp;
  /** The parameter of each group. A wildcard has a number. */
  readonly names: readonly (string | number)[];
}

/** What Express keeps of a mount point: its pattern (5.3 and later), its RegExp (4), or nothing. */
export function mountOf({ rawPath, regexp, keys }: Layer): string | MountRegExp | undefined {
  if (typeof rawPath === 'string') return rawPath;
  const names = keys?.map((key) => (typeof key === 'string' ? key : key.name));
  return regexp && names && { regexp, names };
}

function layersOf(router: Router | undefined): readonly Layer[] {
  const stack = router?.stack;
  requireMember(typeof stack?.length === 'number', router === undefined ? 'app.router (app._router)' : 'Router.stack');
  const [first] = stack;
  if (first === undefined) return stack;
  requireMember(wrapLayers(first), 'Layer.handleRequest or Layer.handleError (handle_request, handle_error)');
  requireMember('route' in first, 'Layer.route');
  requireMember(typeof first.handle === 'function', 'Layer.handle');
  return stack;
}

export interface MatchingLayer {
  /** What `req.route` is for this layer. `undefined` for a mount point or middleware. */
  readonly route: object | undefined;
  readonly params: object;
}

function matchAll(router: Router | undefined, path: string): MatchingLayer[] {
  return layersOf(router).flatMap((layer) => {
    const match = matchOf(layer, path);
    if (match === undefined) return [];
    const own = { route: layer.route, params: match.params };
    // A tracing agent's wrapper may have a router's `stack` without its methods.
    if (!isRouter(layer.handle) && !wrapLayers(layer.handle?.stack?.[0])) return [own];
    return [own, ...matchAll(layer.handle, path.slice(match.path.replace(/\/$/, '').length) || '/')];
  });
}

/** Every mount point and route that the path matches, whatever the method. It cannot see into a mounted app. */
export function layersMatching({ app }: ExpressRequest, path: string): MatchingLayer[] {
  let root = app;
  while (root?.parent) root = root.parent;
  requireMember((root?.mountpath ?? '/') === '/', 'app.parent');
  return matchAll(routerOf(root), path);
}

/** Whether the step is the one for this value of `req.route`. */
export function isStepOf(step: Step | undefined, route: object): boolean {
  return step?.layer.route === route;
}
