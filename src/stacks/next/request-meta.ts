// Next.js has no public way to ask which route served a request. This reads its request metadata and routes manifest.
import { readFileSync } from 'node:fs';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { join } from 'node:path';
import { requireMember } from '../../integrations/private-access.js';
import { type RouteTable, routeTable, type Routing } from '../../integrations/requests/route-table.js';

const META = Symbol.for('NextInternalRequestMeta');
// A base path and a locale may come before the route.
const MAX_PREFIX_SEGMENTS = 4;

interface RequestMeta {
  readonly invokeOutput?: string;
  readonly invokeError?: unknown;
  readonly invokeStatus?: number;
  readonly match?: { readonly definition?: { readonly pathname?: string }; readonly params?: object };
  readonly distDir?: string;
  readonly relativeProjectDir?: string;
}

interface Manifest {
  readonly dynamicRoutes?: readonly { readonly page: string }[];
  readonly redirects?: readonly { readonly source: string }[];
}

/** `/files/[id]/[...rest]` becomes `/files/:id/*rest`. A pattern with a regular expression in it gives no table. */
function tableOf(page: string): RouteTable[] {
  const pattern = page.replace(/\[+(\.\.\.)?([^\]]+)\]+/g, (_, rest: string | undefined, name: string) => {
    return `${rest === undefined ? ':' : '*'}${name.replace(/\W/g, '_')}`;
  });
  try {
    return [routeTable([pattern])];
  } catch {
    return [];
  }
}

/** The parameters of every pattern that fits the path, or its end. */
function paramsIn(tables: readonly RouteTable[], path: string): object[] {
  const segments = path.split('/').slice(1);
  const ends = segments.slice(0, MAX_PREFIX_SEGMENTS + 1).map((_, at) => `/${segments.slice(at).join('/')}`);
  return tables.flatMap((table) => ends.flatMap((end) => table(end)?.params ?? []));
}

let knownTables: RouteTable[] | undefined;
let distDir: string | undefined;

/** `undefined` under `next dev`, whose manifest lists no routes. */
function dynamicRoutes({ relativeProjectDir = '' }: RequestMeta): RouteTable[] | undefined {
  if (knownTables !== undefined || process.env.NODE_ENV !== 'production') return knownTables;
  try {
    const file = join(distDir ?? join(process.cwd(), relativeProjectDir, '.next'), 'routes-manifest.json');
    const { dynamicRoutes: pages, redirects = [] } = JSON.parse(readFileSync(file, 'utf8')) as Manifest;
    knownTables =
      pages && [...pages.map(({ page }) => page), ...redirects.map(({ source }) => source)].flatMap(tableOf);
  } catch {
    // Another `distDir` is known once a request has reached a route.
  }
  return knownTables;
}

const metaOf = (request: IncomingMessage): RequestMeta | undefined => (request as { [META]?: RequestMeta })[META];

/** The error that Next showed its error page for. One from the proxy never reaches `onRequestError`. */
export function renderedError(request: IncomingMessage): unknown {
  return metaOf(request)?.invokeError ?? undefined;
}

export function nextRouting(request: IncomingMessage, response: ServerResponse, path: string): Routing {
  const meta = metaOf(request);
  if (meta === undefined) {
    // Either another server of the process answered, or Next has changed. Only Next varies on this header.
    requireMember(!String(response.getHeader('vary')).includes('next-router'), 'NextInternalRequestMeta');
    return {};
  }
  distDir ??= meta.distDir;
  const { invokeOutput: route, match } = meta;
  if (route && route === match?.definition?.pathname) return { route, params: match.params };
  if (route) {
    // An error page has replaced the match.
    const alike = paramsIn(tableOf(route), path);
    return { route, params: alike[0], alike, unknown: alike.length === 0 };
  }
  if (meta.invokeStatus === 404) return {};
  // The proxy or a redirect answered before any route was chosen, but the path may still hold a route's secret.
  const tables = dynamicRoutes(meta);
  return tables === undefined ? { unknown: true } : { alike: paramsIn(tables, path) };
}
