import { rangeOf, type TimeRange } from '../../filters/terms.js';
import type { EventQuery } from '../../store/api/query.js';
import { matchingTerms } from '../../store/events/query/query.js';
import { readFilter, termsOf } from '../data/filter.js';
import { paramsOf, type RequestContext } from '../http/request-context.js';
import type { Site } from '../site.js';

/** What a request's filters select, within its scope. */
export interface Selection {
  /** With the request's filter. */
  readonly site: Site;
  readonly query: EventQuery;
  readonly range: TimeRange;
  readonly signal: AbortSignal;
}

/** `others` are the parameters that the route takes besides the filters. */
export function readSelection(c: RequestContext, ...others: string[]): Selection {
  const filter = readFilter(paramsOf(c), others);
  const terms = termsOf(filter, c.var.site.zone);
  const query = matchingTerms(c.var.events.query, terms);
  return { site: { ...c.var.site, filter }, query, range: rangeOf(terms), signal: c.req.raw.signal };
}
