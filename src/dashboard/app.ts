import { Hono } from 'hono';
import { coded, failuresOf, handleOf } from '../core/internal.js';
import { internalsOf } from '../store/store.js';
import { ASSETS } from './assets.js';
import { ConcurrencyLimit } from './http/concurrency-limit.js';
import { authorization } from './http/guards.js';
import { HttpError } from './http/http-error.js';
import { isApiRequest, type RequestContext, type RequestEnv, type RouteInfo } from './http/request-context.js';
import type { DashboardOptions } from './options.js';
import { alertsPage } from './pages/alerts.js';
import { addApiRoutes } from './routes/api.js';
import { addEventRoutes } from './routes/events.js';
import { apiErrorResponse, errorResponse } from './routes/failures.js';
import { addInterceptorRoutes } from './routes/interceptors.js';
import { addOutboxRoutes } from './routes/outbox.js';
import { addSummaryRoutes } from './routes/summaries.js';

/** These scan many rows. Limiting them leaves pool connections free for the event list. */
const SUMMARIES_AT_ONCE = 2;

export type Respond = (request: Request, routeInfo: RouteInfo) => Promise<Response>;

/** Builds the dashboard's routes. They are relative to the mount path. */
export function createApp(options: DashboardOptions<never>): Respond {
  const { store, scope, fields, apiOnly = false, reporter } = options;
  const summaries = new ConcurrencyLimit(SUMMARIES_AT_ONCE);
  const failures = failuresOf(handleOf(reporter));
  const onFailure = (error: unknown): void => failures.report(coded('DASHBOARD_FAILED', error));
  const app = new Hono<RequestEnv>({ getPath: (_, given) => given?.env?.path.replace(/(?<=.)\/$/, '') ?? '/' });

  app.use(authorization(options, onFailure));
  addApiRoutes(app, summaries);
  if (!apiOnly) {
    for (const [name, { type, text }] of Object.entries(ASSETS)) {
      const headers = { 'content-type': type, 'cache-control': 'private, max-age=31536000, immutable' };
      app.get(`/assets/${name}`, (c) => c.body(text, 200, headers));
    }
    addEventRoutes(app, options, onFailure);
    addSummaryRoutes(app, summaries);
  }
  // These are about every tenant, and show whole events.
  if (!apiOnly && scope === undefined && fields === undefined) {
    app.get('/alerts', async (c) => c.html(alertsPage(c.var.site, (await internalsOf(store)?.alerts?.all()) ?? [])));
    addInterceptorRoutes(app, store);
    addOutboxRoutes(app, options);
  }
  const fail = (error: unknown, c: RequestContext): Response | Promise<Response> =>
    (apiOnly || isApiRequest(c) ? apiErrorResponse : errorResponse)(c, error, onFailure);
  app.notFound((c) => fail(new HttpError(404, 'The dashboard has no such page.'), c));
  app.onError(fail);

  return async (request, routeInfo) => app.fetch(request, routeInfo);
}
