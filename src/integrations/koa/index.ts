import { errorMonitor } from 'node:events';
import type { Context } from 'koa';
import { shortLived } from '../../core/internal-runtime.js';
import { exchangesOf, noteError } from '../requests/exchange.js';
import { openNodeExchange } from '../requests/node-exchange.js';
import { type RequestOptions, requestSettings } from '../requests/options.js';
import { readRouting } from '../requests/read-routing.js';
import { type TrackedName, tracker, type TrackOptions as Tracking } from '../requests/track.js';
import { koaRouting } from './route.js';

/** The options of `requestEvents`, whose functions get Koa's context. */
export type RequestEventsOptions<Ctx = Context> = RequestOptions<[ctx: Ctx]>;
/** The options of `track`, whose functions get Koa's context. */
export type TrackOptions<Ctx = Context> = Tracking<[ctx: Ctx]>;

/** The middleware that `requestEvents` and `track` return. Fits an app or a router with any state. */
export type Middleware = (ctx: Pick<Context, 'req' | 'res'>, next: () => Promise<unknown>) => Promise<void>;

const watchedApps = new WeakSet<object>();

/** Observes the errors that the app emits, including those of a body stream, without handling them. */
function watchErrors(app: Context['app']): void {
  if (watchedApps.has(app)) return;
  watchedApps.add(app);
  app.on(errorMonitor, (error: unknown, ctx?: Partial<Context>) => {
    if (ctx?.req) noteError(ctx.req, error);
  });
}

/** Koa removes every header before it sends an error response. This keeps the request id. */
function keepHeader({ req, res }: Context, name: string): void {
  const id = exchangesOf(req)[0]?.requestId;
  const remove = res.removeHeader.bind(res);
  res.removeHeader = shortLived((header) => {
    if (header !== name || res.getHeader(name) !== id) remove(header);
  });
}

/**
 * Koa middleware that reports one `http.request` event for each request.
 *
 * @example app.use(requestEvents({ ignore: '/health' }))
 */
export function requestEvents<Ctx = Context>(options: RequestEventsOptions<Ctx> = {}): Middleware {
  const settings = requestSettings(options);
  return async (given, next) => {
    const ctx = given as Context;
    watchErrors(ctx.app);
    const exchange = openNodeExchange(ctx.req, ctx.res, settings, [ctx]);
    exchange.routing ??= shortLived(() =>
      readRouting(settings.handle, '@koa/router', ctx.originalUrl, () => koaRouting(ctx)),
    );
    exchange.body ??= shortLived(() => (ctx.request as { body?: unknown }).body);
    try {
      await exchange.enter(next);
    } catch (error) {
      exchange.fail(error);
      if (settings.idHeader !== undefined) keepHeader(ctx, settings.idHeader);
      throw error;
    }
  };
}

/**
 * Reports a named event after a route's response.
 *
 * @example router.get('/orders/:id', track('order.viewed', { payload: (ctx) => ctx.params }), show)
 */
export function track<Ctx = Context>(name: TrackedName, options: TrackOptions<Ctx> = {}): Middleware {
  const tracked = tracker(name, options, track);
  return async (ctx, next) => {
    const exchange = openNodeExchange(ctx.req, ctx.res, tracked.settingsFor(ctx.req), []);
    exchange.afterwards.push((outcome) => tracked.report(exchange, outcome, [ctx as Ctx]));
    await exchange.enter(next);
  };
}
