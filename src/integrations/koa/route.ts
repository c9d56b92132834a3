import type { Context } from 'koa';
import type { Routing } from '../requests/route-table.js';
import { splitTarget } from '../requests/safe-url.js';

/** What is read of @koa/router. */
interface RouteLayer {
  readonly path: unknown;
  readonly methods: readonly string[];
  captures(path: string): string[];
  params(path: string, captures: string[]): object;
}

interface Routed {
  readonly _matchedRoute?: string | RegExp;
  readonly matched?: readonly RouteLayer[];
  readonly params?: object;
}

interface Dispatcher {
  readonly router?: { match(path: string, method: string): { readonly path: readonly RouteLayer[] } };
}

export function koaRouting(ctx: Context): Routing {
  const { _matchedRoute: last, matched = [], params } = ctx as Routed;
  const { path } = splitTarget(ctx.originalUrl);
  // `_matchedRoute` follows the router's own middleware too, so it may name one of those that answered early.
  const routes = matched.filter(({ methods }) => methods.includes(ctx.method));
  const layer = routes.find((route) => route.path === last) ?? routes[0];
  const paramsOf = (route: RouteLayer): object => route.params(path, route.captures(path));
  const alike = matched.map(paramsOf);
  if (layer !== undefined) {
    return { route: String(layer.path), params: layer.path === last ? params : paramsOf(layer), alike };
  }
  const fitting = (ctx.app.middleware as Dispatcher[]).flatMap(({ router }) => router?.match(path, 'GET').path ?? []);
  return { alike: [...alike, ...fitting.map(paramsOf)] };
}
