// One side of the benchmark: an Express or Fastify app that logs each request to a file in its own way.
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';

const [side, file, events, dictionaryMode] = process.argv.slice(2);
const { toDictionaryMode } = await import(dictionaryMode);

/** eventrail's middleware also speeds up Express itself. A side with the same help differs only in its logging. */
const withSameTricks = (middleware) => (req, res, next) => {
  toDictionaryMode(req);
  toDictionaryMode(res);
  middleware(req, res, next);
};

async function withPino(options, { tricks, minLength = 0 }) {
  const [{ default: pino }, { default: pinoHttp }] = await Promise.all([import('pino'), import('pino-http')]);
  const destination = pino.destination({ dest: file, sync: true, minLength });
  const middleware = pinoHttp(options, destination);
  return {
    middleware: tricks ? withSameTricks(middleware) : middleware,
    report: (req, name, payload) => req.log.info(payload, name),
    close: () => new Promise((resolve) => destination.once('close', resolve).end()),
  };
}

// What eventrail's event has, but for the call site and the search for secrets.
const SAME_FIELDS = {
  base: null,
  wrapSerializers: false,
  genReqId(req, res) {
    const id = req.headers['x-request-id'] ?? randomUUID();
    res.setHeader('x-request-id', id);
    return id;
  },
  serializers: {
    req: ({ id, method, url, socket, headers }) => ({
      id,
      method,
      url,
      ip: socket.remoteAddress,
      userAgent: headers['user-agent'],
    }),
    res: ({ statusCode, req }) => ({
      statusCode,
      route: req.baseUrl + req.route?.path,
      params: Object.assign({}, req.query, req.params),
    }),
  },
};

async function jsonLog() {
  const [{ reporter }, { JsonLogSubscriber }] = [await import('eventrail'), await import('eventrail/log')];
  reporter.subscribe(new JsonLogSubscriber({ destination: file }));
  return reporter;
}

const SIDES = {
  bare: async () => ({ middleware: (req, res, next) => next(), close() {} }),
  nothing: async () => ({ middleware: withSameTricks((req, res, next) => next()), close() {} }),
  defaults: () => withPino({}, {}),
  tricks: () => withPino({}, { tricks: true }),
  fastest: () => withPino(SAME_FIELDS, { tricks: true, minLength: 4096 }),
  async eventrail() {
    const [reporter, { requestEvents }] = [await jsonLog(), await import('eventrail/http')];
    return {
      middleware: requestEvents(),
      report(req, name, payload) {
        reporter.info(name, payload);
      },
      close: () => reporter.close(),
    };
  },
};

async function onExpress() {
  const { default: express } = await import('express');
  const steps = ['user.authorized', 'cache.missed', 'order.loaded', 'order.viewed'].slice(0, events - 1);
  const { middleware, report, close } = await SIDES[side]();
  const orders = express.Router().get('/:id', (req, res) => {
    const { id } = req.params;
    for (const name of steps) report(req, name, { orderId: id, items: 3, currency: 'EUR' });
    res.json({ id, total: 129.95 });
  });
  const server = express().use(middleware).use('/api/orders', orders).listen(0, '127.0.0.1');
  await once(server, 'listening');
  return { server, close };
}

async function onFastify() {
  const [{ default: Fastify }, { default: pino }] = [await import('fastify'), await import('pino')];
  const stream = side === 'fastify-logger' && pino.destination({ dest: file, sync: true });
  const app = Fastify({ logger: stream && { stream } });
  const reporter = side === 'fastify-eventrail' && (await jsonLog());
  if (reporter) await app.register((await import('eventrail/fastify')).requestEvents());
  app.get('/api/orders/:id', (request, reply) => void reply.send({ id: request.params.id, total: 129.95 }));
  await app.listen({ port: 0, host: '127.0.0.1' });
  return { server: app.server, close: () => reporter && reporter.close() };
}

const { server, close } = await (side.startsWith('fastify') ? onFastify() : onExpress());
server.keepAliveTimeout = 600_000;
process.send({ port: server.address().port });
process.on('disconnect', () => process.exit());
process.on('message', async (command) => {
  if (command === 'close') await close();
  const { user, system } = process.cpuUsage();
  process.send({ cpuUs: user + system });
});
