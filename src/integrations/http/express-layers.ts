// Express catches a handler's error itself, and forgets each mount point's pattern once it has matched. Only its
// layers see either, and before Express 5.3 they publish nothing. So the method that runs a layer is wrapped, once for
// each copy of Express; for a request without a trail it only calls on.
import { currentFlow, runInFlow } from '../../core/scope/flow.js';
import { noteError } from '../requests/exchange.js';
import { stateOf } from '../requests/state.js';

/** What is read of a layer of Express 4 or 5. */
export interface Layer {
  readonly handle?: { readonly stack?: readonly Layer[] };
  readonly route?: { readonly path: unknown };
  readonly method?: string;
  /** Express 5.3 and later. */
  readonly rawPath?: unknown;
  /** Express 4. */
  readonly regexp?: RegExp;
  readonly keys?: readonly ({ readonly name: string | number } | string)[];
  readonly path?: string;
  readonly params?: object;
  match(path: string): boolean | { readonly path: string; readonly params: object };
}

/** A layer that the request went into, with those around it. */
export interface Step {
  readonly layer: Layer;
  readonly baseUrl: string;
  readonly params: object | undefined;
  readonly outer: Step | undefined;
}

export interface Trail {
  /** Whether the trail began under a mount point, which it has therefore not seen. */
  readonly beganInside: boolean;
  /** The innermost mount point or route that the request is in now. */
  present: Step | undefined;
  /** The last route that it entered. */
  route: Step | undefined;
}

interface App {
  readonly parent?: App;
  readonly _router?: { readonly stack?: readonly Layer[] };
  readonly router?: { readonly stack?: readonly Layer[] };
}

const TRAIL = Symbol.for('eventrail.expressTrail.v1');
const WRAPPED = Symbol.for('eventrail.expressLayer.v1');

export interface ExpressRequest {
  readonly app?: App;
  readonly baseUrl?: string;
  readonly originalUrl?: string;
  params?: object | undefined;
}

type Next = (signal?: unknown) => void;
type Handle = (this: Layer, request: ExpressRequest, response: unknown, next: Next) => unknown;
type HandleError = (this: Layer, error: unknown, request: ExpressRequest, response: unknown, next: Next) => unknown;

const isError = (signal: unknown): boolean => Boolean(signal) && signal !== 'route' && signal !== 'router';

/** Notes that the request goes into a layer, and returns the `next` that notes how it comes out. */
function enter(layer: Layer, request: ExpressRequest, trail: Trail, next: Next): Next {
  const outer = trail.present;
  const { baseUrl = '', params } = request;
  if (layer.route !== undefined) {
    trail.route = trail.present = { layer, baseUrl, params, outer };
  } else if (baseUrl !== (outer?.baseUrl ?? '') && !('method' in layer)) {
    trail.present = { layer, baseUrl, params, outer };
  }
  // A router from a library may come from another copy of Express.
  const inner = layer.handle?.stack?.[0];
  if (inner !== undefined) wrapLayers(inner);
  const flow = currentFlow();
  return (signal) => {
    trail.present = outer;
    const proceed = (): void => {
      if (isError(signal)) noteError(request, signal);
      next(signal);
    };
    // Middleware that calls back from a pool of connections does so in another request's flow, or in none.
    if (currentFlow().request === flow.request) proceed();
    else runInFlow(flow, proceed);
  };
}

function wrapLayers(layer: Layer): void {
  if (WRAPPED in layer) return;
  const prototype = Object.getPrototypeOf(layer) as Record<string, unknown> | null;
  if (prototype === null) return;
  const [onRequest, onError] =
    'handleRequest' in prototype ? ['handleRequest', 'handleError'] : ['handle_request', 'handle_error'];
  const handle = prototype[onRequest] as Handle | undefined;
  const handleError = prototype[onError] as HandleError | undefined;
  if (handle === undefined || handleError === undefined) return;
  Object.defineProperty(prototype, WRAPPED, { value: true });
  prototype[onRequest] = function (request, response, next) {
    const trail = stateOf(request)[TRAIL] as Trail | undefined;
    return handle.call(this, request, response, trail ? enter(this, request, trail, next) : next);
  } satisfies Handle;
  // Errors of `app.param` and of decoding come out of no layer, but they go into these.
  prototype[onError] = function (error, request, response, next) {
    noteError(request, error);
    return handleError.call(this, error, request, response, next);
  } satisfies HandleError;
}

/** In Express 4, reading `router` throws. */
function layersOf(app: App | undefined): readonly Layer[] {
  if (typeof app !== 'function') return [];
  const express: App = app;
  return ('lazyrouter' in express ? express._router : express.router)?.stack ?? [];
}

export function rootLayers({ app }: ExpressRequest): readonly Layer[] {
  let root = app;
  while (root?.parent) root = root.parent;
  return layersOf(root);
}

/** Starts to follow a request through Express. `undefined` if Express is not what serves it. */
export function followExpress(request: ExpressRequest): Trail | undefined {
  const [first] = layersOf(request.app);
  if (first === undefined) return undefined;
  wrapLayers(first);
  const trail: Trail = { beganInside: Boolean(request.baseUrl), present: undefined, route: undefined };
  return (stateOf(request)[TRAIL] ??= trail) as Trail;
}
