// What happens when a library removes or renames an undocumented member that an integration reads.
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { createRequire } from 'node:module';
import { compileFunction } from 'node:vm';
import { trackQueue } from 'eventrail/bullmq';
import * as forFastify from 'eventrail/fastify';
import * as forHono from 'eventrail/hono';
import { requestEvents } from 'eventrail/http';
import * as forKoa from 'eventrail/koa';
import { asLogger } from 'eventrail/logger';
import { trackQueries } from 'eventrail/prisma';
import Fastify from 'fastify';
import { Hono } from 'hono';
import Koa from 'koa';
import { describe, expect, test } from 'vitest';
import { clientOf, listen, watchRequests } from './requests/harness.js';

const HIDDEN = '/[FILTERED]/[FILTERED]';
const EDITED = /node_modules[\\/](express4?[\\/](index|lib)|router[\\/](index|lib)|@koa[\\/]router[\\/]dist)/;

/** Loads a separate copy of Express or @koa/router, with its source passed through `edit`. */
function loadCopy(name, edit = (source) => source) {
  const modules = new Map();
  const requireFrom = (parent) => (id) => {
    const plainRequire = createRequire(parent);
    const file = plainRequire.resolve(id);
    if (!EDITED.test(file)) return plainRequire(id);
    if (!modules.has(file)) {
      const module = { exports: {} };
      modules.set(file, module);
      const run = compileFunction(edit(readFileSync(file, 'utf8')), ['module', 'exports', 'require']);
      run(module, module.exports, requireFrom(file));
    }
    return modules.get(file).exports;
  };
  return requireFrom(import.meta.url)(name);
}

const rename = (pattern) => (source) => source.replace(pattern, '$&Renamed');
const ok = (req, res) => res.end('ok');
const messagesOf = (errors) => errors.map(({ message }) => message);

async function serve(makeListener, reporterOptions = {}) {
  const watched = watchRequests({ raiseOnError: true, ...reporterOptions });
  const { send } = clientOf(await listen(createServer(makeListener(watched.reporter))));
  let sent = 0;
  async function get(path, options = {}) {
    const response = await send(path, options);
    return { ...response, payload: (await watched.requests(++sent)).at(-1).payload };
  }
  return { ...watched, get };
}

describe.each([
  { version: 4, name: 'express4', otherName: 'express' },
  { version: 5, name: 'express', otherName: 'express4' },
])('Express $version', ({ version, name, otherName }) => {
  const renameHandleRequest = rename(/\.handle(_r|R)equest\b/g);
  const start = (express, build, options = {}, reporterOptions = {}) =>
    serve((reporter) => {
      const app = express().set('env', 'test');
      app.use(requestEvents({ reporter, ...options }));
      build(app, reporter);
      return app;
    }, reporterOptions);

  test.each([
    ['Layer.handleRequest', renameHandleRequest],
    ['Layer.handleError', rename(/\.handle(_e|E)rror\b/g)],
    ['Layer.route', rename(/(?<=layer)\.route\b/g)],
    ['Router.stack', rename(/(?<=this|self|router)\.stack\b/g)],
    ['app.router', rename(version === 4 ? /\._router\b/g : /(?<=this)\.router\b|(?<=\(this, ')router/g)],
  ])('without %s, requests go on, the path is hidden and onError is called once', async (member, edit) => {
    const build = (app) =>
      app.get('/reset/:token', ok).get('/feed/:token.json', (req) => {
        throw new Error(`No feed ${req.params.token}`);
      });
    const payload = (req) => ({ link: `see ${req.originalUrl}` });
    const { get, errors, everything } = await start(loadCopy(name, edit), build, { payload });
    expect(await get('/reset/s3cret?again=s3cret')).toMatchObject({ text: 'ok', payload: { path: HIDDEN } });
    expect(await get('/feed/s3%63ret.json')).toMatchObject({ status: 500, payload: { path: HIDDEN, status: 500 } });
    expect(await get('/reset/s3cret', { method: 'POST' })).toMatchObject({ status: 404, payload: { path: HIDDEN } });
    expect(everything()).not.toMatch(/s3(c|%63)ret/);
    expect(messagesOf(errors)).toEqual([expect.stringContaining(member)]);
    expect(errors[0].message).toMatch(/Express.*lose their route and error.*path is hidden/);
  });

  test.each([
    ['Layer.match', rename(/(?<=layer|prototype)\.match\b/g)],
    ['Layer.handle', rename(/(?<=this)\.handle(?= = fn|;?\n)/g)],
    [
      'the result of Layer.match',
      version === 4
        ? rename(/(?<=layer|this)\.path\b(?! = path;\n {2}this\.stack)/g)
        : rename(/(?<=trimPrefix\(layer, layerError, match\.)path|path(?=: ''|: match\.path)/g),
    ],
  ])('without %s, a request that reaches no route has its path hidden', async (member, edit) => {
    const express = loadCopy(name, edit);
    const { get, errors } = await start(express, (app) => app.use(express.Router().get('/reset/:token', ok)));
    expect((await get('/reset/s3cret')).payload).toMatchObject({ path: '/reset/[FILTERED]', route: '/reset/:token' });
    expect(await get('/reset/s3cret', { method: 'POST' })).toMatchObject({ status: 404, payload: { path: HIDDEN } });
    expect(messagesOf(errors)).toEqual([expect.stringContaining(member)]);
  });

  test('a frozen Layer class does not break the request', async () => {
    const express = loadCopy(name);
    Object.freeze(Object.getPrototypeOf(express.Router().use(ok).stack[0]));
    const { get, errors } = await start(express, (app) => app.get('/reset/:token', ok));
    expect(await get('/reset/s3cret')).toMatchObject({ text: 'ok', payload: { path: HIDDEN } });
    expect(errors).toHaveLength(1);
  });

  test('a method that still exists but is no longer called is noticed', async () => {
    const edit = (source) =>
      renameHandleRequest(source).replace(/Layer\.prototype(\.\w+)Renamed =/, 'Layer.prototype$1 = $&');
    const { get, errors } = await start(loadCopy(name, edit), (app) => app.get('/reset/:token', ok).get('/a', ok));
    expect((await get('/reset/s3cret')).payload.path).toBe('/reset/[FILTERED]');
    await get('/a');
    expect(messagesOf(errors)).toEqual([expect.stringContaining('the call of Layer.handleRequest')]);
  });

  test("without app.parent, a mount point's secret is hidden", async () => {
    const express = loadCopy(name, rename(/\.parent\b/g));
    const { get, errors, everything } = await serve((reporter) =>
      express().use('/reset/:token', express().use(requestEvents({ reporter })).get('/', ok)),
    );
    expect((await get('/reset/s3cret')).text).toBe('ok');
    expect(everything()).not.toContain('s3cret');
    expect(messagesOf(errors)).toEqual([expect.stringContaining('app.parent')]);
  });

  test('members that the route can be learned without cause no error', async () => {
    const express = loadCopy(name, rename(/\.(rawPath|lazyrouter)\b|(?<=this|layer)\.keys\b/g));
    const { get, errors } = await start(express, (app) => app.use('/reset/:token', express.Router().get('/x', ok)));
    expect((await get('/reset/s3cret/x')).payload.route).toBe('/reset/:token/x');
    expect(errors).toEqual([]);
  });

  test('a changed router from another copy costs only its own requests', async () => {
    const router = loadCopy(otherName, renameHandleRequest).Router().get('/:token', ok);
    const { get, errors } = await start(loadCopy(name), (app) => app.use('/reset', router).get('/orders/:id', ok));
    expect(await get('/reset/s3cret')).toMatchObject({ text: 'ok', payload: { path: HIDDEN } });
    expect((await get('/orders/7')).payload).toMatchObject({ path: '/orders/7', route: '/orders/:id' });
    expect(errors).toHaveLength(1);
  });

  test("the path is hidden under the application's own filter too, and `routes` still names the route", async () => {
    const { get } = await start(
      loadCopy(name, renameHandleRequest),
      (app) => app.get('/reset/:pin', ok),
      { routes: ['/reset/*'] },
      { filterSecrets: false, filterParameters: ['pin'] },
    );
    expect((await get('/reset/123')).payload).toMatchObject({ path: HIDDEN, route: '/reset/*' });
  });

  test('an unchanged Express causes no error', async () => {
    const express = loadCopy(name);
    const connectApp = Object.assign((req, res) => ok(req, res), { route: '/', stack: [{ route: '', handle: ok }] });
    const { get, errors } = await start(express, (app) => {
      app.param('gone', (req, res, next) => next({ status: 410 })).get('/gone/:gone', ok);
      app.use('/connect', connectApp).use('/empty', express.Router()).use('/none', express());
      app.use('/sub', express().get('/:id', ok)).use('/via', express.Router().use(express().get('/:id', ok)));
      app.use('/other', loadCopy(otherName)().get('/a', ok).get('/reset/:token', ok));
    });
    const paths = ['/', '/nowhere', '/gone/1', '/gone/%E0', '/connect/1', '/empty/1', '/none/1', '/sub/1', '/sub/1/2'];
    for (const path of [...paths, '/via/1', '/via/1/2', '/other/a']) {
      for (const method of ['GET', 'HEAD', 'OPTIONS']) expect((await get(path, { method })).payload.path).toBe(path);
    }
    expect((await get('/other/reset/s3cret')).payload.path).toBe('/[FILTERED]/reset/[FILTERED]');
    expect(errors).toEqual([]);
  });

  test("use as one route's middleware causes no error", async () => {
    const { get, errors } = await serve((reporter) => loadCopy(name)().get('/a', requestEvents({ reporter }), ok));
    expect((await get('/a')).payload.path).toBe('/a');
    expect(errors).toEqual([]);
  });
});

test.each([
  ['node:http', {}],
  ['a Connect-style app', { app: Object.assign(() => {}, { use() {}, stack: [] }), originalUrl: '/orders/7' }],
  ['an object as req.app', { app: { router: {} } }],
])('%s is not mistaken for a changed Express', async (_, fields) => {
  const { get, errors } = await serve((reporter) => {
    const middleware = requestEvents({ reporter });
    return (req, res) => middleware(Object.assign(req, fields), res, () => ok(req, res));
  });
  expect((await get('/orders/7')).payload.path).toBe('/orders/7');
  expect(errors).toEqual([]);
});

describe('@koa/router', () => {
  const start = (edit) =>
    serve((reporter) => {
      const { Router } = loadCopy('@koa/router', edit);
      return new Koa()
        .use(forKoa.requestEvents({ reporter }))
        .use(Object.assign((ctx, next) => (ctx.query.deny ? (ctx.status = 429) : next()), { router: {} }))
        .use(new Router().get('/reset/:token', (ctx) => (ctx.body = 'ok')).routes())
        .callback();
    });

  test.each([
    ['ctx.matched', rename(/\.matched\b/g)],
    ['captures', rename(/\bcaptures(?=\()/g)],
    ['router.routes().router', rename(/(?<=dispatchMiddleware)\.router\b/g)],
    ['router.match', rename(/(?<=this\.)match(?=\(requestPath)|match(?=\(path, method)/g)],
  ])('without %s, requests go on and no secret is shown', async (member, edit) => {
    const { get, errors, everything } = await start(edit);
    expect((await get('/reset/s3cret')).text).toBe('ok');
    expect((await get('/reset/s3cret?deny=1')).status).toBe(429);
    expect(everything()).not.toContain('s3cret');
    expect(messagesOf(errors)).toEqual([expect.stringContaining(member)]);
  });

  test('without _matchedRoute, nothing is lost', async () => {
    const { get, errors } = await start(rename(/\._matchedRoute\b/g));
    expect((await get('/reset/s3cret')).payload).toMatchObject({ path: '/reset/[FILTERED]', route: '/reset/:token' });
    expect((await get('/reset/s3cret?deny=1')).payload.path).toBe('/reset/[FILTERED]');
    expect((await get('/nowhere')).payload.path).toBe('/nowhere');
    expect(errors).toEqual([]);
  });
});

test("without Hono's match result, the path is hidden, in the error too", async () => {
  const { reporter, requests, errors, everything } = watchRequests({ raiseOnError: true });
  const hide = (req) => {
    for (const key of ['matchedRoutes', ...Object.getOwnPropertySymbols(Object.getPrototypeOf(req))]) {
      Object.defineProperty(req, key, { value: undefined });
    }
  };
  const app = new Hono()
    .use((c, next) => (hide(c.req), next()))
    .use(forHono.requestEvents({ reporter }))
    .get('/reset/:token', (c) => c.text('ok'))
    .get('/feed/:token', (c) => Promise.reject(new Error(`No feed ${c.req.param('token')}`)))
    .onError((_, c) => c.text('failed', 500));
  expect(await (await app.request('/reset/s3cret')).text()).toBe('ok');
  await app.request('/feed/s3cret');
  expect((await requests(2))[1].payload).toMatchObject({ path: HIDDEN, error: { name: 'Error' } });
  expect(everything()).not.toContain('s3cret');
  expect(messagesOf(errors)).toEqual([expect.stringContaining('req.matchedRoutes')]);
});

test("without Fastify's findRoute, a request that reaches no route has its path hidden", async () => {
  const { reporter, requests, errors } = watchRequests({ raiseOnError: true });
  const app = Object.assign(Fastify(), { findRoute: undefined });
  app.register(forFastify.requestEvents({ reporter })).post('/reset/:token', async () => 'ok');
  for (const url of ['/reset/s3cret', '/reset/other']) expect((await app.inject(url)).statusCode).toBe(404);
  expect((await requests(2)).map(({ payload }) => payload.path)).toEqual([HIDDEN, HIDDEN]);
  expect(messagesOf(errors)).toEqual([expect.stringContaining('findRoute')]);
});

test("Fastify's routes with constraints cause no error on a 404", async () => {
  const { reporter, only, errors } = watchRequests();
  const app = Fastify().register(forFastify.requestEvents({ reporter }));
  app.post('/orders/:id', { constraints: { version: '1.0.0' } }, async () => 'ok');
  await app.inject('/orders/7');
  expect((await only()).payload.path).toBe('/orders/7');
  expect(errors).toEqual([]);
});

test('Fastify\'s "not found" line keeps its path hidden in any wording', async () => {
  const { reporter, events, everything } = watchRequests();
  const app = Fastify({ loggerInstance: asLogger({ reporter }) });
  app.setNotFoundHandler((request, reply) => (request.log.info(`Nothing at ${request.url}`), reply.code(404).send()));
  await app.inject('/reset/s3cret');
  expect(messagesOf(events)).toContain('Nothing at [FILTERED]');
  expect(everything()).not.toContain('s3cret');
});

test('a BullMQ that drops unknown options is reported once, and jobs are still added', async () => {
  const { reporter, errors, names } = watchRequests({ raiseOnError: true });
  const add = async (name) => ({ id: '1', name, queueName: 'mail', opts: {} });
  const queue = trackQueue({ add, addBulk: async () => [] }, { reporter });
  for (const name of ['a', 'b']) expect(await queue.add(name)).toMatchObject({ name });
  expect(names()).toEqual(['job.enqueued', 'job.enqueued']);
  expect(messagesOf(errors)).toEqual([expect.stringMatching(/BullMQ.*job\.opts\.eventrail.*without the context/)]);
});

test('a Prisma that passes raw queries in another shape is reported once, and no value is shown', async () => {
  const { reporter, errors, events } = watchRequests({ raiseOnError: true, level: 'debug' });
  const { $allOperations } = trackQueries({ reporter, slowMs: Infinity }).query;
  const operation = { operation: '$queryRaw', args: ['SELECT ?', 's3cret'], query: async () => 'rows' };
  expect([await $allOperations(operation), await $allOperations(operation)]).toEqual(['rows', 'rows']);
  expect(events.map(({ payload }) => payload)).toEqual([{ operation: '$queryRaw' }, { operation: '$queryRaw' }]);
  expect(messagesOf(errors)).toEqual([expect.stringMatching(/Prisma.*args\.strings.*lose their sql/)]);
});
