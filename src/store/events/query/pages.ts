import type { ReportedEvent } from '../../../core/index.js';
import type { EventQuery } from '../../api/query.js';

const PAGE_EVENTS = 500;

/** Yields up to `wanted` events, a page at a time. Asking for only a few does not cause a long scan. */
export async function* pagesOf(
  query: EventQuery,
  wanted = Infinity,
  signal?: AbortSignal,
): AsyncGenerator<ReportedEvent[]> {
  let after: string | undefined;
  for (let left = wanted; left > 0;) {
    const { events, next } = await query.page({ limit: Math.min(left, PAGE_EVENTS), after, signal });
    yield events;
    left = next === undefined ? 0 : left - events.length;
    after = next;
  }
}
