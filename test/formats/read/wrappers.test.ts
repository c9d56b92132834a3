import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import pino from 'pino';
import { describe, expect, test } from 'vitest';
import { SEEDED } from '../../support/arbitraries.js';
import { bytesOf, inChunks, lines, logOf, read, sampleEvents, sink } from './logs.js';

const MS = Date.parse('2026-05-04T08:15:30.250Z');
const NS = BigInt(MS) * 1_000_000n;
const STAMP = '2026-05-04T08:15:30.250000000Z';
const REQUEST = '8f5c2a1e-0b7d-4e0a-9d53-6a1f0c9e7b21';

function pinoLine(data, message = 'charge failed') {
  const out = sink();
  pino({ base: null, timestamp: () => `,"time":${MS - 5}` }, out).error(data, message);
  return out.bytes().toString().trimEnd();
}

const docker = (log, stream = 'stdout', more = {}) => ({ log, stream, time: STAMP, ...more });
const journal = (MESSAGE, more = {}) => ({ __REALTIME_TIMESTAMP: `${MS}000`, PRIORITY: '6', MESSAGE, ...more });
const cloudWatch = (message, more = {}) => ({ timestamp: MS, message, ingestionTime: MS + 900, ...more });
const google = (more) => ({ insertId: 'a1', logName: 'projects/p/logs/stdout', timestamp: STAMP, ...more });
const subscription = (message, messageType = 'DATA_MESSAGE') =>
  JSON.stringify({ messageType, logGroup: 'g', logStream: 's', logEvents: [{ id: '1', timestamp: MS, message }] });
const indented = (value) => JSON.stringify(value, null, 4);

const web = { container: 'web-1' };
const pod = { pod: 'shop-7d9', container: 'app' };
const stream = { logGroup: 'g', logStream: 's' };
const request = { requestId: REQUEST };

/** How each wrapper holds a line, and the context that it adds. */
const WRAPPERS = {
  "Docker's json-file": [(text) => docker(`${text}\n`), {}],
  "Docker's json-file with a tag and a terminal": [
    (text) => docker(`${text}\r\n`, 'stdout', { attrs: { tag: 'web-1' } }),
    web,
  ],
  'docker logs --timestamps': [(text) => `${STAMP} ${text}`, {}],
  Compose: [(text) => `web-1     | ${text}`, web],
  'coloured Compose': [(text) => `\x1b[36;1mweb-1  | \x1b[0m${text}`, web],
  'coloured Compose 1': [(text) => `\x1b[33mweb-1  |\x1b[0m ${text}`, web],
  'Compose with timestamps': [(text) => `\x1b[2K\x1b[36mweb-1  | \x1b[0m${STAMP} ${text}`, web],
  Swarm: [(text) => `${STAMP} web.1.x7@node-2    | ${text}`, { container: 'web.1.x7@node-2' }],
  CRI: [(text) => `2026-05-04T10:15:30.25+02:00 stderr F ${text}`, {}],
  'kubectl --prefix': [(text) => `[pod/shop-7d9/app] ${text}`, pod],
  'kubectl --prefix --timestamps': [(text) => `[pod/shop-7d9/app] ${STAMP} ${text}`, pod],
  'the journal': [
    (text) => journal(text, { _PID: '9', _HOSTNAME: 'h', _SYSTEMD_UNIT: 'shop.service' }),
    { host: 'h', pid: 9, unit: 'shop.service' },
  ],
  'the journal, as bytes': [(text) => journal([...Buffer.from(text)]), {}],
  "the journal, by Docker's driver": [(text) => indented(journal(text, { CONTAINER_NAME: 'web-1', _PID: '1' })), web],
  'a CloudWatch event': [(text) => cloudWatch(`${text}\n`), {}],
  'get-log-events': [(text) => indented({ events: [cloudWatch(text)], nextForwardToken: 'f/1' }), {}],
  'filter-log-events': [
    (text) => ({ events: [cloudWatch(text, { logStreamName: 's', eventId: '3' })], searchedLogStreams: [] }),
    { logStream: 's' },
  ],
  'a subscription through Firehose': [(text) => subscription('check', 'CONTROL_MESSAGE') + subscription(text), stream],
  'a subscription to Lambda': [
    (text) => ({ awslogs: { data: gzipSync(subscription(text)).toString('base64') } }),
    stream,
  ],
  'aws logs tail': [(text) => `2026-05-04T08:15:30.250000+00:00 [$LATEST]9f ${text}`, { logStream: '[$LATEST]9f' }],
  'Logs Insights': [(text) => [{ '@timestamp': '2026-05-04 08:15:30.250', '@message': text }], {}],
  "Lambda's prefix": [(text) => cloudWatch(`${STAMP}\t${REQUEST}\tINFO\t${text}\n`), request],
  "Lambda's prefix in an export to S3": [(text) => `${STAMP} ${STAMP}\tundefined\tINFO\t${text}`, {}],
  "Lambda's prefix for Python": [(text) => cloudWatch(`[INFO]\t${STAMP}\t${REQUEST}\t${text}\n`), request],
  "Lambda's JSON": [
    (message) => cloudWatch(JSON.stringify({ timestamp: STAMP, level: 'INFO', ...request, message })),
    request,
  ],
  'CloudWatch, in colour': [(text) => cloudWatch(`\x1b[31m${text}\x1b[39m`), {}],
  "a collector's message": [(message) => ({ '@timestamp': STAMP, message, agent: 'vector' }), { agent: 'vector' }],
  "Docker's fluentd driver": [(log) => ({ log, source: 'stdout', container_name: '/web-1' }), web],
  'Fluent Bit in CloudWatch': [
    (text) =>
      cloudWatch(JSON.stringify(docker(text, 'stdout', { kubernetes: { pod_name: pod.pod, container_name: 'app' } }))),
    pod,
  ],
  "Google's jsonPayload, in an array": [
    (text) =>
      indented([
        google({
          jsonPayload: JSON.parse(text),
          severity: 'INFO',
          resource: { labels: { pod_name: pod.pod, container_name: 'app' } },
        }),
      ]),
    pod,
  ],
  "Google's textPayload": [
    (text) => google({ textPayload: text, trace: 'projects/p/traces/ab12' }),
    { traceId: 'ab12' },
  ],
  "Google's entries.list": [(text) => ({ entries: [google({ textPayload: text })], nextPageToken: 'n' }), {}],
} satisfies Record<string, [(text: string) => unknown, object]>;

describe.each(Object.entries(WRAPPERS))('inside %s', (_, [wrap, context]) => {
  test('a record has its own level and time, and no secret', async () => {
    expect(await read(lines(wrap(pinoLine({ password: 'hunter2', city: 'Łódź' }))))).toEqual({
      events: [
        {
          id: expect.any(String),
          timestamp: NS - 5_000_000n,
          level: 'error',
          name: 'log',
          message: 'charge failed',
          payload: { password: '[FILTERED]', city: 'Łódź' },
          tags: {},
          context,
        },
      ],
      skipped: [],
    });
  });

  test('our own record keeps its id and its fields', async () => {
    const [event] = sampleEvents();
    const { events } = await read(lines(wrap((await logOf([event])).toString().trimEnd())));
    expect(events).toEqual([{ ...event, context: { ...context, ...event.context } }]);
  });
});

describe('a line that was split', () => {
  const text = 'é😀 x'.repeat(6000);
  const long = pinoLine({ text, password: 'hunter2' });
  const short = pinoLine({}, 'between');
  const cut = (whole, size) =>
    Array.from({ length: Math.ceil(whole.length / size) }, (_, at) => whole.slice(at * size, (at + 1) * size));
  const pieces = cut(Array.from(long), 8000).map((characters) => characters.join(''));
  const isLast = (at, all) => at === all.length - 1;
  const expectWhole = async (log) => {
    const { events, skipped } = await read(log);
    expect(skipped).toEqual([]);
    expect(events.map(({ payload }) => payload)).toEqual([{}, { text, password: '[FILTERED]' }]);
  };

  test("by Docker is joined, around the other stream's lines", async () => {
    const [first, ...rest] = pieces.map((piece, at) => docker(isLast(at, pieces) ? `${piece}\n` : piece));
    await expectWhole(lines(first, docker(`${short}\n`, 'stderr'), ...rest));
  });

  test('by Docker loses the times that --timestamps puts inside it', async () => {
    await expectWhole(lines(short, pieces.map((piece) => `${STAMP} ${piece}`).join('')));
  });

  test('by the journal is joined', async () => {
    for (const mark of [{ _LINE_BREAK: 'line-max' }, { CONTAINER_PARTIAL_MESSAGE: 'true' }]) {
      const [first, ...rest] = cut([...Buffer.from(long)], 16_383).map((bytes, at, all) =>
        journal(bytes, { _STREAM_ID: 'a', ...(isLast(at, all) ? {} : mark) }),
      );
      await expectWhole(lines(first, journal(short, { _STREAM_ID: 'b' }), ...rest));
    }
  });

  test('by a CRI runtime is joined, at whatever byte it was cut', async () => {
    const sizes = fc.tuple(fc.integer({ min: 500, max: 20_000 }), fc.integer({ min: 1000, max: 70_000 }));
    const property = fc.asyncProperty(sizes, async ([size, chunkSize]) => {
      const [first, ...rest] = cut(Buffer.from(long), size).map((bytes, at, all) =>
        bytesOf(`${STAMP} stdout ${isLast(at, all) ? 'F' : 'P'} `, bytes, '\n'),
      );
      await expectWhole(inChunks(bytesOf(first, `${STAMP} stderr F ${short}\n`, ...rest), chunkSize));
    });
    await fc.assert(property, { ...SEEDED, numRuns: 40 });
  });

  test('inside a character, which Docker cannot keep, gives a warning', async () => {
    const { events, warnings } = await read(lines(docker('{"msg":"caf\ufffd'), docker('\ufffd"}\n')));
    expect([events.length, warnings]).toEqual([1, [{ line: 1, reason: expect.stringContaining('U+FFFD') }]]);
  });

  test('and never ended is reported', async () => {
    expect(await read(lines(short, docker(pieces[0])))).toMatchObject({
      events: [{ message: 'between' }],
      skipped: [{ line: 2, reason: 'The last record is cut short.' }],
    });
  });

  test('is refused past 16 MiB, and the next is read', async () => {
    const piece = `${STAMP} stdout P ${'x'.repeat(1024 * 1024)}`;
    expect(
      await read(lines(...Array(17).fill(piece), `${STAMP} stdout F x`, `${STAMP} stdout F ${short}`)),
    ).toMatchObject({
      events: [{ message: 'between' }],
      skipped: [{ line: 1, reason: 'The record is larger than 16 MiB.' }],
    });
  });
});

describe('plain text', () => {
  test.each([
    ['the journal', journal([...Buffer.from('\x1b[31mdisk full\x1b[0m')], { PRIORITY: '3' })],
    ['Google Cloud', google({ textPayload: 'disk full', severity: 'ERROR' })],
    ['Lambda', cloudWatch(`${STAMP}\t${REQUEST}\tERROR\tdisk full\n`)],
  ])("in an entry of %s is an event, at the entry's level and time", async (_, entry) => {
    expect(await read(lines(entry))).toMatchObject({
      events: [{ timestamp: NS, level: 'error', message: 'disk full' }],
      skipped: [],
    });
  });

  test("keeps the journal's custom fields, and what only looks like a prefix", async () => {
    const { events } = await read(lines(journal('disk | full', { ORDER_ID: '7', API_TOKEN: 'hunter2', _UID: '0' })));
    expect(events.map(({ message, payload, context }) => [message, payload, context])).toEqual([
      ['disk | full', { ORDER_ID: '7', API_TOKEN: '[FILTERED]' }, {}],
    ]);
  });

  test('has the JSON in it filtered', async () => {
    const { events } = await read(lines(cloudWatch('got {"password": "hunter2"}'), cloudWatch('got {"n": 1}')));
    expect(events.map(({ message }) => message)).toEqual(['got {"password": "[FILTERED]"}', 'got {"n": 1}']);
  });

  test('from a container is reported, as in any file', async () => {
    expect(await read(lines('web-1  | listening', 'web-1  | ', docker('listening\n'), docker('\n')))).toEqual({
      events: [],
      skipped: [1, 3].map((line) => ({ line, reason: 'The line is not JSON.' })),
    });
  });
});

test("a record with no time or level takes its wrapper's", async () => {
  const { events } = await read(
    lines(docker('{"level":"warn","message":"a"}\n'), google({ severity: 'CRITICAL', jsonPayload: { orderId: 7 } })),
  );
  expect(events).toMatchObject([
    { timestamp: NS, level: 'warn', message: 'a' },
    { timestamp: NS, level: 'fatal', payload: { orderId: 7 } },
  ]);
});

test("a time with no zone takes its offset from the wrapper's time, unless a zone is given", async () => {
  const log = lines(docker('{"level":"warn","message":"a","timestamp":"2026-05-04 13:45:30"}\n'));
  expect((await read(log)).events[0].timestamp).toBe(NS - 250_000_000n);
  expect((await read(log, { zone: '+04:30' })).events[0].timestamp).toBe(NS - 250_000_000n + 3_600_000_000_000n);
});

test("a wrapper's fields pass the filter, and give way to the record's own", async () => {
  const log = lines(`[pod/shop-7d9/app] ${pinoLine({ context: { container: 'own' } })}`);
  expect((await read(log, { filterParameters: ['pod'] })).events[0].context).toEqual({
    pod: '[FILTERED]',
    container: 'own',
  });
});

test("an indented record is read around another container's lines", async () => {
  const [first, ...rest] = indented(JSON.parse(pinoLine({}, 'tall'))).split('\n');
  const log = lines(`a-1  | ${first}`, `b-1  | ${pinoLine({}, 'flat')}`, ...rest.map((line) => `a-1  | ${line}`));
  expect(await read(log)).toMatchObject({
    events: [
      { message: 'flat', context: { container: 'b-1' } },
      { message: 'tall', context: { container: 'a-1' } },
    ],
    skipped: [],
  });
});

test('an entry may hold several records, with long integers', async () => {
  const { events } = await read(lines(cloudWatch(`${pinoLine({ n: 2n ** 62n + 1n })}\n${pinoLine({ n: 2 })}\n`)));
  expect(events.map(({ payload }) => payload.n)).toEqual(['4611686018427387905', 2]);
});

test('an export of CloudWatch may be larger than a record may', async () => {
  const events = Array.from({ length: 180 }, (_, n) => cloudWatch(pinoLine({ n, text: 'x'.repeat(100_000) })));
  const result = await read(lines(indented({ events, searchedLogStreams: [] })));
  expect([result.events.map(({ payload }) => payload.n), result.skipped]).toEqual([[...events.keys()], []]);
});

test.each([
  [journal(null), 'Give journalctl --all'],
  [journal([0xff, 0xfe]), 'not UTF-8'],
  [{ events: [cloudWatch('{"level":50,"password":"hunt')] }, 'Item 1: The record is not valid JSON.'],
  [{ awslogs: { data: 'AAAA' } }, 'is damaged'],
  [{ awslogs: { data: gzipSync(Buffer.alloc(17 * 1024 * 1024)).toString('base64') } }, 'larger than 16 MiB'],
  [`${'a-1 | '.repeat(100_000)}${pinoLine({})}`, 'more than 8 wrappers'],
])('what cannot be unwrapped is reported (%#)', async (record, reason) => {
  expect(await read(lines(record))).toEqual({
    events: [],
    skipped: [{ line: 1, reason: expect.stringContaining(reason) }],
  });
});

test("a logger's record is not taken for a wrapper because of its data", async () => {
  const data = [{ log: 'a\n', stream: 'stdout' }, { events: [cloudWatch('a')] }, { textPayload: 'a' }];
  const { events } = await read(
    lines(...data.map((one) => ({ level: 'info', message: 'm', timestamp: STAMP, ...one }))),
  );
  expect(events.map(({ payload }) => payload)).toEqual(data);
});

test('a seeded fuzz of wrapped logs gives only events that can be written and read again', async () => {
  const log = lines(...Object.values(WRAPPERS).map(([wrap]) => wrap(pinoLine({ n: 1 }))));
  const edits = fc.array(fc.tuple(fc.nat(log.length), fc.nat(12), fc.string({ maxLength: 3 })), { maxLength: 30 });
  const property = fc.asyncProperty(edits, async (list) => {
    const edited = list.reduce(
      (bytes, [at, removed, added]) => bytesOf(bytes.subarray(0, at), added, bytes.subarray(at + removed)),
      log,
    );
    const { events } = await read(edited);
    expect(await read(await logOf(events))).toEqual({ events, skipped: [] });
  });
  await fc.assert(property, { ...SEEDED, numRuns: 100 });
});
