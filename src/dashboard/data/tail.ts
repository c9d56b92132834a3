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
/** The browser then asks again, through the application's own middleware, which may have signed the reader out. */
const STREAM_MS = 5000;
const RECONNECT_MS = 100;
/** After sending this many rows without catching up, the tail jumps to the newest events. */
const MAX_ROWS_BEHIND = 1000;

const FOLLOWING = 'New events appear at the top.';
const SKIPPED = 'Events are coming faster than they can be shown, so some were skipped.';
const DATABASE_DOWN = 'The database cannot be reached. Still trying…';

export interface Tail {
  readonly site: Site;
  readonly query: EventQuery;
  /** Where the reader's last stream ended. */
  readonly after: string | undefined;
  readonly onFailure: (error: unknown) => void;
}

/** The browser sends the last `cursor` back when it reconnects. */
const message = <Name extends keyof TailMessages>(name: Name, data: TailMessages[Name], cursor?: string): string =>
  `${cursor === undefined ? '' : `id: ${cursor}\n`}event: ${name}\ndata: ${JSON.stringify(data)}\n\n`;

async function* messages(tail: Tail, signal: AbortSignal): AsyncGenerator<string, void> {
  const { site, query } = tail;
  const rowsOf = (events: readonly ReportedEvent[]): string[] => events.map((event) => String(eventRow(site, event)));
  let { after } = tail;
  let status = '';
  let behind = 0;
  const endsAt = monotonicMs() + STREAM_MS;

  while (!signal.aborted && monotonicMs() < endsAt) {
    let waitMs = POLL_MS;
    let nextStatus = status === SKIPPED ? SKIPPED : FOLLOWING;
    try {
      if (after === undefined || behind > MAX_ROWS_BEHIND) {
        if (after !== undefined) nextStatus = SKIPPED;
        // Take the cursor first: an event stored in between is then sent twice, not missed. The page drops duplicates.
        const { next } = await query.arrivals({ signal });
        const page = await query.newestFirst().page({ limit: PAGE_SIZE, signal });
        [after, behind] = [next, 0];
        yield message('page', { rows: rowsOf(page.events), pager: String(pager(site, page, undefined)) }, after);
      } else {
        const { events, next, more } = await query.arrivals({ after, signal });
        [after, behind] = [next, more ? behind + events.length : 0];
        if (more) waitMs = 0;
        if (events.length > 0) yield message('rows', { rows: rowsOf(events.toReversed()) }, after);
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
  yield `retry: ${RECONNECT_MS}\n${message('pause', {}, after)}`;
}

/** Server-sent events: the newest page, then new rows as they are stored. It holds no database connection open. */
export async function tailEvents(request: Request, tail: Tail): Promise<Response> {
  // Query once before streaming, so that a broken database gives an error status and not an empty stream.
  await tail.query.arrivals({ after: tail.after, limit: 1, signal: request.signal }).catch((error: unknown) => {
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
