import type { Hono } from 'hono';
import { breakDown } from '../data/breakdown.js';
import { groupErrors } from '../data/error-groups.js';
import { isEmptyFilter, quoted, readFilter } from '../data/filter.js';
import { countRoutes } from '../data/routes.js';
import { fieldNamed, pathsIn, suggest } from '../data/suggestions.js';
import { countVolume } from '../data/volume.js';
import { ConcurrencyLimit } from '../http/concurrency-limit.js';
import { HttpError } from '../http/http-error.js';
import { paramsOf, type RequestEnv } from '../http/request-context.js';
import { breakdownPage } from '../pages/breakdown.js';
import { errorsPage } from '../pages/errors.js';
import { NAMES_COUNTED, overviewPage, readSort } from '../pages/overview.js';
import { chart } from '../parts/chart.js';
import { readSelection } from './selection.js';

/** These scan many rows. Limiting them leaves pool connections free for the event list. */
const SUMMARIES_AT_ONCE = 2;
const USUAL_FIELDS = ['name', 'level', 'source', 'actor', 'target', 'group', 'error'];

/** The routes that sum events up. */
export function addSummaryRoutes(app: Hono<RequestEnv>): void {
  const summaries = new ConcurrencyLimit(SUMMARIES_AT_ONCE);

  app.get('/chart', async (c) => {
    const { site, query, range, signal } = readSelection(c);
    return c.html(chart(site, range, await summaries.run(signal, () => countVolume(query, range, site.zone, signal))));
  });

  app.get('/overview', async (c) => {
    const { site, query, signal } = readSelection(c, 'sort');
    const sort = readSort(paramsOf(c).get('sort'));
    const names = await summaries.run(signal, () => query.overview({ limit: NAMES_COUNTED, signal }));
    return c.html(overviewPage(site, sort, names, await summaries.run(signal, () => countRoutes(query, signal))));
  });

  app.get('/errors', async (c) => {
    const { site, query, signal } = readSelection(c, 'newIn');
    const unfiltered = isEmptyFilter(site.filter) ? undefined : c.var.events.query;
    const report = await summaries.run(signal, () => groupErrors(query, unfiltered, signal));
    return c.html(errorsPage(site, report, paramsOf(c).get('newIn') || undefined));
  });

  app.get('/breakdown', async (c) => {
    const { site, query, signal } = readSelection(c, 'field');
    const name = paramsOf(c).get('field')?.trim() || 'name';
    const field = fieldNamed(name);
    if (field === undefined || field.kind === 'time' || field.kind === 'duration') {
      throw new HttpError(
        400,
        `"field" cannot be ${quoted(name)}. Give one such as name, actor or payload.status.`,
        'field',
      );
    }
    const breakdown = await summaries.run(signal, () => breakDown(query, field, signal));
    const { events } = await query.newestFirst().page({ limit: 200, signal });
    return c.html(breakdownPage(site, field.name, breakdown, [...USUAL_FIELDS, ...pathsIn(events)]));
  });

  app.get('/suggest', async (c) => {
    const { filter = '' } = readFilter(paramsOf(c));
    return c.json(await suggest(c.var.events.query, filter, c.var.site.zone, c.req.raw.signal));
  });
}
