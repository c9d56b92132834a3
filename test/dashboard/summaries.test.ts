import { expect, test } from 'vitest';
import { eventAt, idsIn, linksIn, manyEvents, openDashboard, textOf, unescaped } from './site.js';

const partOf = (html, mark) => html.slice(html.indexOf(mark)).split('</table>')[0];
const rowsIn = (html, mark) => partOf(html, mark).split('<tr>').slice(2);
const filterOf = (link) => new URL(link, 'http://app.test').searchParams.get('filter');

function failure(at, name, frame, fields = {}) {
  const error = {
    name,
    message: `No order ${at}`,
    stack: `${name}: x\n    at parse (node:internal/json:1:1)\n    at ${frame}`,
  };
  return eventAt(at, `${name}${at}`, { name: 'http.request', level: 'error', payload: { error }, ...fields });
}

test('errors are grouped whatever their ids, line or folder', async () => {
  const inRelease = (at) => (at < 60 ? '1.3' : '1.4');
  const { read } = await openDashboard([
    ...Array.from({ length: 100 }, (_, at) =>
      failure(at, 'TypeError', `Cart.total (/srv/${inRelease(at)}/src/cart.js:${at}:1)`, {
        context: { release: inRelease(at) },
        actor: { type: 'User', id: String(at % 4) },
      }),
    ),
    ...Array.from({ length: 50 }, (_, at) =>
      failure(100 + at, 'TypeError', '/srv/src/mail.js:9:1', { context: { release: '1.4', userId: 7 } }),
    ),
    eventAt(7, 'plain', { name: 'disk.full', level: 'fatal', payload: { free: 0 } }),
    eventAt(8, 'fine', { level: 'warn' }),
  ]);
  const rows = rowsIn(await read('/errors'), 'class="errors"');
  expect(rows.map((row) => textOf(row).trim())).toEqual([
    'TypeError No order 99 Cart.total (src/cart.js) 100 4 1.4 1.3 2025-03-01 12:00:00 2025-03-01 12:01:39',
    'New TypeError No order 149 src/mail.js:9 50 1 1.4 2025-03-01 12:01:40 2025-03-01 12:02:29',
    'disk.full free: 0 1 – – 2025-03-01 12:00:07 2025-03-01 12:00:07',
  ]);
  expect(rows[1]).toContain(`Over time: ${Array(16).fill(0).join(', ')}, 6, 6`);
  const listed = rows.map(
    async (row) => (await read(linksIn(row)[0].replace('/?', '/export.jsonl?'))).trim().split('\n').length,
  );
  expect(await Promise.all(listed)).toEqual([100, 50, 1]);

  // An old error is not new because the filter hides its past.
  const newOnes = async (query) =>
    rowsIn(await read(`/errors?${query}`), 'class="errors"').map((row) => /cart|mail/.exec(row)[0]);
  expect(await newOnes('newIn=1.4&filter=context.release=1.4')).toEqual(['mail']);
  expect(await newOnes('newIn=1.3')).toEqual(['cart']);
  expect(textOf(await read('/errors?name=none'))).toContain('No errors');
});

test('the overview splits requests by route, and each row leads to its requests', async () => {
  const request = (route, method = 'GET') => ({
    name: 'http.request',
    durationMs: 10,
    payload: { method, path: '/x', ...(route && { route }) },
  });
  const kinds = [
    request('/orders/:id'),
    request('/orders/:id'),
    { ...request('/orders/*', 'POST'), level: 'error' },
    request(undefined),
    {},
  ];
  const { read } = await openDashboard(manyEvents(10, (at) => kinds[at % 5]));
  const rows = rowsIn(await read('/overview'), 'aria-label="Requests by route"');
  expect(rows.map((row) => textOf(row).split(' 10 ms')[0].trim())).toEqual([
    'GET /orders/:id 4 – – –',
    'GET (no route) 2 – – –',
    'POST /orders/* 2 2 100% –',
  ]);
  expect(await Promise.all(rows.map(async (row) => idsIn(await read(linksIn(row)[0])).length))).toEqual([4, 2, 2]);
});

test('a breakdown gives the commonest values under the filter, to include or exclude', async () => {
  const statuses = [200, 200, '200', 500, undefined];
  const { read, ask } = await openDashboard(
    manyEvents(20, (at) => ({
      name: at < 10 ? 'a' : 'b',
      level: at % 5 === 3 ? 'error' : 'info',
      payload: { status: statuses[at % 5] },
    })),
  );
  const html = await read('/breakdown?field=payload.status&filter=name=a');
  const rows = rowsIn(html, 'class="values"');
  expect(rows.map((row) => textOf(row).trim())).toEqual(['200 6 60.0% –', '500 2 20.0% 2']);
  expect(textOf(html)).toContain('2 events without this field');
  const [include, exclude] = linksIn(rows[0]);
  expect(idsIn(await read(include))).toHaveLength(6);
  expect(textOf(await read(exclude))).toContain('1 value in 4 events');
  for (const field of ['status', 'time', 'payload.', 'name a'])
    expect((await ask(`/breakdown?field=${field}`)).status).toBe(400);
});

test('suggestions offer fields and values of the events that the earlier terms match', async () => {
  const { ask } = await openDashboard([
    ...manyEvents(3, () => ({ payload: { card: { brand: 'visa' } }, actor: { type: 'User', id: '7' } })),
    eventAt(9, 'mail', { name: 'mail.sent', payload: { subject: 'Hello, Ann', card: { brand: 'amex' } } }),
  ]);
  const offered = async (filter) =>
    (await (await ask(`/suggest?${new URLSearchParams({ filter })}`)).json()).map(({ term }) => term);
  expect(await offered('lev')).toEqual(['level>=']);
  expect(await offered('-bra')).toEqual(['-payload.card.brand=']);
  expect(await offered('payload.card.brand=')).toEqual(['payload.card.brand=visa', 'payload.card.brand=amex']);
  expect(await offered('name=mail.* payload.card.brand=')).toEqual(['payload.card.brand=amex']);
  expect(await offered('payload.subject="hel')).toEqual(['payload.subject="Hello, Ann"']);
  expect(await offered('level=info,w')).toEqual(['level=info,warn']);
  expect(await offered('about=Us')).toEqual(['about=User:7']);
  for (const filter of ['level=loud x', 'nothing=', 'a"', 'about=:', 'name==>'])
    expect(await offered(filter)).toEqual([]);
});

test('every value on the page of an event has a link that includes it, and one that excludes it', async () => {
  const { read } = await openDashboard([
    eventAt(1, 'it', {
      name: 'a,b*',
      level: 'warn',
      message: 'Said "no"',
      source: 'model',
      actor: { type: 'User', id: '7' },
      payload: {
        'odd key': [{ n: 1.5 }, null],
        none: {},
        changes: { meta: { from: { a: [1] }, to: { a: [2], b: true } }, pin: '[FILTERED]' },
        error: { name: 'E', message: 'm', code: 5, cause: { name: 'C', message: 'x'.repeat(900) } },
      },
      tags: { step: 2 },
      context: { requestId: 'r 1' },
    }),
    eventAt(0, 'other'),
  ]);
  const html = await read('/event/it');
  const excluded = [...html.matchAll(/class="exclude"\s+href="([^"]*)"/g)].map(([, link]) => filterOf(unescaped(link)));
  expect(excluded).toHaveLength(22);
  for (const term of excluded) {
    const found = await Promise.all(
      [term, term.slice(1)].map(async (filter) => idsIn(await read(`/?${new URLSearchParams({ filter })}`))),
    );
    expect(found, term).toEqual([['other'], ['it']]);
  }
  expect(textOf(partOf(html, 'class="changes"'))).toContain(
    'Field Before After meta .a .0 1 2 meta .b – true pin [FILTERED] [FILTERED]',
  );
});

test('the search box shows the released parameters as terms', async () => {
  const { read } = await openDashboard(manyEvents(1));
  const html = await read('/?filter=-a&name=order.*&level=warn&tag=step=2&q=two+words');
  expect(unescaped(html)).toContain('value="-a name=order.* level>=warn tags.step=2 "two words""');
});

test('the page of a large event shows every value, and stays small under a long filter', async () => {
  const rows = Array.from({ length: 100 }, (_, row) => Array.from({ length: 100 }, (_, at) => row * 100 + at));
  const { read, ask } = await openDashboard([
    eventAt(1, 'large', { payload: { rows }, context: { tenantId: 7 } }),
    eventAt(2, 'long', { payload: { ['k'.repeat(3000)]: 1 } }),
  ]);
  const html = await read(`/event/large?filter=-${'x'.repeat(500)}`);
  expect(html.length).toBeLessThan(2_000_000);
  expect(textOf(html)).toContain('99: 9999');
  expect(html).toContain('Exclude context.tenantId=7');
  for (const link of linksIn(await read('/event/long')).filter((each) => each.includes('filter='))) {
    expect((await ask(link)).status).toBe(200);
  }
});

test('a name or a release links to its own events, whatever its text', async () => {
  const names = ['a,b', 'a', 'a*', 'n'.repeat(3000)];
  const { read } = await openDashboard(
    manyEvents(4, (at) => ({
      name: names[at],
      actor: { type: 'User', id: names[at] },
      level: 'error',
      context: { release: 'r'.repeat(100 + at * 50) },
    })),
  );
  const reached = async (path, kind) => {
    const links = [...(await read(path)).matchAll(new RegExp(`class="${kind}" href="([^"]*)"`, 'g'))];
    return Promise.all(links.map(async ([, link]) => idsIn(await read(unescaped(link))).join()));
  };
  expect(await reached('/', 'name')).toEqual(['e3', 'e2', 'e1', 'e0']);
  expect(await reached('/', 'chip')).toEqual(['e3', 'e2', 'e1', 'e0']);
  expect((await reached('/errors', 'chip')).sort()).toEqual(['e0', 'e1', 'e2', 'e3']);
});

test('a long key with many values beneath it makes no page slow or huge', async () => {
  const value = { ['k'.repeat(50_000)]: Object.fromEntries(Array.from({ length: 12_000 }, (_, at) => [`v${at}`, at])) };
  const { ask } = await openDashboard([
    eventAt(1, 'model', { source: 'model', payload: { changes: { meta: { to: value } } } }),
    eventAt(2, 'body', { payload: value }),
  ]);
  const started = performance.now();
  for (const path of ['/', '/event/model', '/breakdown', '/suggest?filter=pay']) {
    const response = await ask(path);
    expect([response.status, (await response.text()).length < 500_000], path).toEqual([200, true]);
  }
  expect(performance.now() - started).toBeLessThan(10_000);
});

test('the overview sorts every route, and counts aborted requests', async () => {
  const request = (route, durationMs, more = {}) => ({
    name: 'http.request',
    durationMs,
    payload: { method: 'GET', route, ...more },
  });
  const { read } = await openDashboard([
    ...manyEvents(300, (at) => request(`/r${at % 150}`, 5)),
    eventAt(400, 'slow', request('/rare', 9000, { aborted: true })),
  ]);
  for (const sort of ['p95', 'aborted']) {
    const [row] = rowsIn(await read(`/overview?sort=${sort}`), 'aria-label="Requests by route"');
    expect(textOf(row)).toContain('GET /rare 1 – – 1 9 s');
    expect(idsIn(await read(linksIn(row)[1]))).toEqual(['slow']);
  }
});

test('a breakdown shows any measure, as a table and as a line for each value', async () => {
  const { read, ask } = await openDashboard(
    manyEvents(60, (at) => ({ payload: { plan: at % 3 ? 'basic' : 'pro', total: at % 3 ? 1 : 10.5 } })),
  );
  const html = await read('/breakdown?field=payload.plan&measure=sum(payload.total)');
  expect(rowsIn(html, 'class="values"').map((row) => textOf(row).trim())).toEqual([
    'pro 210 20 33.3% –',
    'basic 40 40 66.7% –',
  ]);
  const points = [...html.matchAll(/<title>\s*pro, [^<]*: ([\d.]+)\s*</g)].map(([, figure]) => Number(figure));
  expect([points.length, points.reduce((a, b) => a + b)]).toEqual([60, 210]);
  for (const measure of ['total', 'sum(name)', 'max(time)'])
    expect((await ask(`/breakdown?measure=${measure}`)).status).toBe(400);
});

test.each([
  ['r-81', 'Show the request with this id'],
  ['the-event', 'Open the event with this id'],
  ['Order 42', 'Show the timeline of Order 42'],
  ['order:42', 'Show the timeline of Order 42'],
  ['Order#42', 'Show the timeline of Order 42'],
  [`TypeError: Cannot read properties of undefined (reading 'id')`, 'Show each TypeError with this message'],
  [`GET /pay → 500 · TypeError: Cannot read prop…`, 'Show each TypeError with this message'],
])('pasting %s offers the search that finds it', async (filter, label) => {
  const err = { name: 'TypeError', message: `Cannot read properties of undefined (reading 'id')` };
  const { read } = await openDashboard([
    eventAt(1, 'the-event', { target: { type: 'Order', id: '42' }, context: { requestId: 'r-81' }, payload: { err } }),
    eventAt(2, 'other'),
  ]);
  const offers = /aria-label="Other searches">(.*?)<\/nav>/s.exec(
    await read(`/?${new URLSearchParams({ filter })}`),
  )[1];
  expect(textOf(offers).trim()).toBe(label);
  const found = await read(linksIn(offers)[0]);
  expect(label.startsWith('Open') ? /class="card failure"/.test(found) : idsIn(found)).toEqual(
    label.startsWith('Open') || ['the-event'],
  );
});

test('a time with a space and a colon before a sign mean what they seem to', async () => {
  const { store } = await openDashboard(manyEvents(120, (at) => ({ payload: { amount: at, 'odd:': at } })));
  const filters = [
    'since=2025-03-01 12:01',
    'time<2025-03-01 13:00:30 +01:00',
    'payload.amount:>100',
    'payload."odd:"<=4',
  ];
  expect(await Promise.all(filters.map((filter) => store.events.matching(filter).count()))).toEqual([60, 30, 19, 5]);
});

test('text that starts with "fingerprint:" is still searched for', async () => {
  const { store } = await openDashboard([eventAt(0, 'a', { message: 'key fingerprint:abc' })]);
  expect(await store.events.matching('fingerprint:abc').count()).toBe(1);
});

test('suggestions keep to the time range, and take spaces inside quotes for a part of the term', async () => {
  const { ask } = await openDashboard(manyEvents(2, (at) => ({ message: `Hello, dear ${at}` })));
  const params = new URLSearchParams({ filter: 'name=order.placed message="Hello, de', since: '2025-03-01T12:00:01Z' });
  expect(await (await ask(`/suggest?${params}`)).json()).toEqual([
    { start: 18, term: 'message="Hello, dear 1"', isWhole: true },
  ]);
});

test.each(['filter=time>=2025-03-01T21:00:01', 'filter=since=today', 'since=yesterday'])(
  'the link of %s gives the same rows in every zone',
  async (query) => {
    const hourly = manyEvents(72, (at) => ({ timestamp: BigInt(Date.now() - at * 3_600_000) * 1_000_000n }));
    const { ask, read } = await openDashboard(
      [eventAt(0, 'before'), eventAt(1, 'after'), ...hourly.filter((_, at) => at < 49)].slice(
        0,
        query.includes('2025') ? 2 : 51,
      ),
    );
    const link = (await ask(`/filter?${query}&zone=Asia/Tokyo`)).headers.get('location');
    const seen = await Promise.all(
      ['Asia/Tokyo', 'America/Lima'].map((zone) => read(link, { headers: { cookie: `eventrail_zone=${zone}` } })),
    );
    expect(idsIn(seen[1])).toEqual(idsIn(seen[0]));
    expect(idsIn(seen[0])).toContain(query.includes('2025') ? 'after' : 'e0');
    expect(seen.map((html) => textOf(html).includes('are those of Asia/Tokyo'))).toEqual([false, true]);
  },
);

test('Newer leads back through the pages that Older led to', async () => {
  const { ask, read } = await openDashboard(manyEvents(160, () => ({ timestamp: 5n })));
  const linkOf = (html, rel) => unescaped(new RegExp(`href="([^"]*)" rel="${rel}"`).exec(html)[1]);
  const pages = [await read('/')];
  while (pages.length < 4) pages.push(await read(linkOf(pages.at(-1), 'next')));
  for (const at of [3, 2, 1]) {
    const newer = await read((await ask(linkOf(pages[at], 'prev'))).headers.get('location'));
    expect(idsIn(newer)).toEqual(idsIn(pages[at - 1]));
  }
});
