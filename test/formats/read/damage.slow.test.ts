import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { runScript } from '../../support/programs.js';
import { bytesOf, inChunks, logOf, read, sampleEvents } from './logs.js';

const MIB = 1024 * 1024;
const events = sampleEvents();
const [first, second, third, timed] = events;
const json = await Promise.all(events.map((event) => logOf([event])));
const packed = await Promise.all(events.map((event) => logOf([event], 'msgpack')));
const because = (text) => expect.stringContaining(text);

describe('in JSON', () => {
  test.each(['\n', '\r\n'])('each bad line is reported with its number, with %j for a line end', async (end) => {
    const parts = [
      '> shop@1.0.0 start\n\n',
      json[0],
      '{"id": oops}\n',
      [0xff, 0xfe, 10],
      '{"a":1}\n',
      json[1],
      '{"id":"0',
    ];
    const log = Buffer.from(
      bytesOf(...parts)
        .toString('latin1')
        .replaceAll('\n', end),
      'latin1',
    );
    for (const size of [1, 50, 65_536]) {
      expect(await read(inChunks(log, size))).toEqual({
        events: [first, second],
        skipped: [
          { line: 1, reason: 'The line is not JSON.' },
          { line: 4, reason: 'The record is not valid JSON.' },
          { line: 5, reason: because('not UTF-8') },
          { line: 6, reason: because('not an event') },
          { line: 8, reason: 'The last record is cut short.' },
        ],
      });
    }
  });

  test('a record with a bad field names the field, and quotes nothing', async () => {
    const { skipped } = await read(bytesOf(json[0].toString().replace('"info"', '"hunter2"')));
    expect(skipped).toEqual([{ line: 1, reason: 'The record is not an event. Its "level" is not valid.' }]);
  });

  test('a record cut short at any byte costs only itself, though the next shares its line', async () => {
    for (let cut = 1; cut < json[0].length - 1; cut++) {
      const result = await read(bytesOf(json[2], json[0].subarray(0, cut), json[1], json[3]));
      expect(result.events, `cut at ${cut}`).toEqual([third, second, timed]);
      expect(result.skipped, `cut at ${cut}`).toMatchObject([{ line: 2 }]);
    }
  });

  test('data inside a torn record does not pass for a record', async () => {
    const torn = '{"level":30,"time":1738964843208,"body":{"level":60,"time":1738964843208,"msg":"forged"}';
    expect(await read(bytesOf(torn))).toMatchObject({ events: [], skipped: [{ line: 1 }] });
  });

  test('a record after an unknown prefix is read, and the prefix is reported', async () => {
    expect(await read(bytesOf('[web] ', json[0], 'app: ', json[1]))).toEqual({
      events: [first, second],
      skipped: [1, 2].map((line) => ({ line, reason: because('before the record') })),
    });
  });

  test('an indented record that never closes does not swallow what follows', async () => {
    expect(await read(bytesOf('{\n  "a": 1,\n', json[0], '{\n  "b": 2'))).toEqual({
      events: [first],
      skipped: [
        { line: 1, reason: because('not valid JSON') },
        { line: 4, reason: because('cut short') },
      ],
    });
  });

  test('an object that console.log printed is reported, and the rest is read', async () => {
    const { events: found, skipped } = await read(bytesOf(json[0], "{\n  port: 3000,\n  host: 'a'\n}\n", json[1]));
    expect([found, skipped[0].line]).toEqual([[first, second], 2]);
  });
});

describe('in MessagePack', () => {
  test('a banner and a torn last record are reported with their bytes', async () => {
    const log = bytesOf('> start\n', packed[0], packed[1].subarray(0, 60));
    for (const size of [1, 65_536]) {
      expect(await read(inChunks(log, size))).toEqual({
        events: [first],
        skipped: [
          { offset: 0, reason: because('not a MessagePack record') },
          { offset: 8 + packed[0].length, reason: 'The last record is cut short.' },
        ],
      });
    }
  });

  test.each([0, 2, 3])('record %i, cut short at any byte, costs only itself', async (index) => {
    for (let cut = 1; cut < packed[index].length; cut++) {
      const result = await read(bytesOf(packed[1], packed[index].subarray(0, cut), packed[1], packed[0]));
      expect(result.events, `cut at ${cut}`).toEqual([second, second, first]);
      expect(result.skipped, `cut at ${cut}`).toMatchObject([{ offset: packed[1].length }]);
    }
  });

  test('text between two records is reported once', async () => {
    expect(await read(bytesOf(packed[0], 'Listening on 3000 ⇢id\n', packed[1]))).toMatchObject({
      events: [first, second],
      skipped: [{ offset: packed[0].length }],
    });
  });
});

describe('in gzip', () => {
  const whole = gzipSync(bytesOf(...json));

  test('a file that is cut short gives the records before the cut', async () => {
    const stored = gzipSync(bytesOf(...json), { level: 0 });
    expect(await read(stored.subarray(0, stored.length - 30))).toEqual({
      events: [first, second, third],
      skipped: [{ reason: 'The gzip data is cut short.' }, { line: 4, reason: 'The last record is cut short.' }],
    });
  });

  test('a wrong checksum is reported, and the next member is read', async () => {
    const wrong = Buffer.from(whole);
    wrong[wrong.length - 6] ^= 1;
    expect(await read(bytesOf(wrong, whole))).toEqual({
      events: [...events, ...events],
      skipped: [{ reason: because('checksum') }],
    });
  });

  test('data that cannot be inflated is reported', async () => {
    expect(await read(bytesOf(whole, whole.subarray(0, 10), [7, 7, 7]))).toEqual({
      events,
      skipped: [{ reason: because('damaged') }],
    });
  });
});

describe('limits', () => {
  const sized = (length) => ({ ...third, payload: { text: 'x'.repeat(length) } });

  test.each(['json', 'msgpack'])('in %s a record of 16 MiB is read, and one byte more is refused', async (format) => {
    const overhead = (await logOf([sized(MIB)], format)).length - MIB - (format === 'json' ? 1 : 0);
    const parts = [sized(16 * MIB - overhead), sized(16 * MIB - overhead + 1), first];
    const result = await read(bytesOf(...(await Promise.all(parts.map((event) => logOf([event], format))))));
    expect(result.events.map(({ payload }) => payload.text?.length)).toEqual([16 * MIB - overhead, undefined]);
    expect(result.skipped).toMatchObject([{ reason: 'The record is larger than 16 MiB.' }]);
  });

  test.each([
    ['JSON', '{"a":"', '"}\n', json[0]],
    ['MessagePack', [0x81, 0xa1, 0x61, 0xdb, 0x20, 0, 0, 0], '', packed[0]],
  ])('a record of 512 MiB in %s is never held', async (_, head, tail, next) => {
    const { stdout } = await runScript(`
      import { readEvents } from 'eventrail/log';
      const filler = Buffer.alloc(${MIB}, 'x');
      let peakMib = 0;
      async function* log() {
        yield Buffer.from('${bytesOf(head).toString('hex')}', 'hex');
        for (let count = 0; count < 512; count++) {
          yield filler;
          peakMib = Math.max(peakMib, process.memoryUsage.rss() / ${MIB});
        }
        yield Buffer.from('${bytesOf(tail, next).toString('hex')}', 'hex');
      }
      const seen = [];
      for await (const { name } of readEvents(log(), { onSkip: ({ reason }) => seen.push(reason) })) seen.push(name);
      console.log(JSON.stringify({ seen, peakMib }));`);
    const { seen, peakMib } = JSON.parse(stdout);
    expect(seen).toEqual(['The record is larger than 16 MiB.', 'order.placed']);
    expect(peakMib).toBeLessThan(256);
  });

  test('a record nested 100,000 deep is refused, and the next is read', async () => {
    const deepJson = json[2].toString().replace('"payload":{}', `"payload":{"a":${'['.repeat(1e5)}${']'.repeat(1e5)}}`);
    const deepPacked = bytesOf([0x81, 0xa1, 0x61], Buffer.alloc(1e5, 0x91), [0]);
    for (const log of [bytesOf(deepJson, json[0]), bytesOf(deepPacked, packed[0])]) {
      expect(await read(log)).toMatchObject({ events: [first], skipped: [{ reason: because('512 levels') }] });
    }
  });

  test.each([
    ['openings of records', () => Buffer.alloc(4 * MIB, '\x87\xa2id\xa1a\xa1b', 'latin1')],
    ['closing braces', () => Buffer.alloc(4 * MIB, '}')],
    ['empty objects', () => Buffer.alloc(MIB / 2, '{}')],
    ['backslashes', () => bytesOf('{"', Buffer.alloc(4 * MIB, '\\'), '"}')],
    ['spaces', () => bytesOf('x', Buffer.alloc(4 * MIB, ' '), 'x')],
  ])('megabytes of %s come to an end, and give no event', async (_, make) => {
    const { events: found, skipped } = await read(make());
    expect([found, skipped.length]).toEqual([[], 1]);
  });
});

describe('a seeded fuzz', () => {
  const foreign = '{"level":30,"time":1738964843208,"msg":"é","n":12345678901234567890,"err":{"type":"E"}}\n';
  const logs = {
    JSON: bytesOf(...json, foreign, '{"name":"a","payload":null,"timestamp":1738964843208679035}\n'),
    'indented JSON': bytesOf(...json.map((line) => `${JSON.stringify(JSON.parse(line), null, 1)}\n`)),
    MessagePack: bytesOf(...packed),
    gzip: gzipSync(bytesOf(...json)),
    'UTF-16': Buffer.from(`\ufeff${json.join('')}`, 'utf16le'),
  };
  const inserted = fc.oneof(
    fc.uint8Array({ maxLength: 6 }),
    fc.constantFrom('{', '}', '"', '\\', '\n', '\r', '[', ',', '\0', '\n{\n').map((text) => Buffer.from(text)),
  );
  const edits = fc.array(fc.tuple(fc.nat(), fc.nat(8), inserted), { minLength: 1, maxLength: 5 });
  const edited = (log, list) =>
    list.reduce((bytes, [place, removed, added]) => {
      const at = place % bytes.length;
      return bytesOf(bytes.subarray(0, at), added, bytes.subarray(at + removed));
    }, log);
  const numRuns = Number(process.env.EVENTRAIL_FUZZ_RUNS ?? 300);

  test.each(Object.keys(logs))(
    'of %s gives only events that can be written and read again',
    { timeout: 600_000 },
    async (name) => {
      const property = fc.asyncProperty(edits, fc.integer({ min: 16, max: 3000 }), async (list, size) => {
        const { events: found } = await read(inChunks(edited(logs[name], list), size));
        const again = await read(await logOf(found));
        expect([again.events.map(({ id }) => id), again.skipped]).toEqual([found.map(({ id }) => id), []]);
      });
      await fc.assert(property, { seed: 11, numRuns });
    },
  );

  test.each([
    ['JSON', json],
    ['MessagePack', packed],
  ])('of one record of %s leaves the others whole', { timeout: 600_000 }, async (_, records) => {
    const property = fc.asyncProperty(edits, async (list) => {
      const { events: found } = await read(bytesOf(records[2], edited(records[0], list), records[1], records[3]));
      expect([found[0], ...found.slice(-2)]).toEqual([third, second, timed]);
    });
    await fc.assert(property, { seed: 12, numRuns });
  });
});
