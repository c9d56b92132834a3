import { Writable } from 'node:stream';
import { LogSubscriber } from 'eventrail/log';

export const ERROR = {
  name: 'TypeError',
  message: 'Card declined',
  stack: 'TypeError: Card declined\n    at charge (/shop/pay.js:3:9)\n    at run (node:internal/main:1:1)',
  code: 'E_CARD',
  cause: { name: 'Error', message: 'Timed out', stack: 'Error: Timed out\n    at call (/shop/bank.js:8:1)' },
};

export const PLAIN = {
  id: '01890000-0000-7000-8000-000000000001',
  timestamp: 1772616605123456789n,
  level: 'info',
  name: 'order.placed',
  payload: { orderId: 7 },
  tags: {},
  context: {},
};

export const FULL = {
  ...PLAIN,
  tags: { checkout: true, 'flow.step': 2 },
  context: { service: 'shop', host: 'web-1', pid: 41, requestId: 'r1' },
  sourceLocation: { filepath: 'src/shop.ts', lineno: 12, label: 'place' },
  message: 'Order 7 placed',
  durationMs: 12.34,
  source: 'http',
  actor: { type: 'User', id: '5' },
  parentId: '01890000-0000-7000-8000-000000000000',
};

export const FAILED = { ...PLAIN, level: 'error', name: 'payment.failed', payload: { orderId: 7, error: ERROR } };

/** What a log with these options writes for the events. `screen` makes the stream pass for a terminal. */
export function bytesOf(options, events, screen = {}) {
  const chunks = [];
  const stream = new Writable({ write: (chunk, _, done) => (chunks.push(chunk), done()) });
  const log = new LogSubscriber({ color: false, ...options, destination: Object.assign(stream, screen) });
  for (const event of events) log.emit(event);
  return Buffer.concat(chunks);
}

export const textOf = (options, ...events) => bytesOf(options, events).toString();

export const recordOf = (options, event) => JSON.parse(textOf(options, event));
