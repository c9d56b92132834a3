import type { Hono } from 'hono';
import { type Field, fieldNamed } from '../../filters/fields.js';
import { matchingTerms } from '../../store/events/query/query.js';
import { breakDown, breakdownQuestion } from '../data/breakdown.js';
import { groupErrors } from '../data/error-groups.js';
import { checkParams, NO_TERMS, quoted, termsOf, zoneOf } from '../data/filter.js';
import { countNames, countRoutes } from '../data/overview.js';
import { recentReleases } from '../data/releases.js';
import { pathsIn, suggest } from '../data/suggestions.js';
import { countVolume } from '../data/volume.js';
import type { ConcurrencyLimit } from '../http/concurrency-limit.js';
import { HttpError, orBadRequest } from '../http/http-error.js';
import { paramsOf, type RequestEnv } from '../http/request-context.js';
import { breakdownPage } from '../pages/breakdown.js';
import { errorsPage } from '../pages/errors.js';
import { overviewPage, readSort } from '../pages/overview.js';
import { chart } from '../parts/chart.js';
import { readSelection } from './selection.js';

const USUAL_FIELDS = ['name', 'level', 'source', 'actor', 'target', 'group', 'error'];
const NUMBERS_OFFERED = 10;

/** The routes that sum events up. */
export function addSummaryRoutes(app: Hono<RequestEnv>, summaries: ConcurrencyLimit): void {
  app.get('/chart', async (c) => {
    const { site, query, range, signal } = readSelection(c);
    return c.html(chart(site, range, await summaries.run(signal, () => countVolume(query, range, site.zone, signal))));
  });

  app.get('/overview', async (c) => {
    const { site, query, signal } = readSelection(c);
    const sort = readSort(site.view.sort);
    const [names, routes] = await Promise.all([
      summaries.run(signal, () => countNames(query, signal)),
      summaries.run(signal, () => countRoutes(query, signal)),
    ]);
    return c.html(overviewPage(site, sort, names, routes));
  });

  app.get('/errors', async (c) => {
    const { site, query, terms, signal } = readSelection(c);
    const all = c.var.events.query;
    // Several services with releases of their own can share a store.
    const service = matchingTerms(
      all,
      terms.filter(({ field }) => field?.name === 'context.service'),
    );
    const report = await summaries.run(signal, async () =>
      groupErrors(query, service, await recentReleases(service, signal), signal),
    );
    return c.html(errorsPage(site, report));
  });

  app.get('/breakdown', async (c) => {
    const { site, query, range, signal } = readSelection(c);
    const { events: visible } = c.var;
    const [name, measure] = [site.view.field?.trim() || 'name', site.view.measure?.trim() || 'count'];
    const field = fieldNamed(name);
    if (field === undefined || field.kind === 'time' || field.kind === 'duration') {
      throw new HttpError(
        400,
        `"field" cannot be ${quoted(name)}. Give one such as name, actor or payload.status.`,
        'field',
      );
    }
    const question = orBadRequest(() => breakdownQuestion(field, measure, zoneOf(site.filter)), 'measure');
    if (question.measures.some((each) => 'field' in each && each.field.kind === 'time')) {
      throw new HttpError(400, 'A time cannot be drawn. Give a measure such as sum(payload.total).', 'measure');
    }
    visible.checkShown([field], 'field');
    visible.checkQuestion(question, 'measure');
    const breakdown = await summaries.run(signal, () => breakDown(query, question, range, site.zone, signal));
    const { events } = await query.newestFirst().page({ limit: 200, signal });
    const fields = [...USUAL_FIELDS, ...pathsIn(events)]
      .slice(0, 100)
      .flatMap((each) => fieldNamed(each) ?? [])
      .filter((each) => !visible.hides(each));
    const isNumber = ({ path, read }: Field): boolean =>
      path !== undefined && events.some((event) => typeof read(event)[0] === 'number');
    const namesOf = (some: readonly Field[]): string[] => some.map((each) => each.name);
    const offered = { fields: namesOf(fields), numbers: namesOf(fields.filter(isNumber).slice(0, NUMBERS_OFFERED)) };
    return c.html(breakdownPage(site, field.name, measure, breakdown, offered));
  });

  app.get('/suggest', async (c) => {
    const { site, events } = c.var;
    checkParams(paramsOf(c));
    const inRange = matchingTerms(events.query, termsOf({ ...site.filter, ...NO_TERMS }));
    const isHidden = (field: Field): boolean => events.hides(field);
    return c.json(await suggest(inRange, isHidden, site.filter.filter ?? '', zoneOf(site.filter), c.req.raw.signal));
  });
}
