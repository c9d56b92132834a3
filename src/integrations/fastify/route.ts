import { unescape } from 'node:querystring';
import type { FastifyRequest } from 'fastify';
import type { Routing } from '../requests/route-table.js';
import { splitTarget } from '../requests/safe-url.js';

const METHODS = ['GET', 'POST', 'PUT', 'PATCH', 'DELETE'] as const;

/** Fastify minds case and slashes, but `/Reset/abc/` holds the secret of `/reset/:token` all the same. */
function nearMisses(path: string, paramsAt: (path: string) => object[]): object[] {
  const segments = path.split('/').filter((segment) => segment !== '');
  const tidy = `/${segments.join('/')}`;
  const asWritten = (value: unknown): string[] =>
    segments.filter((segment) => value !== '' && unescape(segment.toLowerCase()).includes(String(value)));
  const inLowerCase = (tidy === tidy.toLowerCase() ? [] : paramsAt(tidy.toLowerCase())).map((params) =>
    Object.fromEntries(Object.entries(params).map(([name, value]) => [name, asWritten(value)])),
  );
  return [...(tidy === path ? [] : paramsAt(tidy)), ...inLowerCase];
}

export function fastifyRouting({ routeOptions, server, url }: FastifyRequest, params: object): Routing {
  const route = routeOptions.url;
  if (route !== undefined && !route.endsWith('*')) return { route, params };
  // A preflight or a wrong method matches a catch-all or no route, but its path may hold another route's secret.
  const paramsAt = (path: string): object[] =>
    METHODS.map((method) => (server.findRoute({ method, url: path }) as { params: object } | null)?.params ?? {});
  const alike = [...paramsAt(url), ...nearMisses(splitTarget(url).path, paramsAt)];
  return route === undefined ? { alike } : { route, params, alike };
}
