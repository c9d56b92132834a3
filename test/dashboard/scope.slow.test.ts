import { createDashboard } from 'eventrail/dashboard';
import { Hono } from 'hono';
import { describe, expect, test, vi } from 'vitest';
import { PROVIDERS } from '../support/databases.js';
import { eventAt, idsIn, linksIn, listen, openDashboard, PATIENT, textOf, watch } from './site.js';

const ORDER = { type: 'Order', id: '42' };
const THEIRS = /secret/i;

/** Each has something of the same request, order and family as the other tenants' events. */
function eventOf(tenantId, word, seconds, id, fields = {}) {
  const error = { name: `${word}Error`, message: word, stack: `    at ${word} (${word}.js:1:1)` };
  return eventAt(seconds, id, {
    name: seconds % 2 ? `${word}.done` : 'http.request',
    level: 'error',
    message: word,
    source: word,
    actor: { type: 'User', id: word },
    group: ORDER,
    durationMs: 5,
    payload: { [word]: word, method: 'GET', route: `/${word}`, error },
    tags: { [word]: word },
    context: { ...(tenantId !== undefined && { tenantId }), requestId: 'shared', release: word },
    ...fields,
  });
}

const EVENTS = [
  eventOf(8, 'secret', 0, 'root'),
  eventOf(7, 'ours', 1, 'mine', { parentId: 'root' }),
  eventOf(8, 'secret', 2, 'secret-child', { parentId: 'mine' }),
  eventOf(7, 'ours', 4, 'below', { parentId: 'mine' }),
  eventOf(undefined, 'secret', 5, 'secret-of-nobody'),
  ...[70, '7.0', '07', '7 ', [7], { id: 7 }, '*'].map((near, at) =>
    eventOf(near, 'secret', 6 + at, `secret-near-${at}`),
  ),
];

/** The routes that `createDashboard` registers, so that a new one cannot be left out of the walk. */
function routesOf(options) {
  const paths = new Set<string>();
  const { add } = Object.getPrototypeOf(new Hono().router);
  const spy = vi.spyOn(Object.getPrototypeOf(new Hono().router), 'add').mockImplementation(function (
    method,
    path,
    ...rest
  ) {
    if (method !== 'ALL') paths.add(path as string);
    return add.call(this, method, path, ...rest);
  });
  createDashboard({ authorize: () => true, ...options });
  spy.mockRestore();
  return [...paths];
}

describe.each(PROVIDERS)('on %s', (provider) => {
  test('no route, and no link that it leads to, shows anything of another tenant', async () => {
    const scope = () => ({ tenantId: 7 });
    const { store, ask, read, errors } = await openDashboard(EVENTS, {
      provider,
      scope,
      authorizeInterceptors: () => true,
    });
    await store.interceptors.add({ target: 'secretService', method: 'run' });
    const queries = [
      '',
      'filter=context.tenantId=8',
      'filter=-context.tenantId=7',
      'requestId=shared',
      'about=Order:42',
      'parent=mine',
      'field=about',
      'field=context.tenantId',
      'filter=name=',
      'filter=payload.',
      'filter=about=U',
      'by=name,context.tenantId',
      'order=arrival',
    ];
    // The routes of a dashboard without a scope, too.
    const routes = routesOf({ store });
    expect(routes).toEqual(expect.arrayContaining(['/errors', '/suggest', '/event/:id', '/interceptors']));
    const paths = new Set(
      routes
        .filter((route) => !/^\/(assets|tail)/.test(route))
        .flatMap((route) => ['mine', 'root'].map((id) => route.replace(':id', id)))
        .flatMap((path) => queries.map((query) => `${path}?${query}`)),
    );
    const shown = new Set();
    for (const path of paths) {
      const text = await read(path);
      expect(text, path).not.toMatch(THEIRS);
      if (path.endsWith('?')) for (const link of linksIn(text)) if (link.startsWith('/')) paths.add(link);
      if (text.includes('ours')) shown.add(path.split(/[/?]/)[1]);
    }
    expect([...shown].sort()).toEqual([
      '',
      'api',
      'breakdown',
      'errors',
      'event',
      'export.csv',
      'export.jsonl',
      'overview',
      'suggest',
    ]);
    expect(idsIn(await read('/'))).toEqual(['below', 'mine']);
    expect(textOf(await read('/chart'))).toContain(' 2 events');
    expect(textOf(await read('/overview'))).toContain('Events 2 Errors');
    expect((await read('/event/root')).replaceAll('root', 'none')).toBe(
      (await read('/event/none')).replaceAll('root', 'none'),
    );
    expect([(await ask('/interceptors')).status, errors]).toEqual([404, []]);

    const tail = watch(await ask('/tail'));
    await expect.poll(() => tail.text, PATIENT).toContain('New events appear');
    await store.append([eventOf(8, 'secret', 50, 'secret-late'), eventOf('7', 'ours', 51, 'late')]);
    await expect.poll(() => idsIn(tail.text), PATIENT).toEqual(['below', 'mine', 'late']);
    expect(tail.text).not.toMatch(THEIRS);
  });
});

test.each([
  undefined,
  null,
  true,
  'acme',
  [],
  {},
  { tenantId: undefined },
  { tenantId: '' },
  { tenantId: NaN },
  { tenantId: 7, team: null },
  { tenantId: '[FILTERED]' },
  { tenantId: [7] },
])('the scope %j denies', async (answer) => {
  const { ask } = await openDashboard(EVENTS, { scope: async () => answer });
  expect([(await ask('/')).status, (await ask('/export.csv')).status]).toEqual([403, 403]);
});

test('a scope that throws denies and tells onError, and one that is no function is refused', async () => {
  const { ask, errors, store } = await openDashboard(EVENTS, { scope: () => Promise.reject(new Error('no session')) });
  expect([(await ask('/')).status, errors.map(({ message }) => message)]).toEqual([403, ['no session']]);
  expect(() => createDashboard({ store, authorize: () => true, scope: undefined })).toThrow(
    '"scope" must be a function',
  );
});

test('a scope is never a wildcard or a list, has all of its fields, and is given the Node request', async () => {
  const scope = (_, { headers }) => JSON.parse(headers['x-scope']);
  const { dashboard } = await openDashboard(EVENTS, { scope });
  const origin = await listen(dashboard.handler);
  const seenWith = async (fields) =>
    idsIn(await (await fetch(origin, { headers: { 'x-scope': JSON.stringify(fields) } })).text());
  expect(await seenWith({ tenantId: '*' })).toEqual(['secret-near-6']);
  expect(await seenWith({ tenantId: '07' })).toEqual(['secret-near-2']);
  for (const tenantId of ['7,8', '7" -a="', '7 ours']) expect(await seenWith({ tenantId })).toEqual([]);
  expect(await seenWith({ tenantId: 7, release: 'other' })).toEqual([]);
});
