import { gzipSync } from 'node:zlib';
import bunyan from 'bunyan';
import pino from 'pino';
import { describe, expect, test } from 'vitest';
import winston from 'winston';
import { lines, read, sink } from './logs.js';

const eventsOf = async (...records) => (await read(lines(...records))).events;
const idsOf = async (...records) => (await eventsOf(...records)).map(({ id }) => id);
const TIME = 1_738_964_843_208;
const NS = BigInt(TIME) * 1_000_000n;

describe('Rails.event', () => {
  test('keeps its nanoseconds, and every digit of a large id', async () => {
    const [event] = await eventsOf(
      '{"name":"user.created","payload":{"id":9007199254740993,"ids":[-9223372036854775807,12],"note":"id: 12345678901234567 \\"","rate":0.12345678901234567},' +
        '"tags":{"graphql":true},"context":{"request_id":"r1"},"timestamp":1738964843208679035,' +
        '"source_location":{"filepath":"app/a.rb","lineno":12,"label":"UserService#create"}}',
    );
    expect(event).toEqual({
      id: expect.stringMatching(/^0194e261-bac8-7/),
      timestamp: 1738964843208679035n,
      level: 'info',
      name: 'user.created',
      payload: {
        id: '9007199254740993',
        ids: ['-9223372036854775807', 12],
        note: 'id: 12345678901234567 "',
        rate: Number('0.12345678901234567'),
      },
      tags: { graphql: true },
      context: { request_id: 'r1' },
      sourceLocation: { filepath: 'app/a.rb', lineno: 12, label: 'UserService#create' },
    });
  });

  test('may have NaN, Infinity and a timestamp with a point, as Ruby can write them', async () => {
    const [event] = await eventsOf(
      '{"name":"a","payload":{"a":NaN,"b":[-Infinity],"c":"NaN,]"},"timestamp":1738964843208679035.0}',
    );
    expect([event.payload, event.timestamp]).toEqual([
      { a: 'NaN', b: ['-Infinity'], c: 'NaN,]' },
      1738964843208679035n,
    ]);
  });

  test('has {} for a missing payload, and keeps what a subscriber added as context', async () => {
    const events = await eventsOf(
      { name: 'a', payload: null, tags: null, context: null, source_location: null, timestamp: TIME },
      { name: 'b', payload: '#<Signup>', timestamp: TIME, host: 'web-1' },
      { name: 'c', timestamp: TIME },
    );
    expect(events.map(({ payload, tags, context }) => [payload, tags, context])).toEqual([
      [{}, {}, {}],
      [{ value: '#<Signup>' }, {}, { host: 'web-1' }],
      [{}, {}, {}],
    ]);
  });
});

describe('pino', () => {
  test('gives its level, message, data, error and process', async () => {
    const out = sink();
    const logger = pino({ name: 'shop', level: 'trace', base: { pid: 7, hostname: 'web-1' } }, out);
    for (const level of ['trace', 'debug', 'info', 'warn', 'fatal']) logger[level]('plain');
    logger.child({ reqId: 'r1' }).error({ err: new RangeError('too far'), id: 3, responseTime: 4.5 }, 'failed');
    logger.info({ event: 'order.placed', snowflake: 2n ** 62n + 1n, source: 'ads', parentId: 'shoes' });

    const { events, skipped } = await read(out.bytes());
    expect(skipped).toEqual([]);
    expect(events.map(({ level }) => level).join(' ')).toBe('trace debug info warn fatal error info');
    expect(events[5]).toMatchObject({ name: 'log', message: 'failed', durationMs: 4.5 });
    expect(events[5].context).toEqual({ logger: 'shop', host: 'web-1', pid: 7, requestId: 'r1' });
    expect(events[5].payload).toEqual({
      error: { name: 'RangeError', message: 'too far', stack: expect.stringContaining('too far') },
      id: 3,
    });
    expect(events[6].name).toBe('order.placed');
    expect(events[6].payload).toEqual({ snowflake: '4611686018427387905', source: 'ads', parentId: 'shoes' });
  });

  test.each([
    ['ISO times', { timestamp: pino.stdTimeFunctions.isoTime }],
    ['times in seconds', { timestamp: pino.stdTimeFunctions.unixTime }],
    ['level names', { formatters: { level: (label) => ({ level: label.toUpperCase() }) } }],
    ['another message key', { messageKey: 'message' }],
  ])('is read with %s', async (_, options) => {
    const out = sink();
    const before = Date.now();
    pino(options, out).warn('hello');
    const [event] = (await read(out.bytes())).events;
    expect([event.level, event.message, event.payload]).toEqual(['warn', 'hello', {}]);
    expect(Number(event.timestamp / 1_000_000n)).toBeGreaterThan(before - 1001);
    expect(Number(event.timestamp / 1_000_000n)).toBeLessThan(Date.now() + 1001);
  });

  test('a custom level takes the one below it, and an unknown name stays as data', async () => {
    const events = await eventsOf(...[5, 35, 100, 'audit'].map((level) => ({ level, time: TIME })));
    expect(events.map(({ level }) => level)).toEqual(['trace', 'info', 'fatal', 'info']);
    expect(events[3].payload).toEqual({ level: 'audit' });
  });
});

test('bunyan gives its call site and its error', async () => {
  const stream = sink();
  bunyan.createLogger({ name: 'shop', stream, src: true, hostname: 'web-1' }).warn(new TypeError('bad'), 'oh %s', 'no');
  const [event] = (await read(stream.bytes())).events;
  expect(event).toMatchObject({ level: 'warn', name: 'log', message: 'oh no' });
  expect(event.context).toEqual({ logger: 'shop', host: 'web-1', pid: process.pid });
  expect(event.payload).toEqual({ error: { name: 'TypeError', message: 'bad', stack: expect.any(String) } });

  const record = { ...JSON.parse(stream.bytes().toString()), src: { file: '/app/a.js', line: 3, func: 'pay' } };
  expect((await eventsOf(record))[0].sourceLocation).toEqual({ filepath: '/app/a.js', lineno: 3, label: 'pay' });
});

test("winston's JSON with a timestamp is read", async () => {
  const stream = sink();
  const format = winston.format.combine(winston.format.timestamp(), winston.format.json());
  winston.createLogger({ format, transports: [new winston.transports.Stream({ stream })] }).error('lost', { n: 1 });
  await expect.poll(() => stream.bytes().length).toBeGreaterThan(0);
  expect((await read(stream.bytes())).events).toMatchObject([{ level: 'error', message: 'lost', payload: { n: 1 } }]);
});

test('zap gives its time, logger and call site', async () => {
  const record = {
    level: 'panic',
    ts: TIME / 1000,
    logger: 'db',
    caller: 'db/pool.go:41',
    msg: 'gone',
    stacktrace: 's',
  };
  expect(await eventsOf(record, { ...record, ts: '2025-02-07T22:47:23.208+0100' })).toEqual(
    Array(2).fill({
      id: expect.any(String),
      timestamp: NS,
      level: 'fatal',
      name: 'log',
      message: 'gone',
      payload: { stacktrace: 's' },
      tags: {},
      context: { logger: 'db' },
      sourceLocation: { filepath: 'db/pool.go', lineno: 41 },
    }),
  );
});

test('GELF gives its message, its host and its additional fields', async () => {
  const record = { version: '1.1', host: 'a', short_message: 'slow', timestamp: TIME / 1000, level: 4, _order: 7 };
  const [{ timestamp, level, message, context, payload }] = await eventsOf(record);
  expect([timestamp, level, message, context, payload]).toEqual([NS, 'warn', 'slow', { host: 'a' }, { order: 7 }]);
});

describe('logstasher', () => {
  const stamp = { '@timestamp': '2025-02-07T21:47:23.208Z', '@version': '1' };
  const request = { method: 'POST', path: '/login', status: 500, duration: 8.25, db: 2, ip: '192.0.2.4' };

  test('gives a request, at the level of its status, with its exception and no secret', async () => {
    const error = 'KeyError\nkey not found\napp/a.rb:3';
    const more = { request_id: 'r1', params: '{"password":"hunter2"}', error, tags: ['request', 'exception'] };
    expect(await eventsOf({ ...request, ...more, ...stamp })).toEqual([
      {
        id: expect.any(String),
        timestamp: NS,
        level: 'error',
        name: 'http.request',
        source: 'http',
        durationMs: 8.25,
        payload: {
          method: 'POST',
          path: '/login',
          status: 500,
          db: 2,
          params: { password: '[FILTERED]' },
          error: { name: 'KeyError', message: 'key not found', stack: error },
        },
        tags: { request: true, exception: true },
        context: { requestId: 'r1', ip: '192.0.2.4' },
      },
    ]);
  });

  test("is read in Logstash's first format, and when it is not a request", async () => {
    const old = { '@fields': { ...request, status: 404 }, '@tags': ['request'], ...stamp };
    expect(await eventsOf(old, { mailer: 'Welcome', tags: ['mailer'], ...stamp })).toMatchObject([
      { name: 'http.request', level: 'warn', durationMs: 8.25, tags: { request: true } },
      { name: 'log', payload: { mailer: 'Welcome' }, tags: { mailer: true } },
    ]);
  });
});

test.each([
  [TIME, NS],
  [TIME / 1000, NS],
  [TIME * 1000 + 5, NS + 5000n],
  [TIME + 0.25, NS + 250_000n],
  [`${TIME}000007`, NS + 7n],
  ['2025-02-07T22:47:23.208+01:00', NS],
  ['2025-02-07 21:47:23.208 UTC', NS],
  ['2025-02-07 16:47:23.208 -0500', NS],
])('the time %j is understood', async (time, timestamp) => {
  expect(await eventsOf({ level: 30, time })).toMatchObject([{ timestamp }]);
});

test.each([
  [{ level: 30, msg: 'a' }, 'It has no "time"'],
  [{ level: 30, time: '2025-02-30 21:47:23' }, 'nor a time such as'],
  [{ level: 30, time: '2025-02-07 21:47:23 CST' }, 'nor a time such as'],
  [{ level: 30, time: '01/02/2025' }, 'nor a time such as'],
  [{ level: 30, time: '9999-01-01T00:00:00Z' }, '"timestamp" is not valid'],
  [{ version: '1.0' }, 'neither a name'],
])('%j is skipped, and no time is guessed', async (record, reason) => {
  expect(await read(lines(record))).toEqual({
    events: [],
    skipped: [{ line: 1, reason: expect.stringContaining(reason) }],
  });
});

describe('secrets', () => {
  const record = {
    level: 50,
    time: TIME,
    msg: 'GET https://example.com/a?token=hunter2',
    req: { headers: { authorization: 'hunter2' } },
    users: [{ password: 'hunter2', email: 'a@example.com' }],
    context: { apiKey: 'hunter2' },
    err: { type: 'Error', message: 'refused', body: '{"password":"hunter2"}' },
  };
  const textOf = async (options) => {
    const [{ payload, context, message }] = (await read(lines(record), options)).events;
    return JSON.stringify([payload, context, message]);
  };

  test('are hidden in data, context, messages and the bodies inside errors', async () => {
    expect(await textOf({})).not.toContain('hunter2');
    expect(await textOf({})).toContain('a@example.com');
  });

  test('follow the options', async () => {
    expect(await textOf({ filterParameters: ['email'] })).not.toMatch(/hunter2|a@example/);
    expect((await textOf({ filterSecrets: false })).match(/hunter2/g)).toHaveLength(5);
  });

  test('leave no trace in the id, which is the same under any options', async () => {
    const [id] = await idsOf(record);
    expect(await idsOf(JSON.stringify(record).replaceAll('hunter2', 'other'))).toEqual([id]);
    expect((await read(lines(record), { filterSecrets: false })).events[0].id).toBe(id);
  });
});

describe('the ids of records that have none', () => {
  const at = (ms, msg = 'tick') => ({ level: 30, time: TIME + ms, msg });

  test('differ for equal lines, and sort as the lines of one millisecond stand', async () => {
    const ids = await idsOf(at(0), at(0), at(0, 'b'), at(0, 'a'), at(1), at(0));
    expect(new Set(ids).size).toBe(6);
    expect(ids.slice(0, 5)).toEqual(ids.slice(0, 5).toSorted());
    for (const id of ids) expect(id).toMatch(/^[\da-f]{8}-[\da-f]{4}-7[\da-f]{3}-8[\da-f]{3}-[\da-f]{12}$/);
  });

  test('stay when the file grows, loses its head, is gzipped or is saved another way', async () => {
    const records = [at(0), at(1), at(1), at(2)];
    const ids = await idsOf(...records);
    expect((await idsOf('banner', ...records, at(3))).slice(0, 4)).toEqual(ids);
    expect(await idsOf(...records.slice(1))).toEqual(ids.slice(1));
    const saved = gzipSync(Buffer.from(`\ufeff${JSON.stringify(records, null, 2)}`, 'utf16le'));
    expect((await read(saved)).events.map(({ id }) => id)).toEqual(ids);
  });

  test('stay when a tool sorts the keys', async () => {
    expect(await idsOf({ ...at(0), b: { d: 1, c: 2 }, a: 3 })).toEqual(
      await idsOf({ a: 3, b: { c: 2, d: 1 }, ...at(0) }),
    );
  });

  test('never change, since stores hold them', async () => {
    // The first twelve digits of the SHA-256 of [1,0,"1738964843208000000","info","log","tick",{},{},{}].
    expect(await idsOf(at(0))).toEqual(['0194e261-bac8-7000-8000-b5b434800afd']);
  });

  test('do not depend on a prefix, or on the records of other kinds in their millisecond', async () => {
    const tick = JSON.stringify(at(0));
    const ids = await idsOf(
      `web-1  | ${tick}`,
      `db-1   | ${JSON.stringify({ level: 'info', ts: TIME / 1000, msg: 'zap' })}`,
      `{"level":30,"time":${TIME},"time":153,"msg":"took"}`,
      { timestamp: TIME, message: tick },
      { timestamp: TIME, message: 'START', ingestionTime: TIME },
      { level: '\x1b[32minfo\x1b[39m', message: 'green', timestamp: TIME },
      at(65_536, 'later'),
      tick,
    );
    expect(new Set(ids).size).toBe(8);
    // As version 0.1.0 derives them.
    expect([ids[0], ids[4], ids[5], ids[7]]).toEqual([
      '0194e261-bac8-7000-8000-b5b434800afd',
      '0194e261-bac8-7000-8002-e987cda8030d',
      '0194e261-bac8-7000-8003-dca662ef40b9',
      '0194e261-bac8-7800-8006-ff0fcb2f1ed2',
    ]);
  });

  test('differ for equal lines that are too far apart to be remembered', async () => {
    const ids = await idsOf(at(0), at(65_536), at(0), at(65_536), at(0));
    expect(new Set(ids).size).toBe(5);
  });
});
