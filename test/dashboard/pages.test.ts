import { expect, test } from 'vitest';
import { eventAt, idsIn, manyEvents, openDashboard, textOf } from './site.js';

const waterfallIn = (html) => html.slice(html.indexOf('class="waterfall"')).split('</table>')[0];
const stepsIn = (html) => [...waterfallIn(html).matchAll(/href="\/event\/([^"]*)"/g)].map(([, id]) => id);

test('an empty store and a filter with no match each say what to do', async () => {
  const { read } = await openDashboard();
  expect(textOf(await read('/'))).toMatch(/No events yet .*new StoreSubscriber/);
  expect(textOf(await read('/overview?name=a&since=1h'))).toMatch(
    /No events match .* Look at all time Clear the filters/,
  );
  expect(textOf(await read('/interceptors'))).toMatch(/No interceptors yet .*startInterceptors/);
});

test('an event shows its payload, tags, context, call site, error with causes, and its request', async () => {
  const context = { requestId: 'r1' };
  const error = {
    name: 'PayError',
    message: 'declined',
    stack: 'PayError: declined\n at pay',
    code: 51,
    cause: { name: 'Error', message: 'timeout' },
  };
  const sourceLocation = { filepath: 'src/pay.ts', lineno: 12, label: 'pay' };
  const { read } = await openDashboard([
    eventAt(0, 'before', { context }),
    eventAt(1, 'a/b c', { context, sourceLocation, tags: { step: 2 }, payload: { card: { last4: '4242' }, error } }),
    eventAt(2, 'other', { context: { requestId: 'r2' } }),
  ]);
  const html = await read(`/event/${encodeURIComponent('a/b c')}`);
  for (const text of [
    'last4: "4242"',
    'step 2',
    'requestId: "r1"',
    'src/pay.ts:12 pay',
    'PayError: declined at pay code: 51 Caused by Error: timeout',
  ]) {
    expect(textOf(html)).toContain(text);
  }
  expect(idsIn(html)).toEqual(['before', 'a/b c']);
});

test('the waterfall draws a timed event back from its timestamp, within its whole family', async () => {
  const { read } = await openDashboard([
    eventAt(10, '1-request', { durationMs: 10_000 }),
    eventAt(7, '3-charge', { durationMs: 5000, parentId: '1-request' }),
    eventAt(4, '4-note', { parentId: '3-charge' }),
    eventAt(1, '2-first', { parentId: '1-request' }),
  ]);
  const html = await read('/event/4-note');
  expect(stepsIn(html)).toEqual(['1-request', '2-first', '3-charge', '4-note']);
  const marks = [...waterfallIn(html).matchAll(/<(?:rect\s+x|circle\s+cx)="([\d.]+)%"(?:\s+width="([\d.]+)%")?/g)];
  expect(marks.map(([, x, width = 0]) => [+x, +width])).toEqual([
    [0, 100],
    [10, 0],
    [20, 50],
    [40, 0],
  ]);
});

test('the waterfall of a huge family is cut, and still holds the event and its children', async () => {
  const family = [eventAt(999, 'job', { durationMs: 1e6 }), ...manyEvents(500, () => ({ parentId: 'job' }))];
  const { read } = await openDashboard([...family, eventAt(499, 'leaf', { parentId: 'e499' })]);
  expect(stepsIn(await read('/event/e499'))).toEqual(['job', 'e499', 'leaf']);
  const whole = await read('/event/job');
  expect(stepsIn(whole).length).toBeLessThanOrEqual(201);
  expect(whole).toContain('href="/?parent=job"');
});

test('a parent that is missing, or a circle of parents, still gives a page', async () => {
  const { read } = await openDashboard([
    eventAt(0, 'orphan', { parentId: 'gone' }),
    eventAt(0, 'x', { parentId: 'y' }),
    eventAt(0, 'y', { parentId: 'x' }),
  ]);
  expect(textOf(await read('/event/orphan'))).toContain('gone is still running, or was not stored');
  expect(stepsIn(await read('/event/x'))).toEqual(['y', 'x']);
});

test('the overview gives counts, error shares and percentiles, in the order asked for', async () => {
  const { read } = await openDashboard([
    ...manyEvents(100, (at) => ({ name: 'busy', durationMs: at < 90 ? 10 : 2000, level: at < 5 ? 'error' : 'info' })),
    eventAt(0, 'lone', { name: 'doomed', level: 'fatal' }),
  ]);
  const text = textOf(await read('/overview'));
  expect(text).toContain('Events 101 Errors 6 5.9%');
  expect(text).toMatch(/busy 100 5 5\.0% (10|10\.1|9\.9\d?) ms ((2|2\.0\d|1\.9\d) s ){3}doomed 1 1 100% – – – –/);
  expect(textOf(await read('/overview?sort=share'))).toMatch(/doomed 1 .* busy 100/);
});

test.each([
  [{ message: 'Order 7 placed', payload: { id: 7 } }, 'Order 7 placed'],
  [{ payload: { card: { last4: '4242' }, lines: [1, 2], total: 3 } }, 'lines: [2 items] · total: 3 · card.last4: 4242'],
  [{ payload: { id: 7, error: { name: 'PayError', message: 'declined' } } }, 'PayError: declined'],
  [{ name: 'http.request', payload: { method: 'GET', path: '/cart', status: 200 } }, 'GET /cart → 200'],
  [
    { source: 'model', payload: { changes: { state: { from: 'open', to: 'paid' }, note: { to: null } } } },
    'state: open → paid · note: null',
  ],
  [
    { source: 'model', payload: { changes: { password: '[FILTERED]', role: { from: 'user', to: 'admin' } } } },
    'password: [FILTERED] · role: user → admin',
  ],
  [
    {
      source: 'model',
      payload: { changes: { address: { from: { city: 'Paris', zip: 1 }, to: { city: 'Lyon', zip: 1 } } } },
    },
    'address.city: Paris → Lyon',
  ],
])('the list sums up %j in a line', async (fields, summary) => {
  const { read } = await openDashboard([eventAt(0, 'a', fields)]);
  expect(await read('/')).toContain(`<span class="summary">${summary}</span>`);
});

test('the stylesheet defines every variable that it uses', async () => {
  const { read } = await openDashboard();
  const css = await read('/assets/style.css');
  const used = new Set(css.match(/(?<=var\()--[\w-]+/g));
  const defined = new Set(css.match(/--[\w-]+(?=:)/g));
  expect(used).toContain('--text');
  expect([...used].filter((name) => !defined.has(name))).toEqual([]);
});
