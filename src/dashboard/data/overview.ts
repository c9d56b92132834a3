import { textOf } from '../../filters/compare.js';
import type { EventQuery, NameOverview } from '../../store/api/query.js';
import { OVERVIEW_MEASURES, overviewOf, unlimited } from '../../store/events/query/aggregates.js';
import { answerOf } from '../../store/events/query/query.js';
import { termFor, termForGroup } from '../../filters/term-text.js';

export interface OverviewRow extends NameOverview {
  /** The filter that selects its events. */
  readonly terms: string;
  /** For a route: the requests whose client left before the answer. */
  readonly aborted?: number;
}

export const IS_ABORTED = 'payload.aborted';

/** The busiest first. */
export async function countNames(query: EventQuery, signal: AbortSignal): Promise<OverviewRow[]> {
  const rows = await answerOf(query, unlimited({ select: OVERVIEW_MEASURES, by: 'name' }), signal);
  return rows.map((row) => ({ ...overviewOf(row.name as string, row), terms: termFor('name', row.name as string) }));
}

/** The busiest first. Requests with no route are counted together, since their paths may hold ids. */
export async function countRoutes(query: EventQuery, signal: AbortSignal): Promise<OverviewRow[]> {
  const select = [...OVERVIEW_MEASURES, `count(${IS_ABORTED})` as const];
  const rows = await query.named('http.request').aggregate({ select, by: ['payload.method', 'payload.route'], signal });
  return rows.map((row) => {
    const { 'payload.method': method, 'payload.route': route } = row;
    return {
      ...overviewOf(`${textOf(method ?? '')} ${textOf(route ?? '(no route)')}`.trim(), row),
      terms: `name=http.request ${termForGroup('payload.method', method)} ${termForGroup('payload.route', route)}`,
      aborted: row[`count(${IS_ABORTED})`],
    };
  });
}
