import type { Exchange } from '../requests/exchange.js';

const escaped = new WeakMap<object, Exchange>();
let watching = false;

/**
 * A bare handler's error goes on to whoever called it. If nobody catches it the process ends with the response still
 * open, so the request's event is reported at that moment.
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
