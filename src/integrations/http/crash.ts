import type { Exchange } from '../requests/exchange.js';

const escaped = new WeakMap<object, Exchange>();
let watching = false;

/**
 * An error from a plain `node:http` handler is rethrown. If nobody catches it, the process exits with the response
 * still open, so the request's event is reported just before that.
 */
export function endIfUncaught(error: unknown, exchange: Exchange): void {
  if (typeof error !== 'object' || error === null) return;
  escaped.set(error, exchange);
  if (watching) return;
  watching = true;
  process.on('uncaughtExceptionMonitor', (uncaught) => {
    escaped.get(uncaught)?.end({ status: undefined, aborted: true });
  });
}
