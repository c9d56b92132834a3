import type { Hono } from 'hono';
import { requestIdOf } from '../../filters/fields.js';
import { turnedCursor } from '../../store/events/query/cursor.js';
import { internalsOf } from '../../store/store.js';
import { exportEvents } from '../data/export.js';
import { ancestorsOf, familyOf } from '../data/family.js';
import { checkParams, dependsOnZone, quoted, stateIn, withUtcTimes, zoneOf } from '../data/filter.js';
import { offersFor } from '../data/offers.js';
import { tailEvents } from '../data/tail.js';
import { HttpError } from '../http/http-error.js';
import { paramsOf, type RequestEnv, type RequestContext } from '../http/request-context.js';
import type { DashboardOptions } from '../options.js';
import { eventPage } from '../pages/event.js';
import { eventsPage, PAGE_SIZE } from '../pages/events.js';
import { filteredPage } from '../parts/filter-bar.js';
import { linkTo } from '../site.js';
import { readSelection, withCursor } from './selection.js';

/** Handles the filter form by redirecting to a short URL that means the same in every time zone. */
function applyFilterForm(c: RequestContext): Response {
  const params = new URLSearchParams([...paramsOf(c)].map(([name, value]): [string, string] => [name, value.trim()]));
  checkParams(params, ['page', 'zone']);
  const zone = zoneOf({ tz: params.get('zone') ?? c.var.site.zone.name });
  const typed = stateIn(params).filter;
  const filter = withUtcTimes(typed, zone);
  const tz = dependsOnZone(filter) ? (typed.tz ?? zone.name) : undefined;
  return c.redirect(linkTo(c.var.site, filteredPage(params.get('page')), { ...filter, tz }), 303);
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
    const page = await withCursor(after, query.newestFirst().page({ limit: PAGE_SIZE, after, signal }));
    const offers = after === undefined ? await offersFor(site, c.var.events, signal) : [];
    return c.html(eventsPage(site, page, after, offers));
  });

  // Finds where the page before this one starts. Only a click needs that, so the list does not look it up.
  app.get('/newer', async (c) => {
    const { site, query, signal } = readSelection(c, 'than');
    const after = turnedCursor(paramsOf(c).get('than') ?? '');
    const { next } = await query.oldestFirst().page({ limit: PAGE_SIZE, after, signal });
    return c.redirect(linkTo(site, '/', { after: next && turnedCursor(next) }), 303);
  });

  app.get('/filter', applyFilterForm);

  app.get('/tail', (c) => {
    const { site, query } = readSelection(c);
    return tailEvents(c.req.raw, { site, query, after: c.req.header('last-event-id'), onFailure });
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
    return c.html(eventPage(c.var.site, { event, parent: ancestors[0], family, request }));
  });
}
