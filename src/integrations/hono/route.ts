import type { Context } from 'hono';
import { requireMember } from '../private-access.js';
import type { Routing } from '../requests/route-table.js';

/** Hono lists middleware among the routes. It is added for all methods, and takes `next`. */
function isEndpoint({ method, handler }: { method: string; handler: { length: number } }): boolean {
  // A mounted app with an error handler of its own has each handler wrapped.
  const { __COMPOSED_HANDLER: own = handler } = handler as { __COMPOSED_HANDLER?: { length: number } };
  return method !== 'ALL' || own.length < 2;
}

type Route = Parameters<typeof isEndpoint>[0] & { path: string };

/**
 * The helper in `hono/route` reads only contexts of its own copy of Hono, through a symbol that each copy creates. Hono
 * 5 has no other way, so this finds that symbol's getter.
 */
function matchedRoutesOf(req: object): Route[] {
  const { matchedRoutes } = req as { matchedRoutes?: unknown };
  if (Array.isArray(matchedRoutes)) return matchedRoutes as Route[];
  const [matches] = Object.getOwnPropertySymbols(Object.getPrototypeOf(req))
    .map((key) => (req as Record<symbol, [[[unknown, Route]][]] | undefined>)[key]?.[0])
    .filter((found) => Array.isArray(found));
  const routes = matches?.map(([[, route]]) => route) ?? [];
  requireMember(typeof routes[0]?.path === 'string', 'req.matchedRoutes');
  return routes;
}

export function honoRouting({ req }: Context): Routing {
  const { routeIndex } = req;
  const matchedRoutes = matchedRoutesOf(req);
  const alike = matchedRoutes.map((_, at): object => {
    req.routeIndex = at;
    return req.param();
  });
  req.routeIndex = routeIndex;
  // Middleware that answers early leaves the index before the route that the request was meant for.
  const at = matchedRoutes.findIndex((route, index) => index >= routeIndex && isEndpoint(route));
  return { route: matchedRoutes[at]?.path, params: alike[at], alike };
}
