// `asLogger` beside the real pino and winston, and under pino-http.
import { createServer } from 'node:http';
import { Writable } from 'node:stream';
import { encodeEvent, readEvents } from 'eventrail/log';
import { asLogger } from 'eventrail/logger';
import fc from 'fast-check';
import Fastify from 'fastify';
import pino from 'pino';
import { pinoHttp } from 'pino-http';
import { describe, expect, test, vi } from 'vitest';
import winston from 'winston';
import { SEEDED } from '../support/arbitraries.js';
import { recordingReporter } from '../support/recording.js';
import { listen } from './requests/harness.js';

const ERROR = Object.assign(new TypeError('boom'), { code: 'E_BOOM' });
const level = fc.constantFrom('debug', 'info', 'warn', 'error');
const text = fc.constantFrom('placed', '{id} is 100%', 'GET /caf%c3%a9?q=%d0%b0', '50%off', 'é😀', 'a\nb');
const fields = fc.record(
  {
    id: fc.nat(9),
    email: fc.constant('ann@example.com'),
    user: fc.record({ email: fc.constant('bo@example.com'), 'x-tag': fc.nat(9) }),
    items: fc.array(fc.record({ price: fc.nat(9), sku: fc.constant('A') }), { maxLength: 2 }),
  },
  { requiredKeys: [], noNullPrototype: true },
);
const formatted = fc.constantFrom(
  ['%s of %d', 'one', 2],
  ['%i%% done', 5.5],
  ['got %j', { email: 'a' }],
  ['%s and %s', 'one'],
);
const errorOf = (error) => error && { message: error.message, stack: error.stack, code: error.code };

function ours(options, call) {
  const { reporter, events, errors } = recordingReporter({ level: 'trace' });
  call(asLogger({ reporter, ...options }));
  expect(errors).toEqual([]);
  const [{ level, message, payload }] = events;
  const { error, err, ...rest } = payload;
  return { level, message, fields: rest, error: errorOf(error ?? err) };
}

describe('seeded calls give the same level, message, fields and error', () => {
  test('as on pino', () => {
    const paths = fc.subarray([
      'email',
      'user.email',
      'user["x-tag"]',
      'items[*].price',
      'items[0].sku',
      '*.email',
      'err.code',
      'no.such',
    ]);
    const redact = fc.oneof(
      paths,
      fc.record({ paths, censor: fc.constant('***') }),
      fc.record({ paths, remove: fc.constant(true) }),
    );
    const serializers = fc.constant({ id: (id) => `#${id}`, user: ({ email }) => ({ email }) });
    const options = fc.record(
      { redact, serializers, msgPrefix: fc.constant('[shop] ') },
      { requiredKeys: [], noNullPrototype: true },
    );
    const message = fc.oneof(
      text.map((each) => [each]),
      formatted,
    );
    const args = fc.oneof(
      message,
      fc.tuple(fc.oneof(fields, fc.constantFrom(ERROR, undefined, null)), message).map((each) => each.flat()),
      fc
        .tuple(fields, fc.constantFrom({}, { err: ERROR }, { msg: 'hello' }))
        .map(([some, more]) => [{ ...some, ...more }]),
      fc.tuple(fields, text).map(([some, each]) => [{ ...some, err: ERROR }, each]),
    );
    const compare = (level, args, options, bindings, isChilds) => {
      const call = (logger) => logger.child(bindings, isChilds ? options : undefined)[level](...args);
      let line;
      call(
        pino(
          { level: 'trace', base: null, timestamp: false, ...(!isChilds && options) },
          { write: (text) => (line = JSON.parse(text)) },
        ),
      );
      const { level: number, msg, err, ...rest } = line;
      const expected = { level: pino.levels.labels[number], message: msg, fields: rest, error: errorOf(err) };
      expect(ours(isChilds ? {} : options, call)).toEqual(expected);
    };
    fc.assert(fc.property(level, args, options, fields, fc.boolean(), compare), { ...SEEDED, numRuns: 1500 });
  });

  test('as on winston', () => {
    const args = fc.oneof(
      fc.tuple(text),
      fc.tuple(fc.constantFrom('placed', 'é😀'), fields),
      fc.tuple(fc.constant('placed'), fields, fields),
      fc.tuple(fc.constantFrom(['%s of %d', 'one', 2], ['got %j', [1]]), fields).map((each) => [...each[0], each[1]]),
      fc.tuple(fields, text).map(([some, message]) => [{ ...some, message }]),
      fc.tuple(fc.constant('failed'), fc.constant(ERROR)),
      fc.tuple(fc.constant('failed'), fc.constant(ERROR), fields),
    );
    const compare = (level, args, isLog) => {
      const copy = () => args.map((each) => (each?.constructor === Object ? structuredClone(each) : each));
      const call = (logger) =>
        isLog ? logger.child({ a: 1 }).log(level, ...copy()) : logger.child({ a: 1 })[level](...copy());
      let line;
      const stream = new Writable({ write: (text, _, done) => ((line = JSON.parse(text)), done()) });
      const format = winston.format.combine(winston.format.splat(), winston.format.json());
      call(winston.createLogger({ level: 'debug', format, transports: [new winston.transports.Stream({ stream })] }));
      const { level: name, message, stack, code, ...rest } = line;
      // A difference that is meant: winston adds the error's message to the line's.
      const expected = {
        level: name,
        message: message.replace(/ boom$/, ''),
        fields: rest,
        error: stack && { message: 'boom', stack, code },
      };
      expect(ours({}, call)).toEqual(expected);
    };
    fc.assert(fc.property(level, args, fc.boolean(), compare), { ...SEEDED, numRuns: 500 });
  });
});

describe('a logger', () => {
  test.each([
    [['GET /caf%c3%a9?q=%d0%b0', { id: 1 }], 'GET /caf%c3%a9?q=%d0%b0', { id: 1 }],
    [['/a%d0 took %d ms, 50%off', 5, { id: 1 }], '/a%d0 took 5 ms, 50%off', { id: 1 }],
    [['failed: %s', ERROR], 'failed: TypeError: boom', { error: { stack: ERROR.stack } }],
    [['failed', { id: 1 }, ERROR, 7], 'failed 7', { id: 1, error: { stack: ERROR.stack } }],
    [
      [{ error: 'E1' }, 'failed', ERROR],
      'failed TypeError: boom',
      { error: 'E1', 'error (2)': { stack: ERROR.stack } },
    ],
  ])('keeps all of %o', (args, message, payload) => {
    const { reporter, events } = recordingReporter();
    asLogger({ reporter }).error(...args);
    expect(events).toMatchObject([{ message, payload }]);
  });

  test(`has pino's other members`, async () => {
    const { reporter, events } = recordingReporter();
    const [parent, changed, flush] = [asLogger({ reporter, redact: ['email'] }), vi.fn(), vi.fn()];
    reporter.subscribe({ emit() {}, flush });
    const child = parent.child({ a: 1, email: 'a' }, { redact: ['b'] });
    child.setBindings({ b: 2, token: 't' });
    child.on('level-change', changed).levelVal = 40;
    child.warn('w');
    const bindings = { a: 1, email: '[Redacted]', b: '[Redacted]', token: '[FILTERED]' };
    expect([child.bindings(), events[0].payload, parent.bindings()]).toEqual([bindings, bindings, {}]);
    expect([child.level, parent.levelVal, child.levels, changed.mock.calls[0].slice(0, 4)]).toEqual([
      'warn',
      30,
      pino.levels,
      ['warn', 40, 'info', 30],
    ]);
    expect([await new Promise((done) => child.flush(done)), flush.mock.calls.length]).toEqual([undefined, 1]);
  });

  test('tells onError once of each option that it cannot honour, and honours the others', () => {
    const { reporter, events, errors } = recordingReporter({ raiseOnError: true });
    const serializers = { card: () => JSON.parse('{') };
    const options: any = { formatters: {}, customLevels: {}, redact: 'email', msgPrefix: '> ', serializers };
    asLogger({ reporter }).child({}, options);
    asLogger({ reporter }).child({}, options).info({ card: 'hidden' }, 'hi');
    expect(errors.map(({ message }) => /"(\w+)"/.exec(message)[1])).toEqual([
      'formatters',
      'customLevels',
      'redact',
      'card',
    ]);
    expect(events).toMatchObject([{ message: '> hi', payload: { card: '[Unreadable]' } }]);
    expect(() => asLogger({ redact: 'email' as any })).toThrow('a list of paths');
  });

  test(`keeps its name in pino's format, which reads back as it was`, async () => {
    const { reporter, events } = recordingReporter({ sourceLocation: false });
    asLogger({ reporter }).child({ name: 'db' }).info('hi');
    const { value: imported } = await readEvents(
      Buffer.from('{"level":30,"time":1772357405123,"pid":1,"name":"db","msg":"hi"}'),
    ).next();
    for (const event of [events[0], imported]) {
      const line = encodeEvent(event, 'pino');
      expect([JSON.parse(line).name, JSON.parse(line).payload]).toEqual(['db', undefined]);
      expect((await readEvents(Buffer.from(line)).next()).value).toMatchObject({
        name: 'log',
        payload: event.payload,
        context: event.context,
      });
    }
  });

  test(`is pointed to, once, when the reporter is called in pino's way`, () => {
    const { reporter, errors, events } = recordingReporter({ raiseOnError: true });
    reporter.notify(new (class Placed {})());
    reporter.info({ orderId: 7 }, 'order placed');
    reporter.error(new Error('boom'), 'it failed');
    reporter.warn({ orderId: 7 });
    expect([events.length, errors.map(({ message }) => message)]).toEqual([
      4,
      [expect.stringMatching(/logger-peers.test.ts:\d+ .*asLogger\(\)/)],
    ]);
  });
});

describe('libraries', () => {
  test('pino-http logs requests and errors through it, with its options and no secret', async () => {
    const { reporter, events, errors } = recordingReporter();
    const customProps = (_, response) => ({ status: response.statusCode });
    const middleware = pinoHttp({
      logger: asLogger({ reporter }),
      customProps,
      redact: ['req.headers.host'],
      customSuccessMessage: () => 'done',
    });
    const failure = Object.assign(new Error('Command failed: deploy s3cret'), {
      cmd: 'deploy s3cret',
      code: 1,
      killed: false,
      signal: null,
    });
    const port = await listen(
      createServer((request, response: any) => {
        middleware(request, response);
        request.log.info('inside');
        if (request.url === '/fail') Object.assign(response, { err: failure, statusCode: 500 });
        response.end();
      }),
    );
    for (const path of ['/ok?token=s3cret', '/fail'])
      await fetch(`http://127.0.0.1:${port}${path}`, { headers: { authorization: 'Bearer s3cret' } });
    await vi.waitUntil(() => events.length === 4);
    expect(events).toMatchObject([
      { message: 'inside', payload: { req: { id: 1, url: '/ok?token=[FILTERED]', headers: { host: '[Redacted]' } } } },
      { message: 'done', payload: { res: { statusCode: 200 }, responseTime: expect.any(Number) } },
      {},
      {
        message: 'request errored',
        payload: { status: 500, err: { name: 'Error', stack: expect.stringContaining('logger-peers') } },
      },
    ]);
    expect([JSON.stringify(events).includes('s3cret'), errors]).toEqual([false, []]);
  });

  test(`Fastify runs a route's serializers, but not its own, which would log the URL`, async () => {
    const { reporter, events, errors } = recordingReporter();
    const app = Fastify({ loggerInstance: asLogger({ reporter }) });
    const logSerializers = { user: ({ id }) => id };
    app.get(
      '/reset/:token',
      { logSerializers } as any,
      async ({ log }) => (log.info({ user: { id: 7, bio: 'x' }, err: ERROR }), ''),
    );
    await app.inject('/reset/s3cret');
    expect(events[1]).toMatchObject({ message: 'boom', payload: { user: 7, err: { name: 'TypeError' } } });
    expect([JSON.stringify(events).includes('s3cret'), errors]).toEqual([false, []]);
  });
});

describe('what pino hid stays hidden', () => {
  const withEmail = (error) => Object.assign(error, { email: 'CANARY' });

  test.each([
    [{ redact: ['err.message', 'err.stack'] }, [{ err: new Error('Failed', { cause: new Error('CANARY') }) }, 'x']],
    [{ redact: ['*.email'] }, [new Error('Failed', { cause: withEmail(new Error('Inner')) })]],
    [{ redact: ['err.aggregateErrors[*].email'] }, [new AggregateError([withEmail(new Error('Inner'))])]],
    [{ serializers: { msg: (text) => text.replace('CANARY', '') } }, ['to CANARY']],
    [{ redact: { paths: ['email'], censor: (value) => value.no.such } }, [{ email: 'CANARY' }, 'x']],
  ])('with %j', (options: any, args) => {
    const { reporter, events } = recordingReporter();
    asLogger({ reporter, ...options }).error(...args);
    expect([events.length, JSON.stringify(events).includes('CANARY')]).toEqual([1, false]);
  });

  test('in Fastify, by req.url and by a silent route', async () => {
    const { reporter, events } = recordingReporter();
    const app = Fastify({ loggerInstance: asLogger({ reporter, redact: ['req.url'] }) });
    app.get('/reset/:link', () => 'ok').get('/health', { logLevel: 'silent' }, () => 'ok');
    for (const url of ['/reset/CANARY', '/health']) await app.inject(url);
    expect(events.map(({ payload }) => payload.req)).toEqual([{ method: 'GET', path: '[Redacted]' }, undefined]);
  });
});
