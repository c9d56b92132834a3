import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Reporter } from 'eventrail';
import { BatchingSubscriber, DeliveryError } from 'eventrail/delivery';
import { JsonLogSubscriber } from 'eventrail/log';
import { HttpSubscriber } from 'eventrail/network';
import { OtelSubscriber } from 'eventrail/otel';
import { StoreSubscriber } from 'eventrail/store';
import { expect, it, vi } from 'vitest';
import { ROOT } from '../support/programs.js';
import { scratchFolder } from '../support/scratch.js';

const fail = (error: unknown = new Error('no')) => {
  throw error;
};
const through = (subscriber) => (reporter) => (reporter.subscribe(subscriber), reporter.notify('a'));

async function reportedBy(cause) {
  const found = [];
  const reporter: any = new Reporter({ onError: (error: any, { code }) => void found.push([code, error?.code]) });
  reporter.subscribe({ emit() {} });
  await cause(reporter);
  await vi.waitFor(() => expect(found).not.toEqual([]), 10_000);
  await reporter.close({ timeoutMs: 10 }).catch(() => {});
  return found[0];
}

it.each([
  ['BAD_CALL', (reporter) => reporter.notify('a', {}, { actor: {} })],
  ['BAD_CALL', (reporter) => reporter.notify('a', {}, { colour: 'red' })],
  ['CALLBACK_FAILED', (reporter) => reporter.notify('a', () => fail())],
  ['CALLBACK_FAILED', (reporter) => (reporter.configure({ enrich: fail }), reporter.notify('a'))],
  ['SUBSCRIBER_FAILED', through({ emit: () => fail() })],
  ['SUBSCRIBER_LOOP', (reporter) => through({ emit: () => void reporter.notify('a') })(reporter)],
  ['DELIVERY_RETRYING', through(new BatchingSubscriber(async () => fail()))],
  ['EVENTS_REFUSED', through(new BatchingSubscriber(async () => fail(new DeliveryError('no', { retry: false }))))],
  ['EVENTS_DROPPED', through(new BatchingSubscriber(async () => {}, { maxQueueBytes: 1 }))],
  [
    'HANDLER_FAILED',
    async (reporter) => {
      const subscriber = new StoreSubscriber({ url: `file:${join(scratchFolder(), 'a.db')}`, reporter });
      await subscriber.store.handle('mail', 'a', () => fail(), { attempts: 1 });
      through(subscriber)(reporter);
    },
  ],
])('an error has the code %s', async (kind, cause) => {
  expect(await reportedBy(cause)).toEqual([`EVENTRAIL_${kind}`, `EVENTRAIL_${kind}`]);
});

it("an error keeps a code of its own, and the details have eventrail's whatever was thrown", async () => {
  expect(await reportedBy(through(new JsonLogSubscriber({ destination: scratchFolder() })))).toEqual([
    'EVENTRAIL_LOG_FAILED',
    'EISDIR',
  ]);
  for (const thrown of ['text', null, Object.freeze(new Error('no'))]) {
    expect(await reportedBy(through({ emit: () => fail(thrown) }))).toEqual(['EVENTRAIL_SUBSCRIBER_FAILED', undefined]);
  }
});

it('the manual lists every code', () => {
  const read = (path) => readFileSync(join(ROOT, path), 'utf8');
  const kinds = read('src/core/dispatch/error-codes.ts').match(/(?<=\| ')\w+/g);
  expect(read('docs/troubleshooting.md').match(/(?<=^\| `EVENTRAIL_)\w+/gm)).toEqual(kinds);
});

it('subscribers go by the names that they are given', async () => {
  const reporter = new Reporter();
  const log = (name) => new JsonLogSubscriber({ destination: join(scratchFolder(), 'a.jsonl'), name });
  const subscribers = [
    log('audit'),
    log(undefined),
    new HttpSubscriber({ url: 'http://127.0.0.1:1', name: 'siem' }),
    new OtelSubscriber({ name: 'traces' }),
  ];
  for (const subscriber of subscribers) reporter.subscribe(subscriber);
  expect(reporter.stats().subscribers.map(({ name }) => name)).toEqual([
    'audit',
    'JsonLogSubscriber',
    'siem',
    'traces',
  ]);
  expect(() => log(7)).toThrow('The name of JsonLogSubscriber');
  await reporter.close();
});
