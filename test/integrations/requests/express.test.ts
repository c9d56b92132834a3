import { AsyncResource } from 'node:async_hooks';
import { createServer } from 'node:http';
import { errorContext } from 'eventrail';
import { requestEvents, track } from 'eventrail/http';
import express5 from 'express';
import express4 from 'express4';
import { describe, expect, test } from 'vitest';
import { clientOf, listen, watchRequests } from './harness.js';

const ok = (req, res) => res.send('ok');

describe.each([
  { version: 4, express: express4, other: express5 },
  { version: 5, express: express5, other: express4 },
])('Express $version', ({ express, other }) => {
  async function start(build, { first = true } = {}) {
    const watched = watchRequests();
    const app = express().set('env', 'test');
    const middleware = requestEvents({ reporter: watched.reporter });
    if (first) app.use(middleware);
    build(app, watched.reporter, middleware);
    const client = clientOf(await listen(createServer(app)));
    const payloadOf = async (path) => (await client.send(path), (await watched.only()).payload);
    return { ...watched, ...client, payloadOf };
  }

  test.each([
    ['a mounted app', '/t/9/x/1', '/t/:tenant/x/:id', (app) => app.use('/t/:tenant', express().get('/x/:id', ok))],
    ["a router's root", '/orders', '/orders', (app) => app.use('/orders/', express.Router().get('/', ok))],
    ["the app's root", '/', '/', (app) => app.get('/', ok)],
    ['another case', '/API/V1/x', '/api/v1/x', (app) => app.use('/api/v1', express.Router().get('/x', ok))],
    ['a value like its neighbour', '/a/a/x', '/:org/a/x', (app) => app.use('/:org/a', express.Router().get('/x', ok))],
    ['a list of mounts', '/b/7/x', '/b/:id/x', (app) => app.use(['/a', '/b/:id'], express.Router().get('/x', ok))],
    ['another Express', '/o/1/x', '/o/:id/x', (app) => app.use('/o/:id', other.Router().get('/x', ok))],
    [
      'a router that was left',
      '/a/b',
      '/a/:rest',
      (app) =>
        app
          .use(
            '/a',
            express.Router().get('/b', (req, res, next) => next('router')),
          )
          .get('/a/:rest', ok),
    ],
  ])('the route is whole through %s', async (_, path, route, build) => {
    const { payloadOf } = await start(build);
    const payload = await payloadOf(path);
    expect(payload).toMatchObject({ path, route, status: 200 });
    expect(payload.error).toBeUndefined();
  });

  test('used under a mount point, it still gives the whole path and route', async () => {
    const inner = express.Router().use('/teams/:team', express.Router().get('/x/:token', ok));
    const { payloadOf } = await start((app, _, middleware) => app.use('/api', middleware, inner), { first: false });
    expect(await payloadOf('/api/teams/4/x/s3cret')).toMatchObject({
      path: '/api/teams/4/x/[FILTERED]',
      route: '/api/teams/:team/x/:token',
    });
  });

  test.each(['Router', 'app'])(
    "used inside a mounted %s, it keeps the mount's secret out of the route",
    async (kind) => {
      const build = (app, _, middleware) =>
        app.use('/reset/:token', (kind === 'app' ? express() : express.Router()).use(middleware).get('/:step', ok));
      const { payloadOf, everything } = await start(build, { first: false });
      expect((await payloadOf('/reset/s3cret/2')).route).toBe('/reset/[FILTERED]/:step');
      expect(everything()).not.toContain('s3cret');
    },
  );

  test.each([
    ['/feed/:token.json', '/feed/s3%63ret.json'],
    ['/feed/:kind-:token', '/feed/o-s3cret'],
    express === express4 ? ['/feed/:token/all', '/feed/s3cret/all'] : ['/feed/*token/all', '/feed/s3/cret/all'],
  ])('the parameters of %s in a list of mounts stay out of the route', async (mount, path) => {
    const { payloadOf } = await start((app) => app.use(['/other', mount], express.Router().get('/x', ok)));
    expect((await payloadOf(`${path}/x`)).route).toBe(`${mount}/x`);
  });

  test("the route and parameters outlast an error that the app's handler answers for", async () => {
    const { payloadOf } = await start((app) => {
      app.use(
        '/shops/:shop',
        express.Router().get('/:id', (req, res, next) => next(new Error('Gone'))),
      );
      app.use((error, req, res, next) => (res.headersSent ? next(error) : res.sendStatus(410)));
    });
    expect(await payloadOf('/shops/1/2')).toMatchObject({
      route: '/shops/:shop/:id',
      params: { shop: '1', id: '2' },
      status: 410,
      error: { message: 'Gone' },
    });
  });

  test('a throw in the last route is seen with no error middleware at all', async () => {
    const { payloadOf } = await start((app) => app.get('/', () => JSON.parse('{')));
    expect(await payloadOf('/')).toMatchObject({ status: 500, error: { name: 'SyntaxError' } });
  });

  test("a mount point's secret is hidden when its middleware answers", async () => {
    const { payloadOf } = await start((app) => app.use('/share/:token', ok));
    expect(await payloadOf('/share/s3cret/a.png')).toMatchObject({ path: '/share/[FILTERED]/a.png' });
  });

  test("a route's secret is hidden when a catch-all answers its preflight", async () => {
    const anything = express === express4 ? '*' : '/*rest';
    const { send, only, everything } = await start((app) => app.options(anything, ok).post('/reset/:token', ok));
    await send('/reset/s3cret', { method: 'OPTIONS' });
    expect((await only()).payload).toMatchObject({ route: anything, path: '/reset/[FILTERED]' });
    expect(everything()).not.toContain('s3cret');
  });

  test('a secret that cannot be decoded is in neither the path nor the error', async () => {
    const { payloadOf, everything } = await start((app) => {
      app.get('/reset/:token', ok).use((error, req, res, next) => next(error));
    });
    expect(await payloadOf('/reset/s3cret%E0%A4%A')).toMatchObject({ status: 400, error: { name: 'URIError' } });
    expect(everything()).not.toContain('s3cret');
  });

  test.each([true, false])('JSON that is posted as a form is not kept as a key (extended: %s)', async (extended) => {
    const build = (app, reporter) =>
      app.use(requestEvents({ reporter, body: true }), express.urlencoded({ extended })).post('/', ok);
    const { send, only } = await start(build, { first: false });
    const headers = { 'content-type': 'application/x-www-form-urlencoded' };
    await send('/?page=2', { method: 'POST', headers, body: '{"user":"a","password":"s3cret"}' });
    expect((await only()).payload.params).toEqual({ page: '2', '[FILTERED]': '[FILTERED]' });
  });

  test('context from earlier middleware stays, and a second use adds no second event', async () => {
    const build = (app, reporter, middleware) => {
      app.use((req, res, next) => (reporter.setContext({ tenant: 'a' }), next()));
      app.use((req, res, next) => reporter.tagged('early', next));
      app.use(middleware, requestEvents({ reporter })).get('/', (req, res) => (reporter.notify('inside'), res.end()));
    };
    const { send, only } = await start(build, { first: false });
    await send('/');
    const { id, context } = await only();
    expect(context.tenant).toBe('a');
    expect(await only('inside')).toMatchObject({ parentId: id, context, tags: { early: true } });
  });

  test("the request's and the response's own settings are kept", async () => {
    const build = (app, _, middleware) => {
      app.use((req, res, next) => (req.setMaxListeners(31), res.setMaxListeners(32), next()), middleware);
      app.get('/', (req, res) => res.send(`${req.getMaxListeners()} ${res.getMaxListeners()}`));
    };
    expect((await (await start(build, { first: false })).send('/')).text).toBe('31 32');
  });

  test('two reporters each get an event, with the same request id', async () => {
    const second = watchRequests();
    const { send, only } = await start((app) => app.use(requestEvents({ reporter: second.reporter })).get('/:id', ok));
    const { headers } = await send('/1');
    for (const event of [await only(), await second.only()]) {
      expect(event).toMatchObject({ payload: { route: '/:id' }, context: { requestId: headers['x-request-id'] } });
    }
  });

  test("middleware that calls back in another request's flow does not hand on that request's context", async () => {
    let pool;
    const { send, requests, named } = await start((app, reporter) => {
      app.use((req, res, next) => (pool ??= new AsyncResource('pool')).runInAsyncScope(setImmediate, null, next));
      app.get('/', (req, res) => (reporter.notify('inside'), res.end()));
    });
    for (const id of ['a', 'b']) await send('/', { headers: { 'x-request-id': id } });
    await requests(2);
    expect(named('inside').map(({ context }) => context.requestId)).toEqual(['a', 'b']);
  });

  test('errorContext keeps the tags of a block inside a block that middleware opened', async () => {
    let seen;
    const { send } = await start((app, reporter) => {
      app.use((req, res, next) => reporter.tagged('outer', next));
      app.get('/', () => reporter.tagged('inner', () => JSON.parse('{')));
      app.use((error, req, res, next) => ((seen = errorContext(error, { reporter })), next(error)));
    });
    await send('/');
    expect(seen.tags).toEqual({ outer: true, inner: true });
  });

  test("track's condition decides alone, and sees the route's parameters after an error", async () => {
    const { send, only, requests } = await start((app) => {
      const denied = track('access.denied', {
        if: (req, res) => res.statusCode === 403,
        payload: (req: any) => req.params,
        level: 'warn',
        message: 'No access to {id}',
      });
      app.get('/:id', denied, (req, res, next) => (req.params.id === '1' ? res.end() : next({ status: 403 })));
    });
    await send('/1');
    await send('/2');
    await requests(2);
    expect(await only('access.denied')).toMatchObject({ level: 'warn', message: 'No access to 2' });
  });

  test('track works without requestEvents, and adds no request event or header', async () => {
    const build = (app, reporter) => app.get('/', track('home.viewed', { reporter, payload: { page: 1 } }), ok);
    const { send, only, names } = await start(build, { first: false });
    expect((await send('/')).headers['x-request-id']).toBeUndefined();
    expect((await only('home.viewed')).payload).toEqual({ page: 1 });
    expect(names()).toEqual(['home.viewed']);
  });
});
