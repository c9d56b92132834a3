import { Writable } from 'node:stream';
import { readEvents } from 'eventrail/log';
import { describe, expect, test } from 'vitest';
import winston from 'winston';

const TIME = '2026-03-01T09:30:05.123Z';
const NS = BigInt(Date.parse(TIME)) * 1_000_000n;
const PINO = JSON.stringify({ level: 50, time: Date.parse(TIME), pid: 1, msg: 'boom', password: 'p' });

async function read(input) {
  const [events, problems] = [[], []];
  const note = ({ reason }) => problems.push(reason);
  const text = typeof input === 'string' ? input : JSON.stringify(input);
  for await (const event of readEvents(Buffer.from(`${text}\n`), { onSkip: note, onWarning: note })) events.push(event);
  expect([events.length, problems]).toEqual([1, []]);
  return events[0];
}

const RECORDS = {
  semantic: {
    host: 'web-2',
    application: 'shop',
    timestamp: TIME,
    level: 'warn',
    level_index: 3,
    pid: 9,
    thread: 'puma 1',
    name: 'Billing',
    message: 'slow',
    file: 'app/billing.rb',
    line: 4,
    duration_ms: 12.5,
    duration: '12.5ms',
    tags: ['api'],
    named_tags: { request_id: 'r1', tenant: 7 },
    payload: { name: 'lamp', token: 't' },
    exception: {
      name: 'Net::ReadTimeout',
      message: 'late',
      stack_trace: ['app/a.rb:1'],
      cause: { name: 'IOError', message: 'closed' },
    },
  },
  lograge: {
    level: 'INFO',
    time: TIME,
    message: '[500] GET /a',
    method: 'GET',
    path: '/a',
    controller: 'A',
    action: 'show',
    status: 500,
    duration: 8.1,
    error: 'KeyError: no b',
  },
  clef: {
    '@t': TIME,
    '@mt': '{User} got {{x}} {@Cart} at {Rate:0.00} {Gone} {Password}',
    '@l': 'Verbose',
    '@r': ['1.50'],
    User: 'ann',
    Cart: { n: 1 },
    Rate: 1.5,
    Password: 'hunter2',
    SourceContext: 'Shop.Pay',
  },
  serilog: {
    Timestamp: TIME,
    Level: 'Error',
    MessageTemplate: 'Order {Id} failed',
    Exception: 'System.IO.IOException: disk full\r\n   at Shop.Save()',
    Properties: { Id: 7, level: 'gold' },
  },
  winston: {
    level: 'error',
    message: 'Save failed: full',
    stack: 'RangeError: full\n    at save (/a.js:1:1)',
    timestamp: TIME,
    orderId: 7,
  },
};

describe('a record of', () => {
  test('Semantic Logger is a log line, with its exception', async () => {
    const error = {
      name: 'Net::ReadTimeout',
      message: 'late',
      stack: 'Net::ReadTimeout: late\n    app/a.rb:1',
      cause: { name: 'IOError', message: 'closed', stack: 'IOError: closed' },
    };
    expect(await read(RECORDS.semantic)).toEqual({
      id: expect.any(String),
      timestamp: NS,
      level: 'warn',
      name: 'log',
      message: 'slow',
      durationMs: 12.5,
      tags: { api: true },
      payload: { name: 'lamp', token: '[FILTERED]', error },
      context: {
        logger: 'Billing',
        host: 'web-2',
        pid: 9,
        service: 'shop',
        thread: 'puma 1',
        requestId: 'r1',
        tenant: 7,
      },
      sourceLocation: { filepath: 'app/billing.rb', lineno: 4 },
    });
  });

  test('lograge is a request even with a level, and that of another logger is not', async () => {
    expect(await read(RECORDS.lograge)).toMatchObject({
      name: 'http.request',
      level: 'error',
      durationMs: 8.1,
      message: '[500] GET /a',
      payload: { status: 500, error: { name: 'KeyError', message: 'no b' } },
    });
    expect((await read({ ...RECORDS.lograge, controller: undefined })).name).toBe('log');
  });

  test('Serilog has its message filled in, in both its formats', async () => {
    const clef = await read(RECORDS.clef);
    expect(clef).toMatchObject({
      level: 'trace',
      message: 'ann got {x} {"n":1} at 1.5 {Gone} [FILTERED]',
      context: { logger: 'Shop.Pay' },
    });
    expect(Object.keys(clef.payload)).toEqual(['User', 'Cart', 'Rate', 'Password']);
    expect(await read(RECORDS.serilog)).toMatchObject({
      timestamp: NS,
      level: 'error',
      message: 'Order 7 failed',
      payload: { Id: 7, level: 'gold', error: { name: 'System.IO.IOException', message: 'disk full' } },
    });
  });

  test.each([(error) => [error], (error) => ['Save failed:', error]])(
    'winston has its error in the payload',
    async (argsOf) => {
      const error = new RangeError('two\nlines');
      let line;
      const stream = new Writable({ write: (text, _, done) => ((line = String(text)), done()) });
      const { combine, errors, timestamp, json } = winston.format;
      const logger: any = winston.createLogger({
        format: combine(errors({ stack: true }), timestamp(), json()),
        transports: [new winston.transports.Stream({ stream })],
      });
      logger.error(...argsOf(error));
      expect((await read(line)).payload).toEqual({
        error: { name: 'RangeError', message: 'two\nlines', stack: error.stack },
      });
    },
  );

  test('each has the id that 0.2 gave it, so that a second import adds nothing', async () => {
    const ids = await Promise.all(Object.values(RECORDS).map(async (record) => (await read(record)).id));
    expect(ids).toEqual([
      '019ca8bb-c9c3-7000-8000-346318747fb2',
      '019ca8bb-c9c3-7000-8000-cc5ba131a4ca',
      '019ca8bb-c9c3-7000-8000-ff60281bebca',
      '019ca8bb-c9c3-7000-8000-0f4ccf636f6a',
      '019ca8bb-c9c3-7000-8000-1e2db9c24e8f',
    ]);
  });
});

describe('a wrapper is removed:', () => {
  const docker = JSON.stringify({ container_name: '/web', source: 'stdout', log: PINO });
  const row = [
    { field: '@timestamp', value: '2026-03-01 09:30:05.123' },
    { field: '@message', value: PINO },
    { field: '@ptr', value: 'x' },
  ];

  test.each([
    ['aws logs tail --format short', `2026-03-01T09:30:05 ${PINO}`, {}],
    ['get-query-results', JSON.stringify({ results: [row], statistics: {}, status: 'Complete' }, null, 2), {}],
    [`Fluentd's file`, `2026-03-01T10:30:05+01:00\tapp.web\t${docker}`, { container: 'web' }],
    [`Fluent Bit's file`, `app.web: [1772357405.123000000, ${docker}]`, { container: 'web' }],
    [
      'GELF',
      { version: '1.1', host: 'h', short_message: PINO, timestamp: 1772357405.1, level: 6, _container_name: 'web' },
      { host: 'h', container: 'web' },
    ],
  ])('%s', async (_, input, context) => {
    expect(await read(input)).toMatchObject({
      timestamp: NS,
      level: 'error',
      message: 'boom',
      payload: { password: '[FILTERED]' },
      context,
    });
  });

  test('aws logs tail, before plain text', async () => {
    const logStream = '2026/03/01/[$LATEST]ab12';
    expect(await read(`2026-03-01T09:30:05.123000+00:00 ${logStream} Task timed out`)).toMatchObject({
      timestamp: NS,
      message: 'Task timed out',
      context: { logStream },
    });
  });
});

test.each([
  ['nest-winston', { stack: ['RangeError: bad\n    at pay (pay.js:1:1)'] }],
  [`winston's metadata`, { metadata: { stack: 'RangeError: bad\n    at pay (pay.js:1:1)' } }],
  [
    'lograge',
    {
      method: 'GET',
      path: '/',
      status: 500,
      duration: 1,
      controller: 'A',
      action: 'b',
      exception: ['RangeError', 'bad'],
    },
  ],
])('the error of %s is found', async (_, fields) => {
  const { payload } = await read({ level: 'error', timestamp: TIME, message: 'Failed', ...fields });
  expect(payload.error).toMatchObject({ name: 'RangeError', message: 'bad' });
});
