import type { Hono } from 'hono';
import { monotonicMs } from '../../core/internal-runtime.js';
import { parseTypedQuestion } from '../../filters/aggregate/question.js';
import type { Arrivals, EventQuery } from '../../store/api/query.js';
import { FROM_THE_START } from '../../store/events/query/arrivals.js';
import { answerOf } from '../../store/events/query/query.js';
import { quoted, zoneOf } from '../data/filter.js';
import type { ConcurrencyLimit } from '../http/concurrency-limit.js';
import { HttpError, orBadRequest } from '../http/http-error.js';
import { paramsOf, type RequestEnv } from '../http/request-context.js';
import { readSelection, withCursor } from './selection.js';

const DEFAULT_LIMIT = 50;
const MAX_LIMIT = 1000;
/** How long one request looks for arrivals that match, before it answers with `more`. */
const LONGEST_SEARCH_MS = 1000;
const ORDERS = { newest: '1n', oldest: '1o', arrival: '1a' };

async function readArrivals(query: EventQuery, after: string, limit: number, signal: AbortSignal): Promise<Arrivals> {
  if (after === 'now') return query.arrivals({ signal });
  const deadline = monotonicMs() + LONGEST_SEARCH_MS;
  let found = await query.arrivals({ after, limit, waitForCommits: true, signal });
  while (found.more && found.events.length < limit && monotonicMs() < deadline) {
    const later = await query.arrivals({
      after: found.next,
      limit: limit - found.events.length,
      waitForCommits: true,
      signal,
    });
    found = { ...later, events: [...found.events, ...later.events] };
  }
  return found;
}

export function addApiRoutes(app: Hono<RequestEnv>, summaries: ConcurrencyLimit): void {
  app.get('/api/events', async (c) => {
    const { query, signal } = readSelection(c, 'limit', 'after', 'order');
    const params = paramsOf(c);
    const after = params.get('after') || undefined;
    const limit = Number(params.get('limit') || DEFAULT_LIMIT);
    if (!Number.isInteger(limit) || limit < 1 || limit > MAX_LIMIT) {
      throw new HttpError(400, `"limit" must be a whole number from 1 to ${MAX_LIMIT}.`, 'limit');
    }
    // A cursor knows its order.
    const implied =
      after === 'now' ? 'arrival' : Object.entries(ORDERS).find(([, kind]) => after?.startsWith(kind))?.[0];
    const order = params.get('order') || (implied ?? 'newest');
    if (!Object.hasOwn(ORDERS, order)) {
      throw new HttpError(400, `"order" cannot be ${quoted(order)}. Give newest, oldest or arrival.`, 'order');
    }
    if (order === 'arrival')
      return c.json(await withCursor(after, readArrivals(query, after ?? FROM_THE_START, limit, signal)));
    const ordered = order === 'newest' ? query.newestFirst() : query;
    const { events, next = null } = await withCursor(after, ordered.page({ limit, after, signal }));
    return c.json({ events, next });
  });

  app.get('/api/events/:id', async (c) => {
    const event = await c.var.events.find(c.req.param('id'));
    if (event === undefined) throw new HttpError(404, `No event has the id ${quoted(c.req.param('id'))}.`);
    return c.json(event);
  });

  app.get('/api/aggregate', async (c) => {
    const { site, query, signal } = readSelection(c, 'select', 'by', 'bucket', 'bucketMs', 'order', 'limit');
    const text = (name: string): string | undefined => paramsOf(c).get(name) || undefined;
    const [select, by, order] = ['select', 'by', 'order'].map(text).map((list) => (list === undefined ? list : [list]));
    const [bucketMs, limit] = [text('bucketMs'), text('limit')];
    const typed = {
      select,
      by,
      order,
      bucket: text('bucket') ?? (bucketMs && `${bucketMs}ms`),
      limit: limit === undefined ? limit : Number(limit),
    };
    const question = orBadRequest(() => parseTypedQuestion(typed, zoneOf(site.filter).instantOf));
    c.var.events.checkQuestion(question);
    return c.json({ rows: await summaries.run(signal, () => answerOf(query, question, signal)) });
  });
}
