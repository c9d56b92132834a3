import type { ReportedEvent } from '../../core/index.js';
import { monotonicMs, sleep } from '../../core/internal-runtime.js';
import { StoreClosedError, StoreUnavailableError } from '../../store/api/errors.js';
import type { EventQuery } from '../../store/api/query.js';
import { bodyFrom } from '../http/streaming.js';
import { PAGE_SIZE, pager } from '../pages/events.js';
import { eventRow } from '../parts/event-table.js';
import type { Site } from '../site.js';
import type { TailMessages } from './messages.js';

const POLL_MS = 500;
/** How often to send a keep-alive, since proxies close idle connections, and to check authorization again. */
const CHECK_MS = 5000;
/** After sending this many rows without catching up, the tail jumps to the newest events. */
const MAX_ROWS_BEHIND = 1000;

const FOLLOWING = 'New events appear at the top.';
const SKIPPED = 'Events are coming faster than they can be shown, so some were skipped.';
const DATABASE_DOWN = 'The database cannot be reached. Still trying…';

export interface Tail {
  readonly site: Site;
  readonly query: EventQuery;
  readonly isStillAllowed: () => Promise<boolean>;
  readonly onFailure: (error: unknown) => void;
}

const message = <Name extends keyof TailMessages>(name: Name, data: TailMessages[Name]): string =>
  `event: ${name}\ndata: ${JSON.stringify(data)}\n\n`;

async function* messages(tail: Tail, signal: AbortSignal): AsyncGenerator<string, void> {
  const { site, query } = tail;
  const rowsOf = (events: readonly ReportedEvent[]): string[] => events.map((event) => String(eventRow(site, event)));
  let after: string | undefined;
  let status = '';
  let behind = 0;
  let checkedAt = monotonicMs();

  while (!signal.aborted) {
    if (monotonicMs() - checkedAt > CHECK_MS) {
      if (!(await tail.isStillAllowed())) return;
      checkedAt = monotonicMs();
      yield ': still here\n\n';
    }
    let waitMs = POLL_MS;
    let nextStatus = status === SKIPPED ? SKIPPED : FOLLOWING;
    try {
      if (after === undefined || behind > MAX_ROWS_BEHIND) {
        if (after !== undefined) nextStatus = SKIPPED;
        // Take the cursor first: an event stored in between is then sent twice, not missed. The page drops duplicates.
        const { next } = await query.arrivals({ signal });
        const page = await query.newestFirst().page({ limit: PAGE_SIZE, signal });
        [after, behind] = [next, 0];
        yield message('page', { rows: rowsOf(page.events), pager: String(pager(site, page, true)) });
      } else {
        const { events, next, more } = await query.arrivals({ after, signal });
        [after, behind] = [next, more ? behind + events.length : 0];
        if (more) waitMs = 0;
        if (events.length > 0) yield message('rows', { rows: rowsOf(events.toReversed()) });
      }
    } catch (error) {
      if (!(error instanceof StoreUnavailableError)) {
        // The browser reconnects, and the response to that request carries the error.
        if (!signal.aborted && !(error instanceof StoreClosedError)) tail.onFailure(error);
        return;
      }
      [nextStatus, behind] = [DATABASE_DOWN, 0];
    }
    if (nextStatus !== status) yield message('status', { text: (status = nextStatus) });
    await sleep(waitMs, { signal });
  }
}

/** Server-sent events: the newest page, then new rows as they are stored. It holds no database connection open. */
export async function tailEvents(request: Request, tail: Tail): Promise<Response> {
  // Query once before streaming, so that a broken database gives an error status and not an empty stream.
  await tail.query.arrivals({ signal: request.signal }).catch((error: unknown) => {
    if (!(error instanceof StoreUnavailableError)) throw error;
  });
  const headers = {
    'content-type': 'text/event-stream; charset=utf-8',
    // Express's compression and nginx would otherwise hold the messages back.
    'cache-control': 'no-store, no-transform',
    'x-accel-buffering': 'no',
  };
  return new Response(
    bodyFrom(request, (signal) => messages(tail, signal)),
    { headers },
  );
}
