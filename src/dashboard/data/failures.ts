// Counts a failure once, however many events of its request report it.
import type { JsonValue, ReportedEvent } from '../../core/index.js';
import { errorIn, type ErrorValue, isErrorValue } from '../../core/internal-secrets.js';
import { BoundedCache } from '../../core/internal-runtime.js';
import { requestIdOf } from '../../filters/fields.js';
import type { EventQuery } from '../../store/api/query.js';
import { pagesOf } from '../../store/events/query/pages.js';

/** How many later failures can lie between two reports of one. */
const FAILURES_REMEMBERED = 10_000;
const COMPARED_LENGTH = 500;

const keyOf = (requestId: string, { name, message, stack }: ErrorValue): string =>
  JSON.stringify([
    requestId,
    name,
    message.slice(0, COMPARED_LENGTH),
    typeof stack === 'string' && /\n +at .*/.exec(stack)?.[0],
  ]);

/** Yields the last report of each failure, which is the request's own if it has the error, and so knows the route. */
export async function* failuresIn(query: EventQuery, signal: AbortSignal): AsyncGenerator<ReportedEvent> {
  /** Where each error was reported. The same place again is another failure, as in a loop of retries. */
  const places = new BoundedCache<string, string>(FAILURES_REMEMBERED);
  /** Failed requests with no error of their own, which count only if nothing in them says more. */
  const unexplained = new Map<string, ReportedEvent>();
  for await (const events of pagesOf(query.newestFirst(), Infinity, signal)) {
    for (const event of events) {
      const [requestId, error] = [requestIdOf(event), errorIn(event)];
      if (requestId === undefined) {
        yield event;
        continue;
      }
      const waiting = unexplained.get(requestId);
      unexplained.delete(requestId);
      // A client can send the same id again.
      if (waiting !== undefined && event.name === 'http.request') yield waiting;
      if (error === undefined) {
        if (event.name === 'http.request') unexplained.set(requestId, event);
        else yield event;
        continue;
      }
      const { name, sourceLocation: site } = event;
      const place = JSON.stringify([name, site?.filepath, site?.lineno]);
      if ((places.get(keyOf(requestId, error)) ?? place) !== place) continue;
      for (let each: JsonValue | undefined = error; isErrorValue(each); each = each.cause) {
        places.set(keyOf(requestId, each), place);
      }
      yield event;
    }
    for (const [requestId, event] of unexplained) {
      if (unexplained.size <= FAILURES_REMEMBERED) break;
      unexplained.delete(requestId);
      yield event;
    }
  }
  yield* unexplained.values();
}
