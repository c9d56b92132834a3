import type { ReportedEvent } from '../../../core/index.js';
import { sleep } from '../../../core/internal-runtime.js';
import { StoreUnavailableError } from '../../api/errors.js';
import type { Arrivals } from '../../api/query.js';

/**
 * Polls for new events until one of the signals aborts or the caller stops iterating. Keeps retrying while the database
 * is unavailable.
 */
export function follow(
  poll: (after: string | undefined) => Promise<Arrivals>,
  after: string | undefined,
  intervalMs: number,
  signals: readonly (AbortSignal | undefined)[],
): AsyncIterableIterator<ReportedEvent> {
  const stopping = new AbortController();
  const { signal } = stopping;
  const stop = (): void => stopping.abort();
  for (const outer of signals) {
    if (outer?.aborted) stop();
    else outer?.addEventListener('abort', stop, { signal });
  }
  // Poll now rather than at the first next(), so that events stored in between are not missed.
  let polling = poll(after);
  polling.catch(() => undefined);

  async function* run(): AsyncGenerator<ReportedEvent> {
    const stopped = (): boolean => signal.aborted;
    try {
      for (let from = after; !stopped();) {
        const arrived = await polling.catch((error: unknown) => {
          if (!stopped() && !(error instanceof StoreUnavailableError)) throw error;
        });
        from = arrived?.next ?? from;
        for (const event of arrived?.events ?? []) if (!stopped()) yield event;
        if (!arrived?.more) await sleep(intervalMs, { signal });
        if (!stopped()) polling = poll(from);
      }
    } finally {
      stop();
    }
  }

  const events = run();
  return {
    next: () => events.next(),
    // A generator's own return() would wait for the next event.
    return: () => {
      stop();
      return events.return(undefined);
    },
    [Symbol.asyncIterator]() {
      return this;
    },
  };
}
