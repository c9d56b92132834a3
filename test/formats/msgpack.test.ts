import { createRequire } from 'node:module';
import { decode, decodeMulti } from '@msgpack/msgpack';
import { readEvents } from 'eventrail/log';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { recordingReporter } from '../support/recording.js';
import { bytesOf, FAILED, FULL, PLAIN } from './written.js';

const packed = (...events) => bytesOf({ format: 'msgpack' }, events);
const decoded = (bytes): any => decode(bytes, { useBigInt64: true });

async function read(bytes) {
  const events = [];
  for await (const event of readEvents(bytes)) events.push(event);
  return events;
}

test('another decoder reads plain maps end to end, with a 64-bit timestamp', () => {
  expect([...decodeMulti(packed(PLAIN, FULL, FAILED), { useBigInt64: true })]).toStrictEqual([PLAIN, FULL, FAILED]);
});

test('keys that mean something to JavaScript are only keys', () => {
  const payload = { constructor: 'a', toJSON: 'b', hasOwnProperty: 1, inner: { constructor: null, toJSON: {} } };
  expect(decoded(packed({ ...PLAIN, payload })).payload).toEqual(payload);
});

test('a __proto__ key does not stop another decoder, and readEvents gives it back', async () => {
  const text = '{"__proto__":{"a":[{"__proto__":1}]},"__proto___":2,"__proto_":3,"value":"__proto__"}';
  const bytes = packed({ ...PLAIN, payload: JSON.parse(text) });
  expect(Object.keys(decoded(bytes).payload)).toEqual(['__proto___', '__proto____', '__proto_', 'value']);
  expect(JSON.stringify((await read(bytes))[0].payload)).toBe(text);
});

test('a lone surrogate becomes U+FFFD in a short or a long text, since a str is UTF-8', () => {
  const long = 'x'.repeat(100);
  const { payload } = decoded(packed({ ...PLAIN, payload: { '\udc00': 'a\ud800😀', long: `${long}\ud800` } }));
  expect(payload).toEqual({ '\ufffd': 'a\ufffd😀', long: `${long}\ufffd` });
});

test('a map may have more than 65,535 keys', () => {
  const payload = Object.fromEntries(Array.from({ length: 70_000 }, (_, n) => [`k${n}`, n]));
  expect(Object.keys(decoded(packed({ ...PLAIN, payload })).payload)).toHaveLength(70_000);
});

test('the instance given to notify is not written', () => {
  const { reporter, events } = recordingReporter();
  reporter.notify(
    new (class Login {
      password = 'hunter2';
    })(),
  );
  for (const format of ['msgpack', 'json', 'pretty', 'logfmt', 'logstash', 'ecs', 'pino', 'bunyan', 'rails']) {
    expect(bytesOf({ format }, events).toString()).toMatch(/^(?!.*hunter2).*FILTERED/s);
  }
});

test.each(['json', 'msgpack'])('%s gives back equal events for any data, and for real webhooks', async (format) => {
  const { reporter, events } = recordingReporter();
  const values = fc.sample(fc.anything({ stringUnit: 'binary', withBigInt: true, withMap: true }), {
    seed: 5,
    numRuns: 300,
  });
  for (const value of values) reporter.notify('any', { value });
  for (const { name, examples } of createRequire(import.meta.url)('@octokit/webhooks-examples')) {
    reporter.notify(name, examples[0]);
  }
  expect(await read(bytesOf({ format }, events))).toEqual(events);
});
