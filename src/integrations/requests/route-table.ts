import { unescape } from 'node:querystring';
import { setField } from '../../core/internal-secrets.js';

/** A framework's routing result for a request. */
export interface Routing {
  /** The whole pattern. */
  readonly route?: string | undefined;
  /** Whether `route` starts with literal text from the path, because a mount point's pattern is unknown. */
  readonly quotesPath?: boolean | undefined;
  readonly params?: object | undefined;
  /** The parameters of other routes that match the path. They are used only to hide secrets in it. */
  readonly alike?: readonly object[] | undefined;
  /** The framework's routes could not be read, so any part of the path may be a secret. */
  readonly unknown?: boolean | undefined;
}

export type RouteTable = (path: string) => Routing | undefined;

const segmentsOf = (path: string): string[] => path.split('/').filter((segment) => segment !== '');

function paramsOf(parts: readonly string[], segments: readonly string[], path: string): object | undefined {
  const params: Record<string, string> = {};
  for (const [at, part] of parts.entries()) {
    if (part.startsWith('*')) {
      const rest = path.replace(new RegExp(`^(/+[^/]+){${at}}/*`), '');
      if (part !== '*') setField(params, part.slice(1), unescape(rest));
      return params;
    }
    const segment = segments[at];
    if (segment === undefined) return undefined;
    if (part.startsWith(':')) setField(params, part.slice(1), segment);
    else if (part.toLowerCase() !== segment.toLowerCase()) return undefined;
  }
  return parts.length === segments.length ? params : undefined;
}

/**
 * Matches whole segments: `:name` is one segment, and a final `*` or `*name` is the rest. Node 20 has no URLPattern.
 */
export function routeTable(routes: readonly string[] = []): RouteTable {
  const fits = (route: unknown): boolean =>
    typeof route === 'string' && /^(?=\/)(\/(:\w+|[^/:*][^/*]*))*(\/(\*\w*)?)?$/.test(route);
  if (!Array.isArray(routes) || !routes.every(fits)) {
    throw new TypeError('The option "routes" must be a list of patterns such as "/orders/:id" or "/files/*path".');
  }
  if (routes.length === 0) return () => undefined;
  const rows = (routes as readonly string[]).map((route) => ({ route, parts: segmentsOf(route) }));
  return (path) => {
    const segments = segmentsOf(path).map((segment) => unescape(segment));
    for (const { route, parts } of rows) {
      const params = paramsOf(parts, segments, path);
      if (params !== undefined) return { route, params };
    }
    return undefined;
  };
}
