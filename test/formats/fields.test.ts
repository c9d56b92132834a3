import { decode } from '@msgpack/msgpack';
import { expect, test } from 'vitest';
import { bytesOf, FULL, PLAIN, recordOf, textOf } from './written.js';

test('fields are dropped, renamed in place and added, and the event stays as it was', () => {
  const event = structuredClone(FULL);
  const fields = {
    drop: ['id', 'sourceLocation', 'context.pid', 'tags.flow.step', 'actor', 'parentId', 'not.there'],
    rename: { timestamp: 'ts', 'context.requestId': 'requestId', durationMs: 'timing.ms', target: 'absent' },
    add: {
      token: 'for the log service',
      'context.zone': 'eu',
      big: 2n ** 70n,
      loud: ({ level }) => level.toUpperCase(),
    },
  };
  const record = recordOf({ fields }, event);
  expect(record).toStrictEqual({
    ts: '2026-03-04T09:30:05.123456789Z',
    level: 'info',
    name: 'order.placed',
    payload: { orderId: 7 },
    tags: { checkout: true },
    context: { service: 'shop', host: 'web-1', zone: 'eu' },
    message: 'Order 7 placed',
    source: 'http',
    requestId: 'r1',
    timing: { ms: 12.34 },
    token: 'for the log service',
    big: '1180591620717411303424',
    loud: 'INFO',
  });
  expect([Object.keys(record)[0], event]).toEqual(['ts', FULL]);
});

test('two fields can swap names, and a renamed one replaces another', () => {
  const swapped = recordOf({ fields: { rename: { name: 'message', message: 'name' } } }, FULL);
  expect(swapped).toMatchObject({ name: 'Order 7 placed', message: 'order.placed' });
  expect(recordOf({ fields: { rename: { name: 'message' } } }, FULL).message).toBe('order.placed');
});

test.each(['json', 'logfmt', 'logstash', 'ecs', 'bunyan', 'pino', 'rails', 'pretty', 'msgpack'])(
  '%s takes all three changes',
  (format) => {
    const fields = { drop: ['context.gone'], rename: { 'context.before': 'after' }, add: () => ({ extra: 'added' }) };
    const bytes = bytesOf({ format, fields }, [{ ...PLAIN, context: { gone: 1, before: 'moved' } }]);
    const text = format === 'msgpack' ? JSON.stringify(decode(bytes)) : bytes.toString();
    expect(text).toMatch(/after\W+moved\W+extra\W+added/);
    expect(text).not.toMatch(/gone|before/);
  },
);

test('a template and a function see the changed event', () => {
  const fields = { rename: { name: 'kind' }, add: { app: 'shop' } };
  expect(textOf({ format: '{app} {kind}{name}', fields }, PLAIN)).toBe('shop order.placed\n');
  expect(textOf({ format: ({ app, kind }) => `${app} ${kind}`, fields }, PLAIN)).toBe('shop order.placed\n');
});

test("a key with a dot is found, and Rails' timestamp stays an integer wherever it goes", () => {
  expect(recordOf({ format: 'ecs', fields: { rename: { 'log.level': 'severity' } } }, PLAIN).severity).toBe('info');
  expect(textOf({ format: 'rails', fields: { rename: { timestamp: 'at.ns' } } }, PLAIN)).toContain(
    '"at":{"ns":1772616605123456789}',
  );
});

test('an added path does not reach a prototype', () => {
  const text = textOf({ fields: { add: { '__proto__.polluted': 1 } } }, PLAIN);
  expect([text.includes('"__proto__":{"polluted":1}'), 'polluted' in {}]).toEqual([true, false]);
});

test.each([
  [{ omit: [] }, /Unknown option "omit" in the option "fields"/],
  [{ drop: 'id' }, /"fields.drop" must be a list/],
  [{ rename: { id: 1 } }, /"fields.rename" must be an object/],
  [{ add: 'x' }, /"fields.add" must be an object/],
])('%o is refused', (fields, message) => {
  expect(() => textOf({ fields })).toThrow(message);
});
