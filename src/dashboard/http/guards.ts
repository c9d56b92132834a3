import type { MiddlewareHandler } from 'hono';
import { getCookie } from 'hono/cookie';
import type { Authorize } from '../options.js';
import { Zone } from '../text/zone.js';
import { HttpError } from './http-error.js';
import type { RequestEnv, RequestContext } from './request-context.js';

const POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "img-src 'self'",
  "connect-src 'self'",
  "form-action 'self'",
  "base-uri 'none'",
  "frame-ancestors 'none'",
];

const SAFETY_HEADERS = {
  'content-security-policy': POLICY.join('; '),
  'cross-origin-resource-policy': 'same-origin',
  // Under no-referrer a form's Origin is null. Either keeps the standalone server's token from other sites.
  'referrer-policy': 'same-origin',
  'x-content-type-options': 'nosniff',
  'x-frame-options': 'DENY',
};

/** Plain text, since the stylesheet is behind the same door. */
export function denial(text: string): Response {
  const headers = { ...SAFETY_HEADERS, 'cache-control': 'no-store', 'content-type': 'text/plain; charset=utf-8' };
  return new Response(`${text}\n`, { status: 403, headers });
}

// Not instanceof: @hono/node-server, for one, puts a Response class of its own in the global's place.
const isResponse = (value: unknown): value is Response => Object.prototype.toString.call(value) === '[object Response]';

export interface Doors {
  readonly authorize: Authorize<never>;
  readonly authorizeInterceptors: Authorize<never> | undefined;
  readonly onFailure: (error: unknown) => void;
}

/** Stands before every route, unknown ones included. */
export function admit({ authorize, authorizeInterceptors, onFailure }: Doors): MiddlewareHandler<RequestEnv> {
  return async (c, next) => {
    const ask = async (decide: Authorize<never> | undefined): Promise<unknown> => {
      try {
        return await decide?.(c.req.raw, c.env.nodeRequest as never);
      } catch (error) {
        onFailure(error);
        return false;
      }
    };
    const verdict = await ask(authorize);
    if (verdict !== true) return isResponse(verdict) ? verdict : denial('You are not allowed to see these events.');

    const { eventrail_zone: zone = 'UTC', eventrail_theme: theme } = getCookie(c);
    const chosen = theme === 'light' || theme === 'dark' ? theme : undefined;
    c.set('site', { base: c.env.base, zone: Zone.named(zone) ?? Zone.UTC, theme: chosen });
    c.set('isAllowed', async () => (await ask(authorize)) === true);
    c.set('mayChangeRules', async () => (await ask(authorizeInterceptors)) === true);
    await next();
    for (const [name, value] of Object.entries(SAFETY_HEADERS)) c.res.headers.set(name, value);
    if (!c.res.headers.has('cache-control')) c.res.headers.set('cache-control', 'no-store');
    return undefined;
  };
}

/**
 * Refuses a change unless the browser vouches that one of this origin's pages asked for it. Hono's `csrf` is not used:
 * it compares schemes, which differ behind a proxy that ends TLS, and looks only at some content types.
 */
export function checkSameOrigin(c: RequestContext): void {
  const site = c.req.header('sec-fetch-site');
  const origin = c.req.header('origin') ?? '';
  // Browsers send Sec-Fetch-Site only over HTTPS and to loopback.
  if (site ? site === 'same-origin' : URL.canParse(origin) && new URL(origin).host === new URL(c.req.url).host) return;
  throw new HttpError(403, 'Interceptors can be changed only from the dashboard’s own pages.');
}
