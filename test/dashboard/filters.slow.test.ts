import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { PROVIDERS } from '../support/databases.js';
import { eventAt, idsIn, linksIn, manyEvents, nanoseconds, openDashboard, textOf } from './site.js';

const inZone = (zone) => ({ headers: { cookie: `eventrail_zone=${encodeURIComponent(zone)}` } });

describe.each(PROVIDERS)('on %s', (provider) => {
  test('each filter narrows the list, the chart, the overview and the export alike', async () => {
    const { read } = await openDashboard(
      [
        eventAt(0, 'a', { actor: { type: 'User', id: '7' }, tags: { checkout: true, step: 2 }, source: 'http' }),
        eventAt(60, 'b', { name: 'order.paid', level: 'warn', group: { type: 'Order', id: '42' }, parentId: 'a' }),
        eventAt(120, 'c', { name: 'mail.sent', level: 'error', payload: { to: 'Desk 100%' }, tags: { step: '2.' } }),
        eventAt(180, 'd', { target: { type: 'User', id: '70' }, context: { requestId: 'r1' } }),
        eventAt(0, 'now', { name: 'ping', timestamp: nanoseconds(Date.now()) }),
      ],
      { provider },
    );
    for (const [query, ids] of Object.entries({
      '': ['now', 'd', 'c', 'b', 'a'],
      'name=order.*': ['d', 'b', 'a'],
      'level=warn': ['c', 'b'],
      'source=http': ['a'],
      'actor=User:7': ['a'],
      'target=User': ['d'],
      'group=Order:42': ['b'],
      'tag=checkout': ['a'],
      'tag=step=2': ['a'],
      'tag=step=2.': ['c'],
      'tag=step>1': ['a'],
      'group=Order%2342': ['b'],
      'about=User:7': ['a'],
      'name=ping,mail.*': ['now', 'c'],
      'level=warning': ['c', 'b'],
      'since=yesterday': ['now'],
      'filter=-level=info+desk': ['c'],
      'filter=context.requestId=r1,r2+about=User&name=order.*': ['d'],
      'filter=time>=2025-03-01T12:01+time<2025-03-01T12:03': ['c', 'b'],
      'requestId=r1': ['d'],
      'parent=a': ['b'],
      'q=desk+100%25': ['c'],
      'since=1h': ['now'],
      'since=2025-03-01T12:01:00Z&before=2025-03-01T12:03:00Z': ['c', 'b'],
      'since=2025-03-01T13:02:00+01:00&before=2025-03-02': ['d', 'c'],
      'name=order.*&level=warn&source=': ['b'],
    })) {
      expect(idsIn(await read(`/?${query}`)), query).toEqual(ids);
      expect(textOf(await read(`/chart?${query}`)), query).toContain(` ${ids.length} event`);
      expect(textOf(await read(`/overview?${query}`)), query).toContain(`Events ${ids.length} Errors`);
      const lines = (await read(`/export.jsonl?${query}`)).trim().split('\n');
      expect(
        lines.map((line) => JSON.parse(line).id),
        query,
      ).toEqual(ids);
    }
  });

  test('pages of 50 keep the filter, and miss or repeat nothing while events arrive', async () => {
    const events = manyEvents(240, (at) => ({ name: at % 2 ? 'odd' : 'even', timestamp: nanoseconds(at >> 3) }));
    const { read, store } = await openDashboard(events, { provider });
    const pages = [];
    for (let link = '/?name=odd'; link;) {
      const html = await read(link);
      pages.push(idsIn(html));
      await store.append([eventAt(500, `late${pages.length}`, { name: 'odd' })]);
      link = linksIn(html).find((href) => href.includes('after='));
    }
    expect(pages.map((ids) => ids.length)).toEqual([50, 50, 20]);
    expect(pages.flat().sort()).toEqual(
      events
        .filter(({ name }) => name === 'odd')
        .map(({ id }) => id)
        .sort(),
    );
  });
});

test.each([
  ['level=loud', '"level" cannot be "loud". Give one of trace, debug, info, warn, error, fatal.'],
  ['since=lately', '"since" cannot be "lately". Give an age'],
  ['filter=level>=warn+step>2', 'level>=warn step >2 There is no field step. Did you mean payload.step'],
  ['before=2025-02-30', '"before" cannot be "2025-02-30"'],
  ['before=01/02/2025', '"before" cannot be "01/02/2025"'],
  ['since=9999-01-01', '"since" cannot be "9999-01-01"'],
  ['since=999999999999999w', '"since" cannot be'],
  ['since=2025-03-02&before=2025-03-01', '"since" has to be earlier than "before".'],
  ['actor=:7', '"actor" cannot be ":7". Give a type and an id'],
  ['tag==1', '"tag" cannot be "=1"'],
  ['nmae=order', 'There is no filter "nmae".'],
  ['name=a&name=b', '"name" is given more than once.'],
  [`q=${'x'.repeat(2001)}`, '"q" is longer than 2000 characters.'],
])('bad filter %# gives a 400 that says why, on every route', async (query, reason) => {
  const { ask } = await openDashboard();
  for (const path of ['/', '/chart', '/overview', '/tail', '/export.csv', '/export.jsonl']) {
    const response = await ask(`${path}?${query}`);
    expect([response.status, textOf(await response.text())], path).toEqual([400, expect.stringContaining(reason)]);
  }
});

test('a bad cursor, sort or zone gives a 400, and an unknown event or page a 404', async () => {
  const { ask, read } = await openDashboard();
  const paths = [
    '/?after=nonsense',
    '/overview?sort=constructor',
    '/filter?zone=Mars',
    '/event/none',
    '/event/%zz',
    '/none',
  ];
  const responses = await Promise.all(paths.map((path) => ask(path)));
  expect(responses.map(({ status }) => status)).toEqual([400, 400, 400, 404, 404, 404]);
  expect(textOf(await read('/?after=nonsense'))).toMatch(/This page link is not valid .*cursor/);
});

test('no text in any filter makes the dashboard fail', async () => {
  const { ask, errors } = await openDashboard(manyEvents(3));
  const names = fc.constantFrom(
    'filter',
    'q',
    'name',
    'source',
    'actor',
    'tag',
    'requestId',
    'parent',
    'since',
    'before',
    'after',
  );
  const text = fc.oneof(fc.string({ unit: 'binary' }), fc.string({ unit: fc.constantFrom(...'\0\\:=*.%_"\'$[ 1d') }));
  const property = fc.asyncProperty(fc.dictionary(names, text, { maxKeys: 2 }), async (filter) => {
    expect([200, 400]).toContain((await ask(`/?${new URLSearchParams(filter)}`)).status);
  });
  await fc.assert(property, { seed: 7, numRuns: 300 });
  expect(errors).toEqual([]);
});

test('the link of a reference finds its events, whatever is in its type and id', async () => {
  const refs = [
    ['Admin::User', '1'],
    ['Admin', ':User:1'],
    ['a\\', 'b'],
    ['a', 'x y&z=#+%'],
    ['a', ''],
  ];
  const { read } = await openDashboard(refs.map(([type, id], at) => eventAt(-at, `e${at}`, { actor: { type, id } })));
  const links = linksIn(await read('/')).filter((link) => link.includes('about='));
  const found = await Promise.all(links.map(async (link) => idsIn(await read(link))));
  expect(found).toEqual(refs.map((_, at) => [`e${at}`]));
});

describe('time zones', () => {
  test('times are shown in the chosen zone, which is named, and in UTC when the choice is no zone', async () => {
    const { read } = await openDashboard([eventAt(0, 'a')]);
    expect(textOf(await read('/', inZone('Asia/Kolkata')))).toMatch(/Time \(Asia\/Kolkata\).* 2025-03-01 17:30:00/);
    expect(textOf(await read('/event/a', inZone('America/St_Johns')))).toContain('2025-03-01 08:30:00.000 UTC−03:30');
    expect(textOf(await read('/', inZone('Mars')))).toMatch(/Time \(UTC\).* 2025-03-01 12:00:00/);
  });

  test.each([
    ['2025-01-10 09:30', '2025-01-10T08:30:00Z'],
    ['2025-07-10', '2025-07-09T22:00:00Z'],
    ['2025-03-30 02:30', '2025-03-30T01:30:00Z'],
    ['2025-10-26 02:30', '2025-10-26T00:30:00Z'],
    ['2025-01-10 09:30:00.000000120 UTC', '2025-01-10T09:30:00.00000012Z'],
    [' 15m ', '15m'],
  ])('"%s" typed in Berlin leads to a link with %s', async (since, inLink) => {
    const { ask } = await openDashboard();
    const response = await ask(`/filter?${new URLSearchParams({ since, name: '', zone: 'Europe/Berlin', page: '/' })}`);
    expect(response.headers.get('location')).toBe(`/?since=${inLink}`);
  });

  test('a field shows its time on the local clock, unless the clock shows that time twice', async () => {
    const { read } = await openDashboard();
    const html = await read('/?since=2025-10-26T00:30:00Z&before=2025-10-26T01:30:00Z', inZone('Europe/Berlin'));
    expect(html).toContain('value="2025-10-26 02:30"');
    expect(html).toContain('value="2025-10-26T01:30:00Z"');
  });

  test.each([
    ['UTC', '', 0.01],
    ['Asia/Kathmandu', '', 7000],
    ['America/New_York', 'since=2025-03-01T12:07:13Z&before=2025-04-01', 90_000],
  ])('in %s the columns of the chart link to each event once', async (zone, query, secondsApart) => {
    const { read } = await openDashboard(manyEvents(40, (at) => eventAt(at * secondsApart, `e${at}`)));
    const columns = linksIn(await read(`/chart?${query}`, inZone(zone))).filter((link) => !link.includes('level='));
    const found = await Promise.all(columns.map(async (link) => idsIn(await read(link))));
    expect(columns.length).toBeGreaterThan(20);
    expect(found.flatMap((ids) => ids.reverse()).reverse()).toEqual(idsIn(await read(`/?${query}`)));
  });
});
