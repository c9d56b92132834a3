import type { IncomingMessage, ServerResponse } from 'node:http';
import { getRequestListener } from '@hono/node-server';
import type { Respond } from '../app.js';
import { pathUnder } from './request-context.js';

/** A `node:http` request listener, and a middleware for Express and its like. */
export type NodeHandler = (request: IncomingMessage, response: ServerResponse, next?: () => void) => void;

/** What Express and Connect add when they take the mount path off `url`. */
type Mounted = IncomingMessage & { originalUrl?: string };

const pathOf = (url = '/'): string => url.replace(/^https?:\/\/[^/]*|\?.*/gs, '') || '/';

function mountPathOf({ url, originalUrl = url }: Mounted): string {
  const [whole, rest] = [pathOf(originalUrl), pathOf(url)];
  const mount = whole.endsWith(rest) ? whole.slice(0, -rest.length) : rest === '/' ? whole : '';
  // A link that began with two slashes would lead to another host.
  return mount.replace(/^[/\\]+/, '/').replace(/\/$/, '');
}

/** Restores the URL that the browser requested, including the mount path, for `authorize` to see. */
function withWholeUrl(request: Request, { originalUrl }: Mounted): Request {
  if (!originalUrl?.startsWith('/')) return request;
  return Object.defineProperty(request, 'url', { value: new URL(request.url).origin + originalUrl });
}

export function nodeHandler(respond: Respond, basePath: string | undefined): NodeHandler {
  return (request: Mounted, response, next) => {
    const mount = mountPathOf(request);
    const base = basePath ?? mount;
    const beneath = pathUnder(base, pathOf(request.originalUrl ?? request.url));
    if (beneath === undefined && next !== undefined && (mount === '' || pathUnder(mount, base) !== undefined)) {
      next();
      return;
    }
    // If the path lacks the base, a proxy or a router has already stripped it.
    const routeInfo = { base, path: beneath ?? pathOf(request.url), nodeRequest: request };
    const answer = (fetchRequest: Request): Promise<Response> =>
      respond(withWholeUrl(fetchRequest, request), routeInfo);
    void getRequestListener(answer, { overrideGlobalObjects: false })(request, response);
  };
}
