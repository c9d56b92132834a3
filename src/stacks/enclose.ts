import { currentFlow, failuresOf, type Flow, reportOnce } from '../core/internal.js';
import { shortLived } from '../core/internal-runtime.js';
import type { Exchange } from '../integrations/requests/exchange.js';
import { REQUEST_OPTION_NAMES, type RequestSettings } from '../integrations/requests/options.js';
import type { RouteTable, Routing } from '../integrations/requests/route-table.js';
import { enclosingRequest } from '../integrations/requests/web-exchange.js';

// A base path, a locale or a stage may come before the route.
const MAX_PREFIX_SEGMENTS = 4;
const OUTER_ONLY = REQUEST_OPTION_NAMES.filter((name) => !['reporter', 'routes', 'params'].includes(name));

/** What each table finds for the path, and then for the path without its first segments. */
export function matchesIn(tables: readonly RouteTable[], path: string): Routing[] {
  const segments = path.split('/').slice(1);
  const ends = segments.slice(0, MAX_PREFIX_SEGMENTS + 1).map((_, at) => `/${segments.slice(at).join('/')}`);
  return ends.flatMap((end) => tables.flatMap((table) => table(end) ?? []));
}

/** Takes the first exact route, or else the first route, and keeps all parameters for hiding secrets. */
function merged(routings: readonly Routing[]): Routing {
  const named = routings.filter(({ route }) => route !== undefined);
  return {
    ...(named.find(({ route = '' }) => !/\*|\[\.\.\./.test(route)) ?? named[0]),
    alike: routings.flatMap(({ params = {}, alike = [] }) => [params, ...alike]),
    unknown: routings.some(({ unknown }) => unknown),
  };
}

function reportIgnoredOptions(exchange: Exchange, inner: RequestSettings<never>): void {
  const ignored = Object.entries(inner)
    // `params: false` sets `body` to false.
    .filter(([name, value]) => OUTER_ONLY.includes(name) && value !== undefined && (name !== 'body' || value === true))
    .map(([name]) => name)
    .join(', ');
  if (ignored === '') return;
  const problem = `requestEvents() runs inside register() or lambdaEvents(), so it ignores these options: ${ignored}.`;
  reportOnce(failuresOf(exchange.speaker), 'WRONG_CONTEXT', problem, () => new Error(`${problem} Move them there.`));
}

/**
 * Makes the exchange that Next.js or Lambda opened the only one of its request, and returns the flow to handle it in. A
 * `requestEvents` inside, such as Hono's behind a catch-all route, joins it and adds what it knows about secrets.
 */
export function enclose(
  exchange: Exchange,
  request: { readonly holder: object; readonly path: string },
  settings: RequestSettings<never>,
  readRouting: () => Routing,
): Flow {
  const tables = settings.routes === undefined ? [] : [settings.table];
  exchange.onJoin = shortLived((inner, args) => {
    if (args.length === 0) return;
    if (inner.routes !== undefined) tables.push(inner.table);
    if (inner.params === false) exchange.withParams = false;
    reportIgnoredOptions(exchange, inner);
  });
  exchange.afterwards.push(() => {
    const readInner = exchange.routing;
    exchange.routing = shortLived(() =>
      merged([readRouting(), readInner?.() ?? {}, ...matchesIn(tables, request.path)]),
    );
  });
  return enclosingRequest.run(request, currentFlow, exchange.flow);
}
