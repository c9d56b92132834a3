import type { IncomingMessage, ServerResponse } from 'node:http';
import { handleOf, reportBuiltIn } from '../../core/internal.js';
import { isControlFlow } from '../../core/internal-event.js';
import { oncePerProcess, PLATFORM } from '../../core/internal-runtime.js';
import { exchangesOf } from '../../integrations/requests/exchange.js';
import { enclosingRequest } from '../../integrations/requests/web-exchange.js';
import { type StackOptions, startStack } from '../start.js';
import { watchServer, type NextStack } from './server.js';

/** The options of `setup` and of `requestEvents`, for `register`. */
export type RegisterOptions = StackOptions<[request: IncomingMessage, response: ServerResponse]>;

/** Next bundles `instrumentation.ts` more than once, and calls `register` again after an edit. */
const registered = oncePerProcess('next.v1', (): { stack?: NextStack } => ({}));

/** Next passes the same options on Edge, which has no disk and no database driver. */
function forEdge(options: RegisterOptions): RegisterOptions {
  const isPath = typeof options.catalog === 'string' || options.catalog instanceof URL;
  return { ...options, file: undefined, database: undefined, catalog: isPath ? undefined : options.catalog };
}

/**
 * Sets the reporter up, reports one event for each request, and flushes when Next.js stops.
 *
 * @example export { register, onRequestError } from 'eventrail/next'; // instrumentation.ts
 */
export async function register(options: RegisterOptions = {}): Promise<void> {
  const isFirst = registered.stack === undefined;
  const stack = startStack(PLATFORM === 'edge' ? forEdge(options) : options, 'register()');
  registered.stack = stack;
  if (isFirst && PLATFORM !== 'edge') watchServer(() => registered.stack ?? stack);
  await stack.ready;
}

/**
 * Puts an error that Next.js caught on the event of its request. If there is no such event still to come, as when a
 * page is regenerated in the background, reports `next.error`.
 */
export function onRequestError(
  error: unknown,
  request: { readonly method?: string } = {},
  { routePath, routeType }: { readonly routePath?: string; readonly routeType?: string } = {},
): void {
  if (isControlFlow(error)) return;
  const open = exchangesOf(enclosingRequest.get()?.holder ?? {}).filter(({ hasEnded }) => !hasEnded);
  for (const exchange of open) exchange.fail(error);
  if (open.length > 0) return;
  const payload = { method: request.method, route: routePath, routeType, error };
  reportBuiltIn(handleOf(registered.stack?.reporter), 'next.error', payload, { level: 'error', source: 'http' });
}
