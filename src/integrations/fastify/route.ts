import type { FastifyRequest } from 'fastify';
import type { Routing } from '../requests/route-table.js';

const METHODS = ['GET', 'POST', 'PUT', 'PATCH', 'DELETE'] as const;

export function fastifyRouting({ routeOptions, server, url }: FastifyRequest, params: object): Routing {
  const route = routeOptions.url;
  if (route !== undefined && !route.endsWith('*')) return { route, params };
  // A preflight or a wrong method matches a catch-all or no route, but its path may hold another route's secret.
  const alike = METHODS.map((method) => (server.findRoute({ method, url }) as { params: object } | null)?.params ?? {});
  return route === undefined ? { alike } : { route, params, alike };
}
