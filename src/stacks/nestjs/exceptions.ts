// An exception filter of our own would hide errors from the application's filters, or be hidden by them, since Nest
// runs only one. An interceptor misses guards and middleware. So this wraps the private method that calls the filters.
import type { ReporterHandle } from '../../core/internal.js';
import { readPrivate, requireMember } from '../../integrations/private-access.js';
import { noteError } from '../../integrations/requests/exchange.js';

const WRAPPED = Symbol.for('eventrail.nestExceptions.v1');

type Next = (this: unknown, error: unknown, host: { getArgs?(): unknown[] } | undefined) => unknown;

/** Nest throws when no route matches. The 404 says as much, and the message repeats the URL with its query. */
function isNoRoute(error: unknown): boolean {
  return error instanceof Error && error.name === 'NotFoundException' && /^Cannot [A-Z-]+ \//.test(error.message);
}

async function loadPrototype(): Promise<{ next?: unknown } | undefined> {
  try {
    return (await import('@nestjs/core/exceptions/exceptions-handler.js')).ExceptionsHandler?.prototype;
  } catch {
    return undefined;
  }
}

/** Puts each error that reaches Nest's exception layer on the event of its request. */
export async function watchExceptions(handle: ReporterHandle): Promise<void> {
  const prototype = await loadPrototype();
  readPrivate(handle, 'NestJS', 'http.request events lose their error.', () => {
    requireMember(typeof prototype?.next === 'function', 'ExceptionsHandler.prototype.next');
    const next = prototype.next as Next;
    if (WRAPPED in next) return;
    const wrapped: Next = function (error, host) {
      const request = Object(host?.getArgs?.()[0]) as { raw?: object };
      if (!isNoRoute(error)) noteError(request.raw ?? request, error);
      return next.call(this, error, host);
    };
    prototype.next = Object.assign(wrapped, { [WRAPPED]: true });
  });
}
