import type { ReportedEvent } from '../../core/index.js';
import type { EventQuery } from '../../store/api/query.js';
import { pagesOf } from '../../store/events/query/pages.js';

/** A summary that looks inside payloads reads whole events, so it stops at the newest of them. */
const SAMPLE_EVENTS = 250_000;

export interface Sample {
  readonly count: number;
  /** Whether older events were left out. */
  readonly isCut: boolean;
}

/** Visits the query's newest events, from the newest back. */
export async function visitNewest(
  query: EventQuery,
  signal: AbortSignal,
  visit: (event: ReportedEvent) => void,
): Promise<Sample> {
  let seen = 0;
  for await (const events of pagesOf(query.newestFirst(), SAMPLE_EVENTS + 1, signal)) {
    for (const event of events) if (++seen <= SAMPLE_EVENTS) visit(event);
  }
  return { count: Math.min(seen, SAMPLE_EVENTS), isCut: seen > SAMPLE_EVENTS };
}
