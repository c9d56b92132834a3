import { createDashboard } from 'eventrail/dashboard';
import { describe, expect, test } from 'vitest';
import { eventAt, openDashboard, SAME_ORIGIN, textOf } from './site.js';

const READS = [
  '/',
  '/chart',
  '/overview',
  '/event/a',
  '/tail',
  '/export.csv',
  '/export.jsonl',
  '/filter',
  '/errors',
  '/breakdown',
  '/suggest',
  '/interceptors',
];
const RULE = { target: 'mailer', method: 'send' };
const changesTo = (id) =>
  ['', `/${id}`, `/${id}/enable`, `/${id}/disable`, `/${id}/delete`].map((path) => `/interceptors${path}`);
const fail = () => {
  throw new Error('no session');
};

describe('authorize', () => {
  test.each([
    ['false', () => false],
    ['nothing', () => {}],
    ['a value that is merely truthy', () => 'false'],
    ['a promise of false', async () => false],
    ['a throw', fail],
    ['a rejection', async () => fail()],
  ])('denies every route with %s', async (_, authorize) => {
    const { ask, post, store } = await openDashboard([eventAt(0, 'a')], {
      authorize,
      authorizeInterceptors: () => true,
    });
    const rule = await store.interceptors.add(RULE);
    const responses = [
      ...[...READS, '/assets/script.js', '/interceptors/new', '/none'].map((path) => ask(path)),
      ...changesTo(rule.id).map((path) => post(path, { target: 'other', method: 'run' })),
    ];
    for (const response of await Promise.all(responses)) {
      expect([response.status, await response.text()]).toEqual([403, 'You are not allowed to see these events.\n']);
    }
    expect(await store.interceptors.list()).toEqual([rule]);
  });

  test('has its throw passed to onError', async () => {
    const { ask, errors } = await openDashboard([], { authorize: fail });
    await ask('/');
    expect(errors).toMatchObject([{ message: 'no session' }]);
  });

  test('may answer with a redirect of its own', async () => {
    const authorize = (request) => request.headers.has('x-staff') || Response.redirect('http://app.test/login');
    const { ask } = await openDashboard([], { authorize });
    expect((await ask('/')).headers.get('location')).toBe('http://app.test/login');
    expect((await ask('/', { headers: { 'x-staff': '1' } })).status).toBe(200);
  });
});

test('bad options are refused by name', async () => {
  const { store } = await openDashboard();
  const create = (options) => expect(() => createDashboard({ store, authorize: () => true, ...options }));
  create({ authorize: undefined }).toThrow('needs "authorize"');
  create({ authorize: true }).toThrow('needs "authorize"');
  create({ authorizeInterceptors: true }).toThrow('"authorizeInterceptors" must be a function');
  create({ store: Promise.resolve(store) }).toThrow('needs "store"');
  for (const basePath of ['admin', '//app.test', '/a?b']) create({ basePath }).toThrow('"basePath"');
  create({ base: '/a' }).toThrow('Unknown option "base"');
});

test('every answer has a policy that allows nothing inline and nothing from elsewhere, and is not cached', async () => {
  const { ask } = await openDashboard([eventAt(0, 'a')]);
  for (const path of [...READS, '/none', '/?level=loud']) {
    const { headers } = await ask(path);
    expect(headers.get('content-security-policy'), path).toMatch(/^default-src 'none'(; [a-z-]+ '(self|none)')+$/);
    expect(headers.get('content-security-policy')).toContain("frame-ancestors 'none'");
    expect(headers.get('cache-control')).toContain('no-store');
    expect(headers.get('x-content-type-options')).toBe('nosniff');
  }
});

describe('changing interceptors', () => {
  async function expectAllRefused(options, headers) {
    const { post, store } = await openDashboard([], options);
    const rule = await store.interceptors.add(RULE);
    for (const path of changesTo(rule.id)) {
      expect((await post(path, { target: 'other', method: 'run' }, headers)).status, path).toBe(403);
    }
    expect(await store.interceptors.list()).toEqual([rule]);
  }

  test.each([undefined, () => false, fail])('is refused when the permission is %s', (authorizeInterceptors) =>
    expectAllRefused({ authorizeInterceptors }, SAME_ORIGIN),
  );

  test.each([
    {},
    { 'sec-fetch-site': 'cross-site' },
    { 'sec-fetch-site': 'same-site', origin: 'http://app.test' },
    { origin: 'http://other.test' },
    { origin: 'http://app.test:81' },
    { origin: 'null' },
  ])('is refused to a request with %j', (headers) => expectAllRefused({ authorizeInterceptors: () => true }, headers));

  test('is allowed by Origin alone, also behind a proxy that ends TLS', async () => {
    const { post, store } = await openDashboard([], { authorizeInterceptors: () => true });
    expect((await post('/interceptors', RULE, { origin: 'https://app.test' })).status).toBe(303);
    expect(await store.interceptors.list()).toMatchObject([
      { ...RULE, eventName: 'mailer.send', captureArguments: false },
    ]);
  });

  test('is not offered without the permission', async () => {
    const { read, ask, store } = await openDashboard();
    await store.interceptors.add(RULE);
    const text = textOf(await read('/interceptors'));
    expect(text).toMatch(/a permission of its own.* mailer\.send/);
    expect(text).not.toMatch(/Add an interceptor|Edit|Delete/);
    expect((await ask('/interceptors/new')).status).toBe(403);
  });

  test('refuses a bad form clearly, and keeps what was typed', async () => {
    const { post, ask, store } = await openDashboard([], { authorizeInterceptors: () => true });
    const response = await post('/interceptors', { target: 'mailer', method: '', eventName: 'typed.name' });
    expect([response.status, await response.text()]).toEqual([
      400,
      expect.stringMatching(/role="alert">[^<]*method.*value="typed\.name"/s),
    ]);
    expect((await post('/interceptors', { ...RULE, kind: 'global' })).status).toBe(400);
    expect((await post('/interceptors', { ...RULE, eventName: 'x'.repeat(20_000) })).status).toBe(413);
    expect((await ask('/interceptors', { method: 'POST', body: '{}', headers: SAME_ORIGIN })).status).toBe(415);
    expect((await post('/interceptors/none/enable')).status).toBe(404);
    expect(await store.interceptors.list()).toEqual([]);
  });
});
