import { createServer } from 'node:http';
import { createServer as createHttp2Server } from 'node:http2';
import { pipeline, Readable } from 'node:stream';
import { buffer, json } from 'node:stream/consumers';
import { getRequestListener } from '@hono/node-server';
import { bodyParser } from '@koa/bodyparser';
import KoaRouter from '@koa/router';
import * as forFastify from 'eventrail/fastify';
import * as forFetch from 'eventrail/fetch';
import * as forHono from 'eventrail/hono';
import * as forHttp from 'eventrail/http';
import * as forKoa from 'eventrail/koa';
import express5 from 'express';
import express4 from 'express4';
import Fastify from 'fastify';
import { Hono } from 'hono';
import Koa from 'koa';
import multer from 'multer';

const MEMBER = '/orgs/:org/teams/:team/members';
const BODY_LIMIT = 10 * 1024 * 1024;

const serve = (listener, http2) => (http2 ? createHttp2Server(listener) : createServer(listener));
const routesOf = (shop) => Object.entries<any>(shop.routes).map(([key, handle]) => [...key.split(' '), handle]);
const viewed = (idOf) => ({
  payload: (...args) => ({ orderId: idOf(...args) }),
  target: (...args) => ({ type: 'Order', id: idOf(...args) }),
});

async function fileSize(bytes, type) {
  const form = await new Response(bytes, { headers: { 'content-type': type } }).formData();
  return (form.get('file') as Blob).size;
}

function write(res, { status, body }) {
  res.statusCode = status;
  if (body instanceof Readable) pipeline(body, res, () => {});
  else res.end(body);
}

const toResponse = ({ status, body }) =>
  new Response(body instanceof Readable ? (Readable.toWeb(body) as any) : body, { status });

const fromRequest = (request, params) => ({
  params,
  url: request.url,
  json: () => request.json(),
  file: async () => (await request.formData()).get('file').size,
});

/** The router that an application without a framework would write. */
function plainRouter(shop) {
  const table = [...routesOf(shop), ['GET', MEMBER, shop.member], ['GET', '/orders/:id', shop.order]];
  const find = (url) => {
    for (const [, pattern, handle] of table) {
      const match = new RegExp(`^${pattern.replace(/:(\w+)/g, '(?<$1>[^/]+)')}$`).exec(url.split('?')[0]);
      if (match) return { handle, params: { ...match.groups } };
    }
    return { handle: () => ({ status: 404, body: 'none' }), params: {} };
  };
  return { find, routes: table.map(([, pattern]) => pattern) };
}

function nodeApp(shop, options, http2) {
  const { find, routes } = plainRouter(shop);
  const trackOrder = forHttp.track(
    'order.viewed',
    viewed((req) => find(req.url).params.id),
  );
  const listener: any = forHttp.requestEvents({ routes, ...options })(async (req: any, res) => {
    if (!(await shop.signIn(req, (name) => req.headers[name]))) return write(res, { status: 401, body: 'no' });
    const { handle, params } = find(req.url);
    if (handle === shop.order) trackOrder(req, res);
    const file = async () => fileSize(await buffer(req), req.headers['content-type']);
    write(res, await handle({ params, url: req.url, json: async () => (req.body = await json(req)), file }));
  });
  return serve(async (req, res) => {
    try {
      await listener(req, res);
    } catch (error) {
      shop.onError(error);
      write(res, { status: 500, body: 'failed' });
    }
  }, http2);
}

function expressApp(express, shop, options) {
  const app = express();
  const adapt = (handle) => (req, res, next) => {
    const given = { params: req.params, url: req.originalUrl, json: () => req.body, file: () => req.file.size };
    const answered = Promise.resolve(handle(given)).then((answer) => write(res, answer));
    // Express 4 does not look at a handler's promise.
    return express === express4 ? answered.catch(next) : answered;
  };
  app.set('env', 'test');
  app.use(forHttp.requestEvents(options));
  app.use(async (req, res, next) => ((await shop.signIn(req, (name) => req.get(name))) ? next() : res.sendStatus(401)));
  app.use(express.json({ limit: BODY_LIMIT }));
  app.use('/upload', multer().single('file'));
  const teams = express.Router().get('/:team/members', adapt(shop.member));
  app.use('/orgs/:org', express.Router().use('/teams', teams));
  app.get(
    '/orders/:id',
    forHttp.track(
      'order.viewed',
      viewed((req) => req.params.id),
    ),
    adapt(shop.order),
  );
  for (const [method, path, handle] of routesOf(shop)) app[method.toLowerCase()](path, adapt(handle));
  app.use((error, req, res, next) => (shop.onError(error), next(error)));
  return createServer(app);
}

async function fastifyApp(shop, options, http2) {
  const app: any = Fastify({ http2, bodyLimit: BODY_LIMIT } as any);
  const adapt = (handle) => async (request, reply) => {
    const file = () => fileSize(request.body, request.headers['content-type']);
    const { status, body } = await handle({ params: request.params, url: request.url, json: () => request.body, file });
    return reply.code(status).send(body);
  };
  await app.register(forFastify.requestEvents(options));
  app.addContentTypeParser('multipart/form-data', { parseAs: 'buffer' }, async (_, bytes) => bytes);
  app.addHook('onRequest', async (request, reply) => {
    if (!(await shop.signIn(request, (name) => request.headers[name]))) return reply.code(401).send('no');
  });
  app.setErrorHandler((error, _, reply) => (shop.onError(error), reply.code(500).send('failed')));
  const teams = async (inner) => inner.get('/:team/members', adapt(shop.member));
  app.register(async (orgs) => orgs.register(teams, { prefix: '/teams' }), { prefix: '/orgs/:org' });
  const onRequest = forFastify.track(
    'order.viewed',
    viewed((request) => request.params.id),
  );
  app.get('/orders/:id', { onRequest }, adapt(shop.order));
  for (const [method, url, handle] of routesOf(shop)) app.route({ method, url, handler: adapt(handle) });
  await app.ready();
  return app.server;
}

function koaApp(shop, options, http2) {
  const app = new Koa();
  const adapt = (handle) => async (ctx) => {
    const file = async () => fileSize(await buffer(ctx.req), ctx.get('content-type'));
    const { status, body } = await handle({ params: ctx.params, url: ctx.url, json: () => ctx.request.body, file });
    Object.assign(ctx, { body, status });
  };
  app.on('error', shop.onError);
  app.use(forKoa.requestEvents(options));
  app.use(async (ctx, next) => ((await shop.signIn(ctx, (name) => ctx.headers[name])) ? next() : (ctx.status = 401)));
  app.use(bodyParser({ jsonLimit: '10mb' }));
  const teams = new KoaRouter().get('/:team/members', adapt(shop.member));
  const router = new KoaRouter().use('/orgs/:org', new KoaRouter().use('/teams', teams.routes()).routes());
  router.get(
    '/orders/:id',
    forKoa.track(
      'order.viewed',
      viewed((ctx) => ctx.params.id),
    ),
    adapt(shop.order),
  );
  for (const [method, path, handle] of routesOf(shop)) router[method.toLowerCase()](path, adapt(handle));
  return serve(app.use(router.routes()).callback(), http2);
}

/** A `bare` server keeps Node's own objects from the handler, as every server but Hono's does. */
function serveFetch(handler, http2, bare) {
  const fetch = bare ? (request) => handler(request) : handler;
  return serve(getRequestListener(fetch, { overrideGlobalObjects: false }), http2);
}

function honoApp(shop, options, http2, bare = false) {
  const app = new Hono();
  const adapt = (handle) => async (c) => toResponse(await handle(fromRequest(c.req.raw, c.req.param())));
  app.use(forHono.requestEvents(options));
  app.use(async (c, next) => ((await shop.signIn(c, (name) => c.req.header(name))) ? next() : c.text('no', 401)));
  app.onError((error, c) => (shop.onError(error), c.text('failed', 500)));
  app.route('/orgs/:org', new Hono().route('/teams', new Hono().get('/:team/members', adapt(shop.member))));
  app.get(
    '/orders/:id',
    forHono.track(
      'order.viewed',
      viewed((c) => c.req.param('id')),
    ),
    adapt(shop.order),
  );
  for (const [method, path, handle] of routesOf(shop)) app.on(method, path, adapt(handle));
  return serveFetch(app.fetch, http2, bare);
}

function fetchApp(shop, options, http2, bare = false) {
  const { find, routes } = plainRouter(shop);
  const locate = ({ url }) => find(new URL(url).pathname);
  const answer = async (request) =>
    toResponse(await locate(request).handle(fromRequest(request, locate(request).params)));
  const order: any = forFetch.track(
    'order.viewed',
    viewed((request) => locate(request).params.id),
  )(answer);
  const handler = forFetch.requestEvents({ routes, ...options })(async (request, ...rest) => {
    if (!(await shop.signIn(request, (name) => request.headers.get(name) ?? undefined))) {
      return new Response('no', { status: 401 });
    }
    return locate(request).handle === shop.order ? order(request, ...rest) : answer(request);
  });
  const failed = (error) => (shop.onError(error), new Response('failed', { status: 500 }));
  return serveFetch((request, ...rest) => handler(request, ...rest).catch(failed), http2, bare);
}

const SETUPS = [
  { name: 'node:http', make: nodeApp, hasHttp2: true },
  { name: 'Express 4', make: (shop, options) => expressApp(express4, shop, options) },
  { name: 'Express 5', make: (shop, options) => expressApp(express5, shop, options) },
  { name: 'Fastify', make: fastifyApp, hasHttp2: true },
  { name: 'Koa', make: koaApp, hasHttp2: true },
  { name: 'Hono', make: honoApp, hasHttp2: true },
  { name: 'fetch', make: fetchApp, hasHttp2: true },
  { name: 'Hono without Node', make: (...args: [any, any, any]) => honoApp(...args, true), bare: true },
  {
    name: 'fetch without Node',
    make: (...args: [any, any, any]) => fetchApp(...args, true),
    bare: true,
    hasHttp2: true,
  },
];

/** Every framework, on each protocol that it has. */
export const FRAMEWORKS = SETUPS.flatMap(({ name, make, hasHttp2 = false, bare = false }) =>
  (hasHttp2 ? [false, true] : [false]).map((http2) => ({
    name,
    title: http2 ? `${name} over HTTP/2` : name,
    make,
    bare,
    http2,
  })),
);
