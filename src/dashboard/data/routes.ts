import { ERROR, rankOf } from '../../core/internal-event.js';
import type { EventQuery, NameOverview } from '../../store/api/query.js';
import { Durations } from '../../store/events/query/durations.js';
import { termFor } from '../text/term-text.js';
import { type Sample, visitNewest } from './sample.js';

/** A row of the overview, with the filter that selects its events. */
export interface RouteOverview extends NameOverview {
  readonly terms: string;
}

export interface Routes extends Sample {
  /** The busiest first. */
  readonly routes: readonly RouteOverview[];
}

/** Requests with no route are counted together, since their paths may hold ids. */
export async function countRoutes(query: EventQuery, signal: AbortSignal): Promise<Routes> {
  const rows = new Map<string, { name: string; count: number; errors: number; durations: Durations }>();
  const sample = await visitNewest(
    query.named('http.request'),
    signal,
    ({ payload: { method, route }, level, durationMs }) => {
      const parts = Object.entries({ method, route });
      const terms = parts
        .map(([key, value]) => (value === undefined ? `-payload.${key}=*` : termFor(`payload.${key}`, value)))
        .join(' ');
      const name =
        `${typeof method === 'string' ? method : ''} ${typeof route === 'string' ? route : '(no route)'}`.trim();
      const row = rows.get(terms) ?? { name, count: 0, errors: 0, durations: new Durations() };
      rows.set(terms, row);
      row.count++;
      if (rankOf(level) >= ERROR) row.errors++;
      if (durationMs !== undefined) row.durations.add(durationMs);
    },
  );
  const routes = [...rows].map(([terms, { durations, ...row }]) => {
    const durationMs = durations.percentiles();
    return { ...row, terms: `name=http.request ${terms}`, ...(durationMs && { durationMs }) };
  });
  return { ...sample, routes: routes.sort((a, b) => b.count - a.count) };
}
