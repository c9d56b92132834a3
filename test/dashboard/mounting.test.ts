import { once } from 'node:events';
import { get } from 'node:http';
import { serveDashboard } from 'eventrail/dashboard';
import express5 from 'express';
import express4 from 'express4';
import { Hono } from 'hono';
import { describe, expect, onTestFinished, test } from 'vitest';
import { eventAt, idsIn, linksIn, listen, openDashboard, PATIENT, SAME_ORIGIN, watch } from './site.js';

const addRule = (url) =>
  fetch(url, { method: 'POST', body: new URLSearchParams({ target: 'mailer', method: 'send' }), headers: SAME_ORIGIN });

async function expectListAt(response, base) {
  const html = await response.text();
  expect(idsIn(html)).toEqual(['a']);
  expect(linksIn(html).filter((link) => !link.startsWith(`${base}/`))).toEqual(['#main']);
  expect(linksIn(html).map((link) => link.split('?')[0])).toContain(`${base}/event/a`);
}

describe.each([
  ['Express 5', express5],
  ['Express 4', express4],
])('in %s', (_, express: any) => {
  test.each([
    ['/admin/events', '/admin/events'],
    ['/admin/events', undefined],
    ['/admin', '/admin/events'],
    ['/', '/admin/events/'],
  ])('mounted at %s with the basePath %s, it serves its own paths and no others', async (mount, basePath) => {
    const { dashboard } = await openDashboard([eventAt(0, 'a')], { basePath });
    const origin = await listen(
      express()
        .use(mount, dashboard.handler)
        .use((_, response) => response.send('the app')),
    );
    await expectListAt(await fetch(`${origin}/admin/events`), '/admin/events');
    await expectListAt(await fetch(`${origin}/admin/events/?name=order.*`), '/admin/events');
    expect((await fetch(`${origin}/admin/events/event/a`)).status).toBe(200);
    expect(await (await fetch(`${origin}/admin/events-old`)).text()).toBe('the app');
  });

  test.each(['none', 'urlencoded', 'json'])(
    'a change is made with the body parser %s, and names who made it',
    async (parser) => {
      const asked = [];
      const { dashboard, store, reporter } = await openDashboard([], {
        authorize: (request) => asked.push(new URL(request.url).pathname) > 0,
        authorizeInterceptors: (_, nodeRequest) => nodeRequest.user.isAdmin,
      });
      const app = express();
      if (parser !== 'none') app.use(express[parser]({ extended: true }));
      app.use((request, _, next) => {
        request.user = { isAdmin: true };
        reporter.setActor({ type: 'Staff', id: 3 });
        next();
      });
      const origin = await listen(app.use('/events', dashboard.handler));
      const response = await addRule(`${origin}/events/interceptors`);
      expect([response.status, asked]).toEqual([200, ['/events/interceptors', '/events/interceptors']]);
      expect(await store.events.all()).toMatchObject([
        { name: 'eventrail.interceptor.added', actor: { type: 'Staff', id: '3' } },
      ]);
    },
  );
});

test('it works in Hono, whether or not the prefix is taken off, and leaves the globals alone', async () => {
  const before = [Request, Response];
  const { dashboard } = await openDashboard([eventAt(0, 'a')], { basePath: '/events' });
  await expectListAt(await new Hono().mount('/events', dashboard.fetch).request('/events'), '/events');
  await expectListAt(
    await new Hono().all('/events/*', (c) => dashboard.fetch(c.req.raw)).request('/events/'),
    '/events',
  );
  await expectListAt(await fetch(`${await listen(dashboard.handler)}/events`), '/events');
  expect([Request, Response]).toEqual(before);
});

describe('the standalone server', () => {
  async function serve(options = {}) {
    const { store } = await openDashboard([eventAt(0, 'a')]);
    const served = await serveDashboard({ store, ...options });
    onTestFinished(() => served.close());
    return { ...served, store };
  }

  test('lets in only a URL with its own token', async () => {
    const [{ url }, other] = [await serve(), await serve()];
    const { origin, pathname } = new URL(url);
    expect(url).toMatch(/^http:\/\/127\.0\.0\.1:\d+\/[\da-f]{32}\/$/);
    await expectListAt(await fetch(url), pathname.slice(0, -1));
    for (const path of [
      '/',
      '/export.csv',
      '/tail',
      new URL(other.url).pathname,
      pathname.slice(0, -2),
      `${pathname.slice(0, -1)}0/`,
    ]) {
      const response = await fetch(origin + path);
      expect([response.status, await response.text()], path).toEqual([
        403,
        expect.stringMatching(/^Open the whole URL[\w .]+\n$/),
      ]);
    }
  });

  test('answers only to the names of loopback', async () => {
    const { url } = await serve();
    const statusFor = async (host) => (await once(get(url, { headers: { host } }), 'response'))[0].resume().statusCode;
    const hosts = ['localhost:9000', '127.0.0.1', 'other.test', 'localhost.other.test', '127.0.0.1.other.test:80'];
    expect(await Promise.all(hosts.map(statusFor))).toEqual([200, 200, 403, 403, 403]);
  });

  test('changes interceptors unless it is read-only', async () => {
    expect((await addRule(`${(await serve()).url}interceptors`)).status).toBe(200);
    expect((await addRule(`${(await serve({ readOnly: true })).url}interceptors`)).status).toBe(403);
  });

  test('closes with a tail open, and leaves the store open', async () => {
    const { url, close, store } = await serve();
    const tail = watch(await fetch(`${url}tail`));
    await close();
    await expect.poll(() => tail.ended, PATIENT).toBe(true);
    expect(await store.events.count()).toBe(1);
  });

  test('says what is wrong with a port', async () => {
    const { url, store } = await serve();
    await expect(serveDashboard({ store, port: Number(new URL(url).port) })).rejects.toThrow(/port \d+: it is in use/);
    await expect(serveDashboard({ store, port: 70_000 })).rejects.toThrow('from 0 to 65535');
  });
});
