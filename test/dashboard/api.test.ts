import { createDashboard } from 'eventrail/dashboard';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { runSql } from '../support/databases.js';
import { eventAt, linksIn, manyEvents, nanoseconds, openDashboard } from './site.js';

async function openApi(events, options = {}) {
  const site = await openDashboard(events, options);
  const get = async (path) => {
    const response = await site.ask(`/api/${path}`);
    return { status: response.status, ...((await response.json()) as any) };
  };
  return { ...site, get };
}

const idsOf = ({ events }) => events.map(({ id }) => id);

describe('the JSON API', () => {
  test('pages in either order, and gives one event and aggregates', async () => {
    const { get } = await openApi(manyEvents(5, (at) => ({ payload: { total: at, plan: at % 2 } })));
    const first = await get('events?filter=payload.total>0&limit=3');
    const last = await get(`events?filter=payload.total>0&limit=3&after=${first.next}`);
    expect([idsOf(first), idsOf(last), last.next]).toEqual([['e4', 'e3', 'e2'], ['e1'], null]);
    expect(idsOf(await get(`events?after=${(await get('events?order=oldest&limit=3')).next}`))).toEqual(['e3', 'e4']);
    expect(await get('events/e1')).toMatchObject({ id: 'e1', timestamp: '2025-03-01T12:00:01.000000000Z' });
    expect(
      (await get('aggregate?select=count,sum(payload.total)&by=payload.plan&bucket=1d&tz=Asia/Tokyo&limit=1')).rows,
    ).toEqual([{ start: '2025-02-28T15:00:00.000Z', 'payload.plan': 0, count: 3, 'sum(payload.total)': 6 }]);
  });

  test('gives a poller each event once, in the order of arrival, however late it is stored', async () => {
    const mine = (at) => ({ context: { tenantId: at % 90 < 4 ? 7 : 8 } });
    const events = manyEvents(900, mine);
    const { get, store } = await openApi(events, { scope: () => ({ tenantId: 7 }) });
    const fromNow = (await get('events?after=now')).next;
    const seen = [];
    let after = '';
    const catchUp = async () => {
      for (let more = true; more;) {
        const page = await get(`events?order=arrival&limit=7&after=${after}`);
        expect(page.events.length).toBeLessThanOrEqual(7);
        seen.push(...idsOf(page));
        [after, more] = [page.next, page.more];
      }
    };
    await catchUp();
    await store.append([eventAt(-999, 'late', mine(0))]);
    await catchUp();
    expect(seen).toEqual([...idsOf({ events: events.filter(({ context }) => context.tenantId === 7) }), 'late']);
    expect(idsOf(await get(`events?after=${fromNow}`))).toEqual(['late']);
  });

  test.each([0, 3_600_000])(
    'misses no late commit among hundreds, and waits for no gap among rows %i ms old',
    async (ageMs) => {
      const events = manyEvents(600, () => ({ timestamp: nanoseconds(Date.now() - ageMs) }));
      const { get, url } = await openApi(events);
      // Every other row is not there yet, as while its transaction is open.
      await runSql(
        url,
        'CREATE TABLE late AS SELECT * FROM eventrail_events WHERE seq % 2 = 1',
        'DELETE FROM eventrail_events WHERE seq % 2 = 1',
      );
      const first = await get('events?order=arrival&limit=1000');
      expect([first.events.length, first.more]).toEqual([ageMs === 0 ? 64 : 300, false]);
      if (ageMs > 0) return;
      await runSql(url, 'INSERT INTO eventrail_events SELECT * FROM late');
      const second = await get(`events?limit=1000&after=${first.next}`);
      expect([...idsOf(first), ...idsOf(second)].sort()).toEqual(idsOf({ events }).sort());
    },
  );

  test.each([
    ['events?filter=level=loud', 400, 'bad_request', 'filter'],
    ['events?limit=1001', 400, 'bad_request', 'limit'],
    ['events?after=x', 400, 'bad_request', 'after'],
    ['events?order=arrival&after=1n_1_1', 400, 'bad_request', 'after'],
    ['events?order=up', 400, 'bad_request', 'order'],
    ['events?fliter=x', 400, 'bad_request', undefined],
    ['aggregate?select=sum(name)', 400, 'bad_request', undefined],
    ['aggregate?bucket=day', 400, 'bad_request', undefined],
    ['events/none', 404, 'not_found', undefined],
    ['other', 404, 'not_found', undefined],
  ])('answers %s with %i and a code', async (path, status, code, parameter) => {
    expect(await (await openApi([])).get(path)).toEqual({
      status,
      error: { code, parameter, message: expect.any(String) },
    });
  });

  test('answers in JSON when it refuses, or the database is gone', async () => {
    expect(await (await openApi([], { authorize: () => false })).get('events')).toMatchObject({
      status: 403,
      error: { code: 'forbidden' },
    });
    const { get, store } = await openApi([]);
    await store.close();
    expect(await get('events')).toMatchObject({ status: 503, error: { code: 'unavailable' } });
  });

  test('can be served alone', async () => {
    const { ask } = await openApi(manyEvents(1), { apiOnly: true });
    const paths = ['/api/events', '/', '/export.csv', '/event/e0', '/interceptors', '/assets/style.css'];
    expect(await Promise.all(paths.map(async (path) => (await ask(path)).status))).toEqual([
      200, 404, 404, 404, 404, 404,
    ]);
  });
});

describe('the option fields', () => {
  const FIELDS = [
    'message',
    'actor',
    'parent',
    'payload',
    '-payload.cost',
    '-payload.items.*.cost',
    'context.requestId',
    'context.user.name',
  ];
  const eventsWith = (word) =>
    manyEvents(4, (at) => {
      const cause = { name: 'Cause', message: 'inner', stack: `    at ${word} (${word}.js:1:1)` };
      return {
        name: at % 2 ? 'http.request' : 'order.placed',
        level: 'error',
        message: 'shown',
        source: word,
        durationMs: word.length,
        parentId: 'e0',
        actor: { type: 'User', id: '7' },
        target: { type: 'Order', id: word },
        sourceLocation: { filepath: `${word}.js`, lineno: 1, label: word },
        payload: {
          cost: word.length,
          text: `Failed\n    at ${word} (a.js:1:1)`,
          'cost.net': word,
          items: [{ sku: 'A', cost: word }],
          error: { ...cause, name: 'Failure', cause },
        },
        tags: { [word]: true },
        context: { requestId: 'r', release: word, ip: word, user: { name: 'Ann', email: word } },
      };
    });

  test('shows what it lists, and no stack unless it lists that', async () => {
    const { get } = await openApi(eventsWith('hidden'), { fields: FIELDS });
    expect(await get('events/e0')).toEqual({
      ...{
        status: 200,
        id: 'e0',
        timestamp: expect.any(String),
        level: 'error',
        name: 'order.placed',
        message: 'shown',
      },
      ...{
        parentId: 'e0',
        actor: { type: 'User', id: '7' },
        tags: {},
        context: { requestId: 'r', user: { name: 'Ann' } },
      },
      payload: {
        text: 'Failed',
        items: [{ sku: 'A' }],
        error: { name: 'Failure', message: 'inner', cause: { name: 'Cause', message: 'inner' } },
      },
    });
    const others = await (
      await openApi(eventsWith('seen'), { fields: async () => ['-stack', '-sourceLocation'] })
    ).get('events/e0');
    expect([others.source, others.sourceLocation, others.payload.error.stack]).toEqual(['seen', undefined, undefined]);
    expect((await get('events?filter=context.ip=1')).error.code).toBe('hidden_field');
    expect((await get('aggregate?select=sum(payload.cost)')).error.code).toBe('hidden_field');
  });

  test('leaves no answer that depends on a hidden value', async () => {
    const sites = [
      await openApi(eventsWith('hidden'), { fields: FIELDS }),
      await openApi(eventsWith('other'), { fields: FIELDS }),
    ];
    const field = fc.constantFrom(
      ...'about origin fingerprint source duration target tags.hidden context.ip context.user payload.cost payload.cost.net'.split(
        ' ',
      ),
      ...'payload.text payload.items payload.items.0 payload.items.0.cost payload.error payload.error.cause payload.error.cause.stack'.split(
        ' ',
      ),
    );
    const term = fc.tuple(
      fc.constantFrom('', '-'),
      field,
      fc.constantFrom('=hidden', '=*hidden*', '~hidden', '!=hidden', '=6', '>5', '=Order:hidden'),
    );
    const queries = [
      ...fc
        .sample(term, { seed: 36, numRuns: 150 })
        .map((parts) => `/api/events?${new URLSearchParams({ filter: parts.join('') })}`),
      ...fc
        .sample(field, { seed: 36, numRuns: 60 })
        .flatMap((name) => [
          `/api/aggregate?by=${name}`,
          `/api/aggregate?select=count(${name}~hidden)`,
          `/breakdown?field=${name}`,
          `/suggest?filter=${name}=`,
        ]),
      ...[
        '/?filter=hidden',
        '/?filter=-hidden',
        '/?filter=Order+hidden',
        '/api/events?order=arrival',
        '/suggest?filter=',
        '/chart',
        '/event/e0',
        '/interceptors',
      ],
    ];
    const paths = new Set(['/', ...queries]);
    for (const path of paths) {
      const [one, other] = await Promise.all(sites.map(({ read }) => read(path)));
      expect(one, path).toBe(other);
      if (path === '/' || path === '/event/e0')
        for (const link of linksIn(one)) if (link.startsWith('/')) paths.add(link);
    }
    expect([...paths]).toEqual(expect.arrayContaining(['/errors', '/overview', '/export.csv', '/export.jsonl']));
  });

  test('denies a request if its function fails, and refuses a list with a mistake', async () => {
    for (const fields of [() => undefined, () => ['-stak'], () => Promise.reject(new Error('Down'))]) {
      const { get, errors } = await openApi(manyEvents(1), { fields });
      expect([(await get('events')).status, errors.length]).toEqual([403, 1]);
    }
    const { store } = await openDashboard();
    for (const fields of [undefined, ['-stak'], ['-name'], ['payload.']]) {
      expect(() => createDashboard({ store, authorize: () => true, fields })).toThrow('"fields"');
    }
  });
});
