// Every read of @koa/router's undocumented members is in this file. It throws if one is missing, for `readRouting` to
// report.
import type { Context } from 'koa';
import { requireMember } from '../private-access.js';
import type { Routing } from '../requests/route-table.js';
import { splitTarget } from '../requests/safe-url.js';

/** The members of a @koa/router layer that are used here. */
interface RouteLayer {
  readonly path: unknown;
  readonly methods: readonly string[];
  captures(path: string): string[];
  params(path: string, captures: string[]): object;
}

interface Routed {
  readonly _matchedRoute?: string | RegExp;
  readonly routerPath?: string | RegExp;
  readonly router?: unknown;
  readonly matched?: readonly RouteLayer[];
  readonly params?: object;
}

interface Router {
  routes(): Dispatcher;
  match(path: string, method: string): { readonly path: readonly RouteLayer[] };
}

/** The middleware that `router.routes()` returns. */
interface Dispatcher {
  readonly router?: unknown;
}

/** Checks documented methods, because other packages set a `router` field too. */
function isRouter(value: unknown): value is Router {
  const { routes, allowedMethods } = Object(value) as Record<string, unknown>;
  return typeof routes === 'function' && typeof allowedMethods === 'function';
}

/** Whether an app's routers can be found in its middleware. That is known once a request has reached a router. */
const routersVisible = new WeakMap<object, boolean>();

export function koaRouting(ctx: Context): Routing {
  const { routerPath, _matchedRoute: last = routerPath, router: reached, matched = [], params } = ctx as Routed;
  if (isRouter(reached)) {
    requireMember(last === undefined || 'matched' in ctx, 'ctx.matched');
    if (!routersVisible.has(ctx.app)) routersVisible.set(ctx.app, reached.routes().router !== undefined);
  }
  const { path } = splitTarget(ctx.originalUrl);
  // `_matchedRoute` is also set for the router's middleware, so it may name one that responded early.
  const routes = matched.filter(({ methods }) => methods.includes(ctx.method));
  requireMember(
    routes.every((route) => route.path !== undefined),
    'Layer.path',
  );
  const layer = routes.find((route) => route.path === last) ?? routes[0];
  const paramsOf = (route: RouteLayer): object => route.params(path, route.captures(path));
  const alike = matched.map(paramsOf);
  if (layer !== undefined) {
    return { route: String(layer.path), params: layer.path === last ? params : paramsOf(layer), alike };
  }
  requireMember(routersVisible.get(ctx.app) !== false, 'router.routes().router');
  const routers = (ctx.app.middleware as Dispatcher[]).map(({ router }) => router).filter(isRouter);
  const fitting = routers.flatMap((router) => router.match(path, 'GET').path);
  return { alike: [...alike, ...fitting.map(paramsOf)] };
}
