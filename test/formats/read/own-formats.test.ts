import { createReadStream, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { pathToFileURL } from 'node:url';
import { encode } from '@msgpack/msgpack';
import { readEvents } from 'eventrail/log';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { runScript } from '../../support/programs.js';
import { recordingReporter } from '../../support/recording.js';
import { scratchFolder } from '../../support/scratch.js';
import { bytesOf, inChunks, logOf, read, sampleEvents } from './logs.js';

describe.each(['json', 'msgpack'])('our %s', (format) => {
  test.each([1, 7, 65_536])('comes back equal, in chunks of %i bytes', async (size) => {
    const events = sampleEvents();
    expect(await read(inChunks(await logOf(events, format), size))).toStrictEqual({ events, skipped: [] });
  });

  test('comes back equal whatever the payload holds', async () => {
    const { reporter } = recordingReporter({ filterSecrets: false });
    const property = fc.asyncProperty(fc.array(fc.jsonValue({ stringUnit: 'binary' })), async (values) => {
      const events = values.map((value) => reporter.notify('any', { value }));
      expect(await read(await logOf(events, format))).toEqual({ events, skipped: [] });
    });
    await fc.assert(property, { seed: 5, numRuns: 100 });
  });

  test('keeps a key named __proto__ as data', async () => {
    const { reporter, events } = recordingReporter();
    reporter.notify('odd', JSON.parse('{"__proto__":{"admin":true},"__proto___":1}'));
    const [{ payload }] = (await read(await logOf(events, format))).events;
    expect(JSON.stringify(payload)).toBe('{"__proto__":{"admin":true},"__proto___":1}');
    expect(payload.admin).toBeUndefined();
  });

  test('comes back whole from a reporter with raised limits', async () => {
    const { reporter, events } = recordingReporter({ limits: { depth: 500, text: 4e6, values: 1e6 } });
    const deep = Array.from({ length: 498 }).reduce((inner) => ({ inner }), 'end');
    reporter.notify('large', { deep, text: 'x'.repeat(2e6), list: Array(150_000).fill(1) });
    const log = await logOf(events, format);
    for (const options of [{}, { filterSecrets: true }]) {
      const [{ payload }] = (await read(log, options)).events;
      expect(JSON.stringify(payload) === JSON.stringify(events[0].payload)).toBe(true);
    }
  });

  test.each([false, { except: ['token'] }])('keeps what its writer let through with filterSecrets %j', async (rule) => {
    const { reporter, events } = recordingReporter({ filterSecrets: rule });
    reporter.notify('login', { token: 'abc', url: 'https://example.com/?token=abc' });
    const log = await logOf(events, format);
    expect((await read(log)).events[0].payload).toEqual({ token: 'abc', url: 'https://example.com/?token=abc' });
    expect((await read(log, { filterSecrets: true })).events[0].payload).toEqual({
      token: '[FILTERED]',
      url: 'https://example.com/?token=[FILTERED]',
    });
  });

  test('is read when its writer dropped fields', async () => {
    const [event] = sampleEvents();
    const log = await logOf([event], format, { fields: { drop: ['context', 'tags'] } });
    expect((await read(log)).events).toEqual([{ ...event, context: {}, tags: {} }]);
  });
});

test('MessagePack from another encoder is read, whatever widths it chose', async () => {
  const [event] = sampleEvents();
  const payload = {
    small: 5n,
    large: 2n ** 60n,
    bytes: new Uint8Array(3),
    negative: -40_000,
    long: 'x'.repeat(70_000),
  };
  const { events } = await read(encode({ ...event, payload }, { useBigInt64: true }));
  expect(events).toEqual([
    { ...event, payload: { ...payload, small: 5, large: '1152921504606846976', bytes: '[Binary 3 bytes]' } },
  ]);
});

test.each(['rails', 'logstash', 'ecs'])('our %s comes back equal', async (format) => {
  const events = sampleEvents();
  expect(await read(await logOf(events, format))).toEqual({ events, skipped: [] });
});

test.each(['pino', 'bunyan'])('our %s comes back equal to the millisecond', async (format) => {
  const events = sampleEvents({ sourceLocation: false });
  const rounded = events.map((event) => ({ ...event, timestamp: (event.timestamp / 1_000_000n) * 1_000_000n }));
  expect(await read(await logOf(events, format))).toEqual({ events: rounded, skipped: [] });
});

describe('the source', () => {
  test('may be a path, a URL, a Node stream of bytes or text, or a web stream', async () => {
    const events = sampleEvents();
    const file = join(scratchFolder(), 'my log.txt');
    writeFileSync(file, await logOf(events));
    const streams = [createReadStream(file), createReadStream(file, 'utf8'), Readable.toWeb(createReadStream(file))];
    for (const source of [file, pathToFileURL(file), ...streams]) expect((await read(source)).events).toEqual(events);
  });

  test('gives each event as soon as it has arrived', async () => {
    for (const format of ['json', 'msgpack']) {
      const [event] = sampleEvents();
      const stream = new Readable({ read() {} });
      stream.push(await logOf([event], format));
      const reading = readEvents(stream);
      expect((await reading.next()).value).toEqual(event);
      await reading.return();
      expect(stream.destroyed).toBe(true);
    }
  });

  test.runIf(process.platform === 'linux')('is closed when the loop is left early', async () => {
    const file = join(scratchFolder(), 'log');
    writeFileSync(file, bytesOf(...Array(200).fill(await logOf(sampleEvents()))));
    const open = () => readdirSync('/proc/self/fd').length;
    const before = open();
    for (let round = 0; round < 20; round++) for await (const event of readEvents(file)) if (event) break;
    await expect.poll(open).toBeLessThanOrEqual(before);
  });

  test('is named when it cannot be read', async () => {
    const folder = scratchFolder();
    await expect(read(join(folder, 'gone'))).rejects.toMatchObject({
      code: 'ENOENT',
      message: `Cannot read ${join(folder, 'gone')}: There is no such file.`,
    });
    await expect(read(folder)).rejects.toThrow('It is a folder');
    await expect(read(Readable.from([{}]))).rejects.toThrow('bytes or text');
    await expect(read(bytesOf('SQLite format 3\0'))).rejects.toThrow('It is a SQLite database');
    await expect(read(bytesOf([0x28, 0xb5, 0x2f, 0xfd, 0]))).rejects.toThrow('zstdcat');
  });

  test('may fail before the loop begins', async () => {
    const stream = createReadStream(join(scratchFolder(), 'gone'));
    const reading = readEvents(stream);
    await new Promise((resolve) => stream.on('close', resolve));
    await expect(reading.next()).rejects.toMatchObject({ code: 'ENOENT' });
  });

  test('holds no events when it is empty', async () => {
    for (const text of ['', '\n\r\n', '\ufeff']) expect(await read(bytesOf(text))).toEqual({ events: [], skipped: [] });
  });
});

test('a bad argument is refused at the call', () => {
  expect(() => readEvents(7 as any)).toThrow('takes a path');
  expect(() => readEvents('a', { onError() {} } as any)).toThrow('Unknown option "onError"');
  expect(() => readEvents('a', { onSkip: true } as any)).toThrow('must be a function');
  expect(() => readEvents('a', { filterSecrets: 'no' } as any)).toThrow('"filterSecrets" must be');
  expect(() => readEvents('a', { encoding: 'klingon' })).toThrow('Unknown encoding "klingon"');
});

test('a throw in onSkip ends the reading, after the events before it', async () => {
  const [first, second] = sampleEvents();
  const seen = [];
  const onSkip = ({ line }) => {
    throw new RangeError(`line ${line}`);
  };
  const log = bytesOf(await logOf([first]), 'noise\n', await logOf([second]));
  await expect(async () => {
    for await (const event of readEvents(log, { onSkip })) seen.push(event);
  }).rejects.toThrow(new RangeError('line 2'));
  expect(seen).toEqual([first]);
});

test('with no onSkip the first ten skips go to stderr, also from CommonJS', async () => {
  const { stderr, code } = await runScript(`
    import { createRequire } from 'node:module';
    const { readEvents } = createRequire(process.cwd() + '/')('eventrail/log');
    for await (const event of readEvents(Buffer.from('noise\\n'.repeat(30))));`);
  const lines = stderr.trimEnd().split('\n');
  expect([code, lines.length, lines[0]]).toEqual([0, 11, 'eventrail: skipped input:1: The line is not JSON.']);
});
