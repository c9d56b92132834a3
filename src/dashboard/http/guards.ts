import type { MiddlewareHandler } from 'hono';
import { getCookie } from 'hono/cookie';
import { FieldView } from '../../filters/field-view.js';
import { stateIn } from '../data/filter.js';
import { scopeFilterOf, VisibleEvents } from '../data/scope.js';
import type { DashboardOptions } from '../options.js';
import { Zone } from '../../formats/text/zone.js';
import { HttpError } from './http-error.js';
import { isApiRequest, paramsOf, type RequestEnv, type RequestContext } from './request-context.js';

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

const SECURITY_HEADERS = {
  'content-security-policy': POLICY.join('; '),
  'cross-origin-resource-policy': 'same-origin',
  // `no-referrer` would make a form's Origin null. `same-origin` also hides the URL's token from other sites.
  'referrer-policy': 'same-origin',
  'x-content-type-options': 'nosniff',
  'x-frame-options': 'DENY',
};

/** A 403 that is no page, since the stylesheet needs authorization too. */
export function forbidden(message: string, asJson = false): Response {
  const type = asJson ? 'application/json' : 'text/plain; charset=utf-8';
  const body = asJson ? JSON.stringify({ error: { code: 'forbidden', message } }) : `${message}\n`;
  return new Response(body, {
    status: 403,
    headers: { ...SECURITY_HEADERS, 'cache-control': 'no-store', 'content-type': type },
  });
}

// Not instanceof: @hono/node-server, for example, replaces the global Response class.
const isResponse = (value: unknown): value is Response => Object.prototype.toString.call(value) === '[object Response]';

/** Middleware that authorizes every request, even to unknown routes, and adds the security headers. */
export function authorization(
  { store, authorize, authorizeInterceptors, authorizeOutbox, scope, fields, apiOnly }: DashboardOptions<never>,
  onFailure: (error: unknown) => void,
): MiddlewareHandler<RequestEnv> {
  const viewOf = async (request: Request, nodeRequest: never): Promise<FieldView> =>
    new FieldView(typeof fields === 'function' ? await fields(request, nodeRequest) : fields);
  return async (c, next) => {
    const ask = async (decide: ((request: Request, nodeRequest: never) => unknown) | undefined): Promise<unknown> => {
      try {
        return await decide?.(c.req.raw, c.env.nodeRequest as never);
      } catch (error) {
        onFailure(error);
        return false;
      }
    };
    const verdict = await ask(authorize);
    const scopeFilter = verdict !== true ? undefined : scope ? scopeFilterOf(await ask(scope)) : '';
    const view = scopeFilter === undefined || fields === undefined ? undefined : await ask(viewOf);
    if (scopeFilter === undefined || view === false) {
      if (isResponse(verdict)) return verdict;
      return forbidden('You are not allowed to see these events.', apiOnly === true || isApiRequest(c));
    }

    const { eventrail_zone: zone = 'UTC', eventrail_theme: theme } = getCookie(c);
    const chosen = theme === 'light' || theme === 'dark' ? theme : undefined;
    c.set('site', {
      base: c.env.base,
      zone: Zone.named(zone) ?? Zone.UTC,
      theme: chosen,
      isScoped: scope !== undefined || fields !== undefined,
      hasOutbox: authorizeOutbox !== undefined,
      ...stateIn(paramsOf(c)),
    });
    c.set('events', new VisibleEvents(store, scopeFilter, view as FieldView | undefined));
    c.set('mayChangeRules', async () => (await ask(authorizeInterceptors)) === true);
    c.set('mayUseOutbox', async () => (await ask(authorizeOutbox)) === true);
    await next();
    for (const [name, value] of Object.entries(SECURITY_HEADERS)) c.res.headers.set(name, value);
    if (!c.res.headers.has('cache-control')) c.res.headers.set('cache-control', 'no-store');
    return undefined;
  };
}

/**
 * The CSRF check: refuses a request unless the browser says it came from this origin. Hono's `csrf` is not used,
 * because it compares schemes, which differ behind a TLS-terminating proxy, and checks only some content types.
 */
function checkSameOrigin(c: RequestContext): void {
  const site = c.req.header('sec-fetch-site');
  const origin = c.req.header('origin') ?? '';
  // Browsers send Sec-Fetch-Site only over HTTPS and to loopback.
  if (site ? site === 'same-origin' : URL.canParse(origin) && new URL(origin).host === new URL(c.req.url).host) return;
  throw new HttpError(403, 'Changes can be made only from the dashboard’s own pages.');
}

/** Middleware for the routes that have a permission of their own. It also makes the CSRF check of their posts. */
export function needsPermission(
  permission: 'mayChangeRules' | 'mayUseOutbox',
  refusal: string,
): MiddlewareHandler<RequestEnv> {
  return async (c, next) => {
    if (c.req.method === 'POST') checkSameOrigin(c);
    if (!(await c.var[permission]())) throw new HttpError(403, refusal);
    await next();
  };
}
