import type { Hono } from 'hono';
import { QueryError } from '../../store/errors.js';
import type { EventQuery } from '../../store/query-api.js';
import { recordsActions } from '../../store/store.js';
import { exportEvents } from '../data/export.js';
import { ancestorsOf, familyOf } from '../data/family.js';
import { type Filter, queryFor, quoted, rangeOf, readFilter, withUtcTimes } from '../data/filter.js';
import { tailEvents } from '../data/tail.js';
import { countVolume } from '../data/volume.js';
import { ConcurrencyLimit } from '../http/concurrency-limit.js';
import { HttpError } from '../http/http-error.js';
import { paramsOf, type RequestEnv, type RequestContext } from '../http/request-context.js';
import type { DashboardOptions } from '../options.js';
import { eventPage } from '../pages/event.js';
import { eventsPage, PAGE_SIZE } from '../pages/events.js';
import { NAMES_COUNTED, overviewPage, readSort } from '../pages/overview.js';
import { chart } from '../parts/chart.js';
import { linkTo } from '../site.js';
import { requestIdOf } from '../text/event-facts.js';
import { Zone } from '../../formats/text/zone.js';

/** Charts and overviews scan many rows. Limiting them leaves pool connections free for the event list. */
const SUMMARIES_AT_ONCE = 2;

/** Handles the filter form by redirecting to a short URL that means the same in every time zone. */
function applyFilterForm(c: RequestContext): Response {
  const params = new URLSearchParams([...paramsOf(c)].map(([name, value]): [string, string] => [name, value.trim()]));
  const zone = Zone.named(params.get('zone') ?? c.var.site.zone.name);
  if (zone === undefined) throw new HttpError(400, `There is no time zone ${quoted(params.get('zone') ?? '')}.`);
  const filter = withUtcTimes(readFilter(params, ['page', 'zone']), zone);
  return c.redirect(linkTo(c.var.site, params.get('page') === '/overview' ? '/overview' : '/', filter), 303);
}

/** The routes that read events. */
export function addEventRoutes(
  app: Hono<RequestEnv>,
  { store, actor }: DashboardOptions<never>,
  onFailure: (error: unknown) => void,
): void {
  const summaries = new ConcurrencyLimit(SUMMARIES_AT_ONCE);
  const readRequest = (
    c: RequestContext,
    ...others: string[]
  ): { filter: Filter; query: EventQuery; signal: AbortSignal } => {
    const filter = readFilter(paramsOf(c), others);
    return { filter, query: queryFor(store.events, filter, c.var.site.zone), signal: c.req.raw.signal };
  };

  app.get('/', async (c) => {
    const { filter, query, signal } = readRequest(c, 'after');
    const after = paramsOf(c).get('after') || undefined;
    try {
      const page = await query.newestFirst().page({ limit: PAGE_SIZE, after, signal });
      return c.html(eventsPage(c.var.site, filter, page, after === undefined));
    } catch (error) {
      throw error instanceof QueryError && after !== undefined ? new HttpError(400, error.message, 'after') : error;
    }
  });

  app.get('/filter', applyFilterForm);

  app.get('/chart', async (c) => {
    const { filter, query, signal } = readRequest(c);
    const { site } = c.var;
    const range = rangeOf(filter, site.zone);
    return c.html(chart(site, filter, await summaries.run(signal, () => countVolume(query, range, site.zone, signal))));
  });

  app.get('/overview', async (c) => {
    const { filter, query, signal } = readRequest(c, 'sort');
    const sort = readSort(paramsOf(c).get('sort'));
    const names = await summaries.run(signal, () => query.overview({ limit: NAMES_COUNTED, signal }));
    return c.html(overviewPage(c.var.site, filter, sort, names));
  });

  app.get('/tail', (c) => {
    const { filter, query } = readRequest(c);
    return tailEvents(c.req.raw, { site: c.var.site, filter, query, isStillAllowed: c.var.isAllowed, onFailure });
  });

  for (const format of ['jsonl', 'csv'] as const) {
    app.get(`/export.${format}`, async (c) => {
      const { filter, query } = readRequest(c);
      // Before any event is sent, so that an export that cannot be recorded does not happen.
      if (recordsActions(store) && c.req.raw.method !== 'HEAD') {
        const by = await actor?.(c.req.raw, c.env.nodeRequest as never);
        await store.record('eventrail.exported', { format, filter }, { actor: by, source: 'store', callerDepth: 0 });
      }
      return exportEvents(c.req.raw, query.newestFirst(), format);
    });
  }

  app.get('/event/:id', async (c) => {
    const { signal } = c.req.raw;
    const event = await store.find(c.req.param('id'));
    if (event === undefined) {
      throw new HttpError(404, `No event has the id ${quoted(c.req.param('id'))}. It may have been purged.`);
    }
    const ancestors = await ancestorsOf(store, event);
    const family = await familyOf(store, event, ancestors, signal);
    const requestId = requestIdOf(event);
    const request = requestId ? await store.events.requestId(requestId).page({ limit: PAGE_SIZE, signal }) : undefined;
    return c.html(eventPage(c.var.site, { event, parent: ancestors[0], family, request }));
  });
}
