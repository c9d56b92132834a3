import type { Context } from 'hono';
import type { VisibleEvents } from '../data/scope.js';
import type { Site } from '../site.js';

/** A request's base and path, and the Node request if there is one. */
export interface RouteInfo {
  readonly base: string;
  /** The path beneath `base`. */
  readonly path: string;
  readonly nodeRequest?: unknown;
}

/** Hono's environment for an authorized request. */
export interface RequestEnv {
  Bindings: RouteInfo;
  Variables: {
    site: Site;
    events: VisibleEvents;
    mayChangeRules: () => Promise<boolean>;
    mayUseOutbox: () => Promise<boolean>;
  };
}

export type RequestContext = Context<RequestEnv>;

export const isApiRequest = (c: RequestContext): boolean => /^\/api(\/|$)/.test(c.req.path);

export const paramsOf = (c: RequestContext): URLSearchParams => new URL(c.req.url).searchParams;

/** The part of `pathname` beneath `base`, or `undefined` when it lies elsewhere. */
export function pathUnder(base: string, pathname: string): string | undefined {
  if (pathname === base) return '/';
  return pathname.startsWith(`${base}/`) ? pathname.slice(base.length) : undefined;
}
