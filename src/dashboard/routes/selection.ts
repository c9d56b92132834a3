import { rangeOf, type Term, type TimeRange } from '../../filters/terms.js';
import { QueryError } from '../../store/api/errors.js';
import type { EventQuery } from '../../store/api/query.js';
import { matchingTerms } from '../../store/events/query/query.js';
import { checkParams, termsOf } from '../data/filter.js';
import { HttpError } from '../http/http-error.js';
import { paramsOf, type RequestContext } from '../http/request-context.js';
import type { Site } from '../site.js';

/** What a request's filters select, within its scope. */
export interface Selection {
  readonly site: Site;
  readonly query: EventQuery;
  readonly terms: readonly Term[];
  readonly range: TimeRange;
  readonly signal: AbortSignal;
}

/** `others` are the parameters that the route takes besides the filter and the view. */
export function readSelection(c: RequestContext, ...others: string[]): Selection {
  const { site, events } = c.var;
  checkParams(paramsOf(c), others);
  const terms = termsOf(site.filter);
  // Leaving out by a hidden field leaves out nothing, and the pages' own links do it.
  events.checkShown(
    terms.flatMap(({ field, negated }) => (negated ? [] : (field ?? []))),
    'filter',
  );
  return { site, query: matchingTerms(events.query, terms), terms, range: rangeOf(terms), signal: c.req.raw.signal };
}

/** Names the parameter `after`, if it is the cursor that the store refuses. */
export function withCursor<T>(after: string | undefined, reading: Promise<T>): Promise<T> {
  return reading.catch((error: unknown) => {
    throw error instanceof QueryError && after !== undefined ? new HttpError(400, error.message, 'after') : error;
  });
}
