import type { Hono } from 'hono';
import { requestIdOf } from '../../filters/fields.js';
import { Zone } from '../../formats/text/zone.js';
import { QueryError } from '../../store/api/errors.js';
import { internalsOf } from '../../store/store.js';
import { exportEvents } from '../data/export.js';
import { ancestorsOf, familyOf } from '../data/family.js';
import { filterIn, quoted, readFilter, withUtcTimes } from '../data/filter.js';
import { tailEvents } from '../data/tail.js';
import { HttpError } from '../http/http-error.js';
import { paramsOf, type RequestEnv, type RequestContext } from '../http/request-context.js';
import type { DashboardOptions } from '../options.js';
import { eventPage } from '../pages/event.js';
import { eventsPage, PAGE_SIZE } from '../pages/events.js';
import { filteredPage } from '../parts/filter-bar.js';
import { linkTo } from '../site.js';
import { readSelection } from './selection.js';

/** Handles the filter form by redirecting to a short URL that means the same in every time zone. */
function applyFilterForm(c: RequestContext): Response {
  const params = new URLSearchParams([...paramsOf(c)].map(([name, value]): [string, string] => [name, value.trim()]));
  const zone = Zone.named(params.get('zone') ?? c.var.site.zone.name);
  if (zone === undefined) throw new HttpError(400, `There is no time zone ${quoted(params.get('zone') ?? '')}.`);
  const filter = withUtcTimes(readFilter(params, ['page', 'zone', 'field']), zone);
  return c.redirect(
    linkTo(c.var.site, filteredPage(params.get('page')), { ...filter, field: params.get('field') ?? '' }),
    303,
  );
}

/** The routes that read events. */
export function addEventRoutes(
  app: Hono<RequestEnv>,
  { store, actor }: DashboardOptions<never>,
  onFailure: (error: unknown) => void,
): void {
  app.get('/', async (c) => {
    const { site, query, signal } = readSelection(c, 'after');
    const after = paramsOf(c).get('after') || undefined;
    try {
      const page = await query.newestFirst().page({ limit: PAGE_SIZE, after, signal });
      return c.html(eventsPage(site, page, after === undefined));
    } catch (error) {
      throw error instanceof QueryError && after !== undefined ? new HttpError(400, error.message, 'after') : error;
    }
  });

  app.get('/filter', applyFilterForm);

  app.get('/tail', (c) => {
    const { site, query } = readSelection(c);
    return tailEvents(c.req.raw, { site, query, isStillAllowed: c.var.isAllowed, onFailure });
  });

  for (const format of ['jsonl', 'csv'] as const) {
    app.get(`/export.${format}`, async (c) => {
      const { site, query } = readSelection(c);
      // Before any event is sent, so that an export that cannot be recorded does not happen.
      if (internalsOf(store)?.recordActions && c.req.raw.method !== 'HEAD') {
        const by = await actor?.(c.req.raw, c.env.nodeRequest as never);
        await store.record(
          'eventrail.exported',
          { format, filter: site.filter },
          { actor: by, source: 'store', callerDepth: 0 },
        );
      }
      return exportEvents(c.req.raw, query.newestFirst(), format);
    });
  }

  app.get('/event/:id', async (c) => {
    const { signal } = c.req.raw;
    const { events } = c.var;
    const event = await events.find(c.req.param('id'));
    if (event === undefined) {
      throw new HttpError(404, `No event has the id ${quoted(c.req.param('id'))}. It may have been purged.`);
    }
    const ancestors = await ancestorsOf(events, event);
    const family = await familyOf(events, event, ancestors, signal);
    const requestId = requestIdOf(event);
    const request = requestId ? await events.query.requestId(requestId).page({ limit: PAGE_SIZE, signal }) : undefined;
    return c.html(
      eventPage({ ...c.var.site, filter: filterIn(paramsOf(c)) }, { event, parent: ancestors[0], family, request }),
    );
  });
}
