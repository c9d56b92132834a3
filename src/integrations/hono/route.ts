import type { Context } from 'hono';
import { requireMember } from '../private-access.js';
import type { Routing } from '../requests/route-table.js';

/** Hono lists middleware among the routes. It is added for all methods, and takes `next`. */
function isEndpoint({ method, handler }: { method: string; handler: { length: number } }): boolean {
  // A mounted app with an error handler of its own has each handler wrapped.
  const { __COMPOSED_HANDLER: own = handler } = handler as { __COMPOSED_HANDLER?: { length: number } };
  return method !== 'ALL' || own.length < 2;
}

export function honoRouting({ req }: Context): Routing {
  // eslint-disable-next-line @typescript-eslint/no-deprecated -- hono/route reads only contexts of its own copy of Hono
  const { matchedRoutes, routeIndex } = req;
  requireMember(Array.isArray(matchedRoutes), 'req.matchedRoutes');
  const alike = matchedRoutes.map((_, at): object => {
    req.routeIndex = at;
    return req.param();
  });
  req.routeIndex = routeIndex;
  // Middleware that answers early leaves the index before the route that the request was meant for.
  const at = matchedRoutes.findIndex((route, index) => index >= routeIndex && isEndpoint(route));
  return { route: matchedRoutes[at]?.path, params: alike[at], alike };
}
