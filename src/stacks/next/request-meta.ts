// Next.js has no public way to ask which route served a request. This reads its request metadata and routes manifest.
import { readFileSync } from 'node:fs';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { join } from 'node:path';
import { requireMember } from '../../integrations/private-access.js';
import { writtenStatus } from '../../integrations/requests/node-exchange.js';
import { type RouteTable, routeTable, type Routing } from '../../integrations/requests/route-table.js';
import { matchesIn } from '../enclose.js';

const META = Symbol.for('NextInternalRequestMeta');

interface RequestMeta {
  readonly invokeOutput?: string;
  readonly invokeError?: unknown;
  readonly invokeStatus?: number;
  readonly match?: { readonly definition?: { readonly pathname?: string }; readonly params?: object };
  readonly distDir?: string;
  readonly relativeProjectDir?: string;
}

type Rules = readonly { readonly source: string }[];

interface Manifest {
  readonly dynamicRoutes?: readonly { readonly page: string }[];
  readonly redirects?: Rules;
  readonly rewrites?: Rules | Readonly<Record<string, Rules>>;
}

interface Tables {
  /** `undefined` under `next dev`, whose manifest lists no routes. */
  readonly pages: RouteTable[] | undefined;
  /** The sources of redirects and rewrites. They include any base path and locale. */
  readonly rules: RouteTable[];
}

/** Takes a page, `/files/[id]/[...rest]`, or a rule's source, `/files/:id(\d+)/:rest*`. Gives none if it is too complex. */
function tableOf(given: string): RouteTable[] {
  const pattern = given
    .replace(/\[+(\.\.\.)?([^\]()]+)\]+(?=\/|$)/g, (_, rest: string | undefined, name: string) => {
      return `:${name.replace(/\W/g, '_')}${rest === undefined ? '' : '*'}`;
    })
    .replace(/(:\w+)\(\.[*+]\)$/, '$1*')
    .replace(/(:\w+)(\([^)]*\))?\??/g, '$1')
    .replace(/:(\w+)[*+]\/?$/, '*$1');
  try {
    return [routeTable([pattern])];
  } catch {
    return [];
  }
}

const paramsOf = (matches: readonly (Routing | undefined)[]): object[] =>
  matches.flatMap((match) => match?.params ?? []);

let knownTables: Tables | undefined;

/** `undefined` if the manifest cannot be read. A custom `distDir` is known once a request has reached a route. */
function tablesOf({ relativeProjectDir = '', distDir }: RequestMeta): Tables | undefined {
  if (knownTables !== undefined) return knownTables;
  try {
    const usual = join(
      process.cwd(),
      relativeProjectDir,
      process.env.NODE_ENV === 'development' ? '.next/dev' : '.next',
    );
    const text = readFileSync(join(distDir ?? usual, 'routes-manifest.json'), 'utf8');
    const { dynamicRoutes, redirects = [], rewrites = [] } = JSON.parse(text) as Manifest;
    const rules = [...redirects, ...(Object.values(rewrites).flat() as Rules)];
    knownTables = {
      pages: dynamicRoutes?.flatMap(({ page }) => tableOf(page)),
      rules: rules.flatMap(({ source }) => tableOf(source)),
    };
    return knownTables;
  } catch {
    return undefined;
  }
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
  const { invokeOutput: route, match } = meta;
  const { pages, rules = [] } = tablesOf(meta) ?? {};
  const alike = paramsOf(rules.map((table) => table(path)));
  if (route && route === match?.definition?.pathname) return { route, params: match.params, alike };
  if (route) {
    // An error page has replaced the match.
    const own = paramsOf(matchesIn(tableOf(route), path));
    return { route, params: own[0], alike: [...own, ...alike], unknown: own.length === 0 };
  }
  // The proxy or a rule answered before any route was chosen, or none was found. The path may still hold a secret.
  const isNotFound = meta.invokeStatus === 404 && writtenStatus(response) === 404;
  return { alike: [...paramsOf(matchesIn(pages ?? [], path)), ...alike], unknown: pages === undefined && !isNotFound };
}
