// One side of the benchmark: an Express app that logs each request to a file in its own way.
import express from 'express';

const [side, file] = process.argv.slice(2);

async function withPino(sync, options = {}) {
  const [{ default: pino }, { default: pinoHttp }] = await Promise.all([import('pino'), import('pino-http')]);
  const destination = pino.destination(sync ? { dest: file, sync } : { dest: file, sync, minLength: 4096 });
  const ended = () => new Promise((resolve) => destination.once('close', resolve).end());
  return { middleware: pinoHttp(options, destination), close: ended };
}

const SIDES = {
  nothing: async () => ({ close() {} }),
  'pino-http': () => withPino(true),
  'pino-http, buffered and trimmed': () =>
    withPino(false, {
      wrapSerializers: false,
      serializers: {
        req: ({ id, method, url, socket, headers }) => ({
          id,
          method,
          url,
          ip: socket.remoteAddress,
          userAgent: headers['user-agent'],
        }),
        res: ({ statusCode }) => ({ statusCode }),
      },
    }),
  // eventrail's middleware also speeds up Express itself. This side has the same help, so only the logging differs.
  async 'pino-http, with dictionary mode'() {
    const { toDictionaryMode } = await import('../../../dist/cjs/src/integrations/http/dictionary-mode.js');
    const { middleware, close } = await withPino(true);
    const loosen = (req, res, next) => (toDictionaryMode(req), toDictionaryMode(res), middleware(req, res, next));
    return { middleware: loosen, close };
  },
  async eventrail() {
    const { reporter } = await import('eventrail');
    const { requestEvents } = await import('eventrail/http');
    const { JsonLogSubscriber } = await import('eventrail/log');
    reporter.subscribe(new JsonLogSubscriber({ destination: file }));
    return { middleware: requestEvents(), close: () => reporter.close() };
  },
};

const { middleware, close } = await SIDES[side]();
let served = 0;
const app = express();
if (middleware) app.use(middleware);
const orders = express.Router().get('/:id', (req, res) => {
  served++;
  res.json({ id: req.params.id, total: 129.95 });
});
app.use('/api/orders', orders);

const server = app.listen(0, '127.0.0.1', () => process.send({ port: server.address().port }));
process.on('disconnect', () => process.exit());
process.on('message', async (command) => {
  if (command === 'close') await close();
  const { user, system } = process.cpuUsage();
  process.send({ served, cpuUs: user + system });
});
