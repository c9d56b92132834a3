import type { IncomingMessage } from 'node:http';
import { createApp } from './app.js';
import { type NodeHandler, nodeHandler } from './http/node-handler.js';
import { pathUnder } from './http/request-context.js';
import { checkDashboardOptions, type DashboardOptions, readBasePath } from './options.js';

export type { Authorize, DashboardOptions, FindActor, FindFields, FindScope } from './options.js';
export { serveDashboard, type ServedDashboard, type ServeOptions } from './serve.js';

/** The dashboard as a request handler, in two forms. */
export interface Dashboard {
  /** Handles a request in Hono, Next.js and other servers that use `Request` and `Response`. */
  readonly fetch: (request: Request) => Promise<Response>;
  /** Handles a request in Express and `node:http`. */
  readonly handler: NodeHandler;
}

/**
 * The web pages for a store, to mount in an application.
 *
 * @example app.use('/admin/events', createDashboard({ store, authorize: isStaff }).handler)
 */
export function createDashboard<NodeRequest = IncomingMessage>(options: DashboardOptions<NodeRequest>): Dashboard {
  checkDashboardOptions(options);
  const basePath = options.basePath === undefined ? undefined : readBasePath(options.basePath);
  const base = basePath ?? '';
  const respond = createApp(options);
  return {
    fetch: (request) => {
      const { pathname } = new URL(request.url);
      // Hono's `mount` and some proxies take the base off the path.
      return respond(request, { base, path: pathUnder(base, pathname) ?? pathname });
    },
    handler: nodeHandler(respond, basePath),
  };
}
