// Each side writes one record for each event to `file`, with the request's context and without the secret.
import { AsyncLocalStorage } from 'node:async_hooks';
import { once } from 'node:events';
import { setImmediate as turn } from 'node:timers/promises';

const NAME = 'order.placed';

const ours = (options) => async (file) => (await import('./eventrail-side.mjs')).eventrailSide(file, options);

// pino's manual gives the first for the least overhead. The second is quicker still on a local disk.
const DOCUMENTED = { sync: false, minLength: 4096 };
const BUFFERED = { sync: true, minLength: 8192 };

const finishSonicBoom = (destination) => async () => {
  const closed = once(destination, 'close');
  destination.end();
  await closed;
};

const pinoWithMixin = (settings) => async (file, secretPath) => {
  const { default: pino } = await import('pino');
  const storage = new AsyncLocalStorage();
  const destination = pino.destination({ dest: file, ...settings });
  const options = {
    // The default strategy would write each payload into the stored context.
    mixin: () => storage.getStore(),
    mixinMergeStrategy: (fields, context) => Object.assign({}, context, fields),
    redact: [secretPath],
  };
  const logger = pino(options, destination);
  return {
    inRequest: (context, fn) => storage.run(context, fn),
    log: (payload) => logger.info(payload, NAME),
    debug: (lazy) => logger.isLevelEnabled('debug') && logger.debug(lazy(), NAME),
    finish: finishSonicBoom(destination),
  };
};

// A child logger serialises its context once.
const pinoWithChild =
  (redact = []) =>
  async (file, secretPath) => {
    const { default: pino } = await import('pino');
    const storage = new AsyncLocalStorage();
    const destination = pino.destination({ dest: file, ...BUFFERED });
    const root = pino({ redact: [...new Set([secretPath, ...redact])] }, destination);
    return {
      inRequest: (context, fn) => storage.run(root.child(context), fn),
      log: (payload) => storage.getStore().info(payload, NAME),
      debug: (lazy) => root.isLevelEnabled('debug') && storage.getStore().debug(lazy(), NAME),
      finish: finishSonicBoom(destination),
    };
  };

const FIVE_KEYS = ['password', 'token', 'secret', 'authorization', 'cookie'].flatMap((key) => [
  key,
  `*.${key}`,
  `*.*.${key}`,
]);

async function barePino(file) {
  const { default: pino } = await import('pino');
  const destination = pino.destination({ dest: file, ...BUFFERED });
  const root = pino(destination);
  let logger;
  return {
    inRequest: (context, fn) => ((logger = root.child(context)), fn()),
    log: (payload) => logger.info(payload, NAME),
    debug: (lazy) => logger.isLevelEnabled('debug') && logger.debug(lazy(), NAME),
    finish: finishSonicBoom(destination),
  };
}

async function winston(file) {
  const { createLogger, format, transports } = (await import('winston')).default;
  const storage = new AsyncLocalStorage();
  const replacer = (key, value) => {
    if (key === 'password') return '[FILTERED]';
    return value instanceof Error
      ? { ...value, message: value.message, stack: value.stack, cause: value.cause }
      : value;
  };
  const transport = new transports.File({ filename: file });
  const logger = createLogger({
    format: format.combine(format.timestamp(), format.json({ replacer })),
    transports: [transport],
  });
  let unwritten = 0;
  transport.on('logged', () => unwritten--);
  return {
    inRequest: (context, fn) => storage.run(context, fn),
    log: (payload) => (unwritten++, logger.log({ level: 'info', message: NAME, context: storage.getStore(), payload })),
    debug: (lazy) => logger.isDebugEnabled() && logger.debug(NAME, lazy()),
    async finish() {
      // Ending a logger loses the records that still wait for its file, and no stream's length counts those.
      while (unwritten > 0) await turn();
      await Promise.all([once(transport, 'finish'), logger.end()]);
    },
  };
}

async function logtape(file) {
  const { configure, dispose, getLogger, jsonLinesFormatter, withContext } = await import('@logtape/logtape');
  const { getStreamFileSink } = await import('@logtape/file');
  const { redactByField } = await import('@logtape/redaction');
  await configure({
    sinks: { file: redactByField(getStreamFileSink(file, { formatter: jsonLinesFormatter }), ['password']) },
    loggers: [
      { category: 'app', lowestLevel: 'info', sinks: ['file'] },
      { category: ['logtape', 'meta'], lowestLevel: 'error', sinks: [] },
    ],
    contextLocalStorage: new AsyncLocalStorage(),
  });
  const logger = getLogger('app');
  return {
    inRequest: withContext,
    log: (payload) => logger.info(NAME, payload),
    debug: (lazy) => logger.debug(NAME, lazy),
    finish: dispose,
  };
}

// evlog and tslog write nothing of an error that is a field's value.
const plain = ({ err, ...fields }) => ({
  ...fields,
  err: { ...err, message: err.message, stack: err.stack, cause: err.cause.stack },
});

// evlog hands events to a drain of the user's choice, so it is given pino's buffered destination.
async function evlog(file, secretPath) {
  const { initLogger, log } = await import('evlog');
  const destination = (await import('pino')).destination({ dest: file, ...BUFFERED });
  const storage = new AsyncLocalStorage();
  initLogger({
    pretty: false,
    silent: true,
    minLevel: 'info',
    redact: { paths: [secretPath], builtins: false },
    drain: ({ event }) => void destination.write(`${JSON.stringify(event)}\n`),
  });
  return {
    inRequest: (context, fn) => storage.run(context, fn),
    log: (payload) => log.info({ event: NAME, ...storage.getStore(), ...(payload.err ? plain(payload) : payload) }),
    debug: () => log.debug('app', NAME),
    finish: finishSonicBoom(destination),
  };
}

// tslog's fastest output is its buffered stdout, which the round points at the file.
async function tslog() {
  const { Logger } = await import('tslog');
  const logger = new Logger({
    type: 'json',
    minLevel: 'INFO',
    mask: { keys: ['password'] },
    stack: { capture: 'off' },
  });
  return {
    inRequest: (context, fn) => logger.runInContext(context, fn),
    log: (payload) => logger.info(payload.err ? plain(payload) : payload, NAME),
    debug: () => logger.debug(NAME),
    finish: () => logger.flush(),
  };
}

export const SIDES = {
  eventrail: { open: ours({}), callSites: true },
  'eventrail, register': { open: ours({}), callSites: true, execArgv: ['--import', 'eventrail/register'] },
  'pino, child': { open: pinoWithChild() },
  'pino, five keys at three depths': { open: pinoWithChild(FIVE_KEYS) },
  'pino, mixin': { open: pinoWithMixin(BUFFERED) },
  'pino, bare': { open: barePino, keepsSecret: true },
  'eventrail, MessagePack': { open: ours({ format: 'msgpack' }), callSites: true, messagePack: true },
  'pino, as documented': { open: pinoWithMixin(DOCUMENTED) },
  winston: { open: winston },
  LogTape: { open: logtape },
  evlog: { open: evlog },
  tslog: { open: tslog },
};
