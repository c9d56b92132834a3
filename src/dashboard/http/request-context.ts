import type { Context } from 'hono';
import type { Site } from '../site.js';

/** Where a request points, and what its server knows of it. */
export interface Arrival {
  readonly base: string;
  /** The path beneath `base`. */
  readonly path: string;
  readonly nodeRequest?: unknown;
}

/** What the routes know of a request that was let in. */
export interface RequestEnv {
  Bindings: Arrival;
  Variables: {
    site: Site;
    /** Asks `authorize` again. */
    isAllowed: () => Promise<boolean>;
    mayChangeRules: () => Promise<boolean>;
  };
}

export type RequestContext = Context<RequestEnv>;

export const paramsOf = (c: RequestContext): URLSearchParams => new URL(c.req.url).searchParams;

/** The part of `pathname` beneath `base`, or `undefined` when it lies elsewhere. */
export function pathBeneath(base: string, pathname: string): string | undefined {
  if (pathname === base) return '/';
  return pathname.startsWith(`${base}/`) ? pathname.slice(base.length) : undefined;
}
