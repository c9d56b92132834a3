import { describe, expect, test } from 'vitest';
import { startNode } from '../support/programs.js';
import { ERROR, FAILED, FULL, PLAIN, recordOf, textOf } from './written.js';

const TIME = '2026-03-04T09:30:05.123456789Z';
const STACKS = `${ERROR.stack}\nCaused by: ${ERROR.cause.stack}`;

describe('logfmt', () => {
  test('has the customary names first, and objects under dotted keys', () => {
    expect(textOf({ format: 'logfmt' }, { ...FULL, context: {}, parentId: undefined })).toBe(
      `time=${TIME} level=info name=order.placed msg="Order 7 placed" payload.orderId=7 tags.checkout=true ` +
        `tags.flow.step=2 durationMs=12.34 source=http actor.type=User actor.id=5 caller=src/shop.ts:12 id=${FULL.id}\n`,
    );
  });

  test.each([
    [{ a: 'x\ny' }, 'payload.a="x\\ny"'],
    [{ a: 'say "hi" \\' }, 'payload.a="say \\"hi\\" \\\\"'],
    [{ a: 'b=c', d: '' }, 'payload.a="b=c" payload.d=""'],
    [{ 'a b="\n': 1, '': 2 }, 'payload.a_b___=1 payload._=2'],
    [{ a: [1, 'b'], c: {}, d: null, é: 'ü' }, 'payload.a="[1,\\"b\\"]" payload.c={} payload.d=null payload.é=ü'],
  ])('writes %j as %s', (payload, pairs) => {
    expect(textOf({ format: 'logfmt' }, { ...PLAIN, payload })).toContain(`order.placed ${pairs} id=`);
  });

  test('does not repeat a very long key for each field under it', () => {
    const payload = { ['k'.repeat(10_000)]: Object.fromEntries(Array.from({ length: 1000 }, (_, n) => [n, n])) };
    expect(textOf({ format: 'logfmt' }, { ...PLAIN, payload }).length).toBeLessThan(30_000);
  });
});

test('logstash has its version, a message, tags as a list, and the stack with its causes', () => {
  expect(recordOf({ format: 'logstash' }, FULL)).toMatchObject({
    '@timestamp': TIME,
    '@version': '1',
    message: 'Order 7 placed',
    level: 'info',
    name: 'order.placed',
    tags: ['checkout'],
    labels: { flow_step: '2' },
    payload: { orderId: 7 },
  });
  expect(recordOf({ format: 'logstash' }, FAILED)).toMatchObject({ message: 'payment.failed', stack_trace: STACKS });
});

test('ecs starts with the fields that ecs-logging requires, and has the rest under their ECS names', () => {
  const record = recordOf({ format: 'ecs' }, FULL);
  expect(Object.keys(record).slice(0, 4)).toEqual(['@timestamp', 'log.level', 'message', 'ecs.version']);
  expect(record).toStrictEqual({
    '@timestamp': TIME,
    'log.level': 'info',
    message: 'Order 7 placed',
    'ecs.version': '8.11.0',
    event: { id: FULL.id, action: 'order.placed', provider: 'http', duration: 12_340_000 },
    log: { origin: { file: { name: 'src/shop.ts', line: 12 }, function: 'place' } },
    service: { name: 'shop' },
    host: { hostname: 'web-1' },
    process: { pid: 41 },
    http: { request: { id: 'r1' } },
    user: { id: '5' },
    tags: ['checkout'],
    labels: { flow_step: '2' },
    payload: FULL.payload,
    context: FULL.context,
    eventrail: { actor: FULL.actor, parentId: FULL.parentId },
  });
  const { error } = recordOf({ format: 'ecs' }, FAILED);
  expect(error).toEqual({ type: 'TypeError', message: 'Card declined', code: 'E_CARD', stack_trace: STACKS });
});

test("rails has Rails' names, and every digit of the timestamp as an integer", () => {
  const text = textOf({ format: 'rails' }, FULL);
  expect(text).toContain('"timestamp":1772616605123456789,"source_location":{"filepath":"src/shop.ts","lineno":12');
  expect(Object.keys(JSON.parse(text)).slice(0, 4)).toEqual(['name', 'payload', 'tags', 'context']);
  expect(JSON.parse(text)).toMatchObject({ duration_ms: 12.34, parent_id: FULL.parentId, level: 'info' });
});

describe.each(['pino', 'bunyan'])('%s', (format) => {
  test('numbers the levels from 10 to 60', () => {
    const levels = ['trace', 'debug', 'info', 'warn', 'error', 'fatal'];
    expect(levels.map((level) => recordOf({ format }, { ...PLAIN, level }).level)).toEqual([10, 20, 30, 40, 50, 60]);
  });

  test('has the payload at the top, but for fields that would pose as its own', () => {
    const payload = { level: 60, msg: 'forged', time: 0, v: 9, payload: 1 };
    const record = recordOf({ format }, { ...PLAIN, payload: { id: 3, ...payload } });
    expect(record).toMatchObject({ level: 30, msg: 'order.placed', pid: process.pid, id: 3, payload });
  });
});

test('the pino-pretty command reads pino', async () => {
  const input = textOf({ format: 'pino' }, FULL, FAILED);
  const command = ['node_modules/pino-pretty/bin.js', '--no-colorize', '-t', 'UTC:yyyy-mm-dd HH:MM:ss.l'];
  const { stdout } = await startNode(command, { input }).ended;
  expect(stdout).toContain('[2026-03-04 09:30:05.123] INFO (order.placed/41) <src/shop.ts:12>: Order 7 placed\n');
  expect(stdout).toMatch(/ERROR \(payment\.failed\/\d+\): payment\.failed\n.*"type": "TypeError".*\n +at charge/s);
  expect(stdout).toContain('    orderId: 7\n');
});

test('the bunyan command takes bunyan as valid, whatever stands in the fields that it formats', async () => {
  const odd = {
    ...PLAIN,
    name: 'odd',
    payload: { req: null, res: 5, client_req: { headers: 1 }, src: 1, err: 'text' },
  };
  const input = textOf({ format: 'bunyan' }, FULL, FAILED, odd);
  const { stdout, code } = await startNode(['node_modules/bunyan/bin/bunyan', '--strict', '--no-color'], { input })
    .ended;
  expect(stdout).toContain(
    '[2026-03-04T09:30:05.123Z]  INFO: order.placed/41 on web-1 (src/shop.ts:12 in place): Order 7',
  );
  expect(stdout).toMatch(
    /ERROR: payment\.failed.*\n {4}TypeError: Card declined\n.*Caused by: Error: Timed out.*INFO: odd/s,
  );
  expect(code).toBe(0);
});
