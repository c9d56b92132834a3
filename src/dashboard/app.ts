import { Hono } from 'hono';
import { failuresOf, handleOf } from '../core/internal.js';
import { ASSETS } from './assets.js';
import { authorization } from './http/guards.js';
import { HttpError } from './http/http-error.js';
import type { RouteInfo, RequestEnv } from './http/request-context.js';
import type { DashboardOptions } from './options.js';
import { addEventRoutes } from './routes/events.js';
import { errorResponse } from './routes/failures.js';
import { addInterceptorRoutes } from './routes/interceptors.js';
import { addOutboxRoutes } from './routes/outbox.js';
import { addSummaryRoutes } from './routes/summaries.js';

export type Respond = (request: Request, routeInfo: RouteInfo) => Promise<Response>;

/** Builds the dashboard's routes. They are relative to the mount path. */
export function createApp(options: DashboardOptions<never>): Respond {
  const { store, scope, reporter } = options;
  const failures = failuresOf(handleOf(reporter));
  const onFailure = (error: unknown): void => failures.report(error);
  const app = new Hono<RequestEnv>({ getPath: (_, given) => given?.env?.path.replace(/(?<=.)\/$/, '') ?? '/' });

  app.use(authorization(options, onFailure));
  for (const [name, { type, text }] of Object.entries(ASSETS)) {
    const headers = { 'content-type': type, 'cache-control': 'private, max-age=31536000, immutable' };
    app.get(`/assets/${name}`, (c) => c.body(text, 200, headers));
  }
  addEventRoutes(app, options, onFailure);
  addSummaryRoutes(app);
  // These are about every tenant.
  if (scope === undefined) {
    addInterceptorRoutes(app, store);
    addOutboxRoutes(app, options);
  }
  app.notFound((c) => errorResponse(c, new HttpError(404, 'The dashboard has no such page.'), onFailure));
  app.onError((error, c) => errorResponse(c, error, onFailure));

  return async (request, routeInfo) => app.fetch(request, routeInfo);
}
