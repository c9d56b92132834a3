import type { Context } from 'hono';
import { shortLived } from '../../core/internal-runtime.js';
import { type RequestOptions, requestSettings } from '../requests/options.js';
import { readRouting } from '../requests/read-routing.js';
import { type TrackedName, tracker, type TrackOptions as Tracking } from '../requests/track.js';
import { holderOf, openWebExchange, type WebExchange } from '../requests/web-exchange.js';
import { honoRouting } from './route.js';

/** The options of `requestEvents`, whose functions get Hono's context. */
export type RequestEventsOptions<Ctx = Context> = RequestOptions<[c: Ctx]>;
/** The options of `track`, whose functions get Hono's context. */
export type TrackOptions<Ctx = Context> = Tracking<[c: Ctx]>;

/**
 * The middleware that `requestEvents` and `track` return. A structural type, so that it fits an app that has its own
 * copy of Hono.
 */
export type Middleware = (c: { readonly req: { readonly raw: Request } }, next: () => Promise<void>) => Promise<void>;

/** At run time the argument is a full Hono context, though `Middleware` declares less. */
const contextOf = (given: unknown): Context => given as Context;

async function serve(c: Context, opened: WebExchange, next: () => Promise<void>): Promise<void> {
  const { exchange, enter, respond, reject } = opened;
  try {
    await enter(next);
  } catch (error) {
    reject(error);
    throw error;
  }
  if (c.error !== undefined) exchange.fail(c.error);
  // Hono is about to answer 500 for a handler that gave no response; reading `c.res` would make it an empty 200.
  if (!c.finalized) {
    respond(new Response(null, { status: 500 }));
    return;
  }
  const given = c.res;
  const response = respond(given);
  if (response === given) return;
  // Hono merges a new response into the existing one, so clear that first.
  c.res = undefined;
  c.res = response;
}

/**
 * Hono middleware that reports one `http.request` event for each request.
 *
 * @example app.use(requestEvents({ ignore: '/health' }))
 */
export function requestEvents<Ctx = Context>(options: RequestEventsOptions<Ctx> = {}): Middleware {
  const settings = requestSettings(options);
  return (given, next) => {
    const c = contextOf(given);
    const opened = openWebExchange(c.req.raw, c.env, settings, [c]);
    opened.exchange.routing ??= shortLived(() => readRouting(settings.handle, 'Hono', c.req.url, () => honoRouting(c)));
    return serve(c, opened, next);
  };
}

/**
 * Reports a named event after a route's response.
 *
 * @example app.get('/orders/:id', track('order.viewed', { payload: (c) => c.req.param() }), show)
 */
export function track<Ctx = Context>(name: TrackedName, options: TrackOptions<Ctx> = {}): Middleware {
  const tracked = tracker(name, options, track);
  return (given, next) => {
    const c = contextOf(given);
    const opened = openWebExchange(c.req.raw, c.env, tracked.settingsFor(holderOf(c.req.raw, c.env)), []);
    const { exchange } = opened;
    exchange.afterwards.push((outcome) => tracked.report(exchange, outcome, [c as Ctx]));
    return serve(c, opened, next);
  };
}
