import { Hono } from 'hono';
import { handleOf } from '../core/shared-reporter.js';
import { ASSETS } from './assets.js';
import { admit } from './http/guards.js';
import { HttpError } from './http/http-error.js';
import type { Arrival, RequestEnv } from './http/request-context.js';
import type { DashboardOptions } from './options.js';
import { addEventRoutes } from './routes/events.js';
import { answerFailure } from './routes/failures.js';
import { addInterceptorRoutes } from './routes/interceptors.js';

export type Respond = (request: Request, arrival: Arrival) => Promise<Response>;

/** All the routes, wherever they are mounted. */
export function createApp({ store, authorize, authorizeInterceptors, reporter }: DashboardOptions<never>): Respond {
  const { failures } = handleOf(reporter).engine;
  const onFailure = (error: unknown): void => failures.report(error);
  const app = new Hono<RequestEnv>({ getPath: (_, options) => options?.env?.path.replace(/(?<=.)\/$/, '') ?? '/' });

  app.use(admit({ authorize, authorizeInterceptors, onFailure }));
  for (const [name, { type, text }] of Object.entries(ASSETS)) {
    const headers = { 'content-type': type, 'cache-control': 'private, max-age=31536000, immutable' };
    app.get(`/assets/${name}`, (c) => c.body(text, 200, headers));
  }
  addEventRoutes(app, store, onFailure);
  addInterceptorRoutes(app, store);
  app.notFound((c) => answerFailure(c, new HttpError(404, 'The dashboard has no such page.'), onFailure));
  app.onError((error, c) => answerFailure(c, error, onFailure));

  return async (request, arrival) => app.fetch(request, arrival);
}
