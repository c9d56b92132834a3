import { createServer } from 'node:http';
import * as forFastify from 'eventrail/fastify';
import * as forFetch from 'eventrail/fetch';
import * as forHono from 'eventrail/hono';
import * as forKoa from 'eventrail/koa';
import Fastify from 'fastify';
import { Hono } from 'hono';
import Koa from 'koa';
import { expect, test } from 'vitest';
import { clientOf, listen, watchRequests } from './harness.js';

test("Fastify's injected requests are units of their own", async () => {
  const { reporter, requests } = watchRequests();
  const app = Fastify().register(forFastify.requestEvents({ reporter }));
  app.post('/:id', async (request) => (reporter.setContext(request.body), 'ok'));
  await Promise.all(['a', 'b'].map((id) => app.inject({ method: 'POST', url: `/${id}`, body: { [id]: true } })));
  for (const { payload, context } of await requests(2)) {
    expect(payload).toEqual({ method: 'POST', path: payload.path, route: '/:id', status: 200, params: payload.params });
    expect(['a', 'b'].filter((key) => key in context)).toEqual([payload.params.id]);
  }
  expect(reporter.context).toEqual({});
});

test('options given to register() are refused', async () => {
  await expect(Fastify().register(forFastify.requestEvents(), { ignore: '/' }).ready()).rejects.toThrow(/not to reg/);
});

test("an error that Koa middleware answers for and emits is in the request's event", async () => {
  const { reporter, only } = watchRequests();
  const app = new Koa().use(forKoa.requestEvents({ reporter }));
  app.silent = true;
  app.use((ctx, next) => next().catch((error) => ((ctx.status = 422), app.emit('error', error, ctx))));
  app.use(() => Promise.reject(new Error('Invalid')));
  await clientOf(await listen(createServer(app.callback()))).send('/');
  expect(await only()).toMatchObject({ level: 'warn', payload: { status: 422, error: { message: 'Invalid' } } });
});

test("Hono's app.request() gives its event with no reader, and keeps cookies and body", async () => {
  const { reporter, only } = watchRequests();
  const app = new Hono().use(forHono.requestEvents({ reporter })).all('/:id', (c) => {
    for (const cookie of ['a=1', 'b=2']) c.header('set-cookie', cookie, { append: true });
    return c.json({ ok: true }, 201);
  });
  const response = await app.request('/1');
  expect((await only()).payload).toMatchObject({ route: '/:id', status: 201 });
  expect(response.headers.getSetCookie()).toEqual(['a=1', 'b=2']);
  expect(await response.json()).toEqual({ ok: true });
});

test('a Hono handler that gives no response is still a 500', async () => {
  const { reporter, only } = watchRequests();
  const app = new Hono().use(forHono.requestEvents({ reporter })).get('/', (() => {}) as any);
  expect((await app.onError((_, c) => c.text('failed', 500)).request('/')).status).toBe(500);
  expect((await only()).payload.status).toBe(500);
});

test('a redirect, whose headers are frozen, gets the request id, and further arguments pass through', async () => {
  const { reporter, only } = watchRequests();
  const payload = (_, response) => ({ to: response.headers.get('location') });
  const handler = forFetch.requestEvents({ reporter, payload })((_, to: string) => Response.redirect(to, 303));
  const response = await handler(new Request('http://localhost/old'), 'http://localhost/new');
  const event = await only();
  expect(event.payload).toMatchObject({ path: '/old', status: 303, to: 'http://localhost/new' });
  expect(response.headers.get('x-request-id')).toBe(event.context.requestId);
});

test("a form body is filtered, and is still the handler's to read", async () => {
  const { reporter, only } = watchRequests();
  const handler = forFetch.requestEvents({ reporter, body: true })(
    async (request) => new Response(await request.text()),
  );
  const body = new URLSearchParams({ name: 'A B', 'user[password]': 'hunter2' });
  const response = await handler(new Request('http://localhost/', { method: 'POST', body }));
  expect(await response.text()).toBe(String(body));
  expect((await only()).payload.params).toEqual({ name: 'A B', 'user[password]': '[FILTERED]' });
});

test('an endless body is not read ahead of its reader, and cancelling reaches its source', async () => {
  const { reporter, only } = watchRequests();
  const seen = { pulls: 0, reason: undefined };
  const body = new ReadableStream({
    pull: (controller) => (seen.pulls++, controller.enqueue(new Uint8Array(1))),
    cancel: (reason) => void (seen.reason = reason),
  });
  const response = await forFetch.requestEvents({ reporter })(() => new Response(body))(
    new Request('http://localhost'),
  );
  await new Promise(setImmediate);
  await response.body.cancel('enough');
  expect(seen.pulls).toBeLessThan(5);
  expect(seen.reason).toBe('enough');
  expect((await only()).payload).toMatchObject({ status: 200, aborted: true });
});

test('a Hono app inside a wrapped handler gives one event, with its route', async () => {
  const { reporter, only } = watchRequests();
  const app = new Hono().use(forHono.requestEvents({ reporter })).get('/:id', (c) => c.text('ok'));
  await forFetch.requestEvents({ reporter })(app.fetch)(new Request('http://localhost/1'));
  expect((await only()).payload.route).toBe('/:id');
});

test('a Request that is handled twice gives two events', async () => {
  const { reporter, requests } = watchRequests();
  const handler = forFetch.requestEvents({ reporter })(() => new Response(null, { status: 204 }));
  const request = new Request('http://localhost/');
  await Promise.all([handler(request), handler(request)]);
  expect(new Set((await requests(2)).map(({ context }) => context.requestId)).size).toBe(2);
});
