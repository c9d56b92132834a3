import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { requestEvents } from 'eventrail/fetch';
import { PrometheusSubscriber } from 'eventrail/prometheus';
import { StoreSubscriber } from 'eventrail/store';
import { Counter, register, Registry } from 'prom-client';
import { expect, it, onTestFinished } from 'vitest';
import { recordingReporter } from '../support/recording.js';
import { available } from '../support/requirements.js';
import { scratchFolder } from '../support/scratch.js';
import { findProgram } from '../support/services.js';

const METRICS: any = {
  revenue: {
    type: 'counter',
    filter: 'name=order.placed',
    value: 'payload.amount',
    labels: ['payload.currency'],
    help: 'Money taken.',
  },
  'stock.level': { type: 'gauge', filter: 'name=stock.counted', value: 'payload.left' },
  basket: { type: 'histogram', filter: 'name=order.placed', value: 'payload.amount', buckets: [10, 200] },
};

function measuring(options = {}, reporterOptions = {}) {
  const registry = new Registry();
  const recording = recordingReporter(reporterOptions);
  recording.reporter.subscribe(new PrometheusSubscriber({ registry, ...options }));
  const lines = async (start) => (await registry.metrics()).split('\n').filter((line) => line.startsWith(start));
  return { ...recording, registry, lines };
}

const serve = (reporter, path, status = 200) =>
  requestEvents({ reporter, routes: ['/orders/:id'] })(() => new Response(null, { status }))(
    new Request(`http://localhost${path}`),
  );

it.each([
  {},
  { level: 'error', sample: { '*': 0.3, 'order.*': 0 }, throttle: { '*': '2/1h' }, keepWhole: true, debugOnError: 5 },
])('counts events, requests and fields exactly under %o', async (options) => {
  const { reporter, lines } = measuring({ metrics: METRICS }, options);
  expect(await lines('stock_level')).toEqual([]);
  for (let n = 0; n < 20; n++) {
    await serve(reporter, `/orders/${n}`, n < 5 ? 500 : 200);
    reporter.withContext({}, () => {
      reporter.notify('order.placed', { amount: n % 2 ? 123.25 : '0.75', currency: 'EUR' });
      reporter.info('stock.counted', { left: 10 - n });
      reporter.debug('detail');
      if (n === 7) reporter.error('oops');
    });
  }
  expect([...(await lines('revenue')), ...(await lines('stock_level')), ...(await lines('basket_bucket'))]).toEqual([
    'revenue_total{currency="EUR"} 1240',
    'stock_level -9',
    'basket_bucket{le="10"} 10',
    'basket_bucket{le="200"} 20',
    'basket_bucket{le="+Inf"} 20',
  ]);
  expect(await lines('eventrail_http_request_duration_seconds_count')).toEqual(
    ['500"} 5', '200"} 15'].map(
      (end) => `eventrail_http_request_duration_seconds_count{method="GET",route="/orders/:id",status="${end}`,
    ),
  );
  expect(
    (await lines('eventrail_events_total')).map((line) => line.replace(/.*name="(.*)",level="(.*)"\}/, '$1 $2')).sort(),
  ).toEqual([
    'http.request error 5',
    'http.request info 15',
    'oops error 1',
    'order.placed info 20',
    'stock.counted info 20',
  ]);
});

it('caps the values of a label, and their combinations, and still counts every event', async () => {
  const pairs = { type: 'counter', filter: 'name=pair', labels: ['payload.a', 'payload.b'] };
  const { reporter, lines } = measuring({ maxLabelValues: 20, metrics: { pairs } });
  for (let n = 0; n < 400; n++) reporter.notify('pair', { a: n % 20, b: Math.floor(n / 20) });
  for (let n = 0; n < 100; n++) reporter.notify(`name${n}`);
  expect((await lines('eventrail_events_total')).slice(20)).toEqual([
    'eventrail_events_total{name="(other)",level="info"} 81',
  ]);
  expect((await lines('pairs_total')).slice(200)).toEqual(['pairs_total{a="(other)",b="(other)"} 200']);
});

it('leaves out a value that it cannot use, and says so once', async () => {
  const { reporter, lines, errors } = measuring({ metrics: { revenue: METRICS.revenue } });
  for (const amount of [5, -1, 'many', NaN, {}, null, undefined]) reporter.notify('order.placed', { amount });
  expect(await lines('revenue')).toEqual(['revenue_total{currency=""} 5']);
  expect(errors).toMatchObject([{ code: 'EVENTRAIL_METRICS_FAILED', message: expect.stringContaining('is negative') }]);
});

async function inTrouble() {
  const measured = measuring({ metrics: METRICS });
  const { reporter } = measured;
  const subscriber = new StoreSubscriber({ url: `file:${join(scratchFolder(), 'a.db')}`, reporter, name: 'trail' });
  onTestFinished(() => subscriber.close());
  reporter.subscribe(subscriber);
  for (let n = 0; n < 2; n++)
    reporter.subscribe({ name: 'broken', emit: () => Promise.reject(new Error('no')) }, { name: 'order.*' });
  await subscriber.store.handle('mail', 'order.*', () => Promise.reject(new Error('no')), { attempts: 1 });
  await subscriber.store.handle('later', 'order.*', () => Promise.reject(new Error('no')), { retryDelayMs: 3_600_000 });
  reporter.notify('order.placed', { amount: 1, currency: 'a"b\\c\nd\ud800' });
  await reporter.flush();
  return { ...measured, subscriber };
}

it('gives the health of each subscriber and of the outbox, and the rest without a store', async () => {
  const { lines, subscriber, errors } = await inTrouble();
  expect((await lines('eventrail_subscriber_failed')).filter((line) => !line.endsWith(' 0'))).toEqual(
    ['broken', 'broken#2'].map((name) => `eventrail_subscriber_failed_events_total{subscriber="${name}"} 1`),
  );
  expect((await lines('eventrail_outbox')).filter((line) => line.endsWith(' 1'))).toEqual([
    'eventrail_outbox_backlog_events{name="later"} 1',
    'eventrail_outbox_dead_letters{name="mail"} 1',
  ]);
  await subscriber.store.close();
  expect([await lines('eventrail_outbox'), await lines('revenue')]).toEqual([[], [expect.any(String)]]);
  expect(errors.filter(({ code }) => code === 'EVENTRAIL_METRICS_FAILED')).toHaveLength(1);
});

const promtool = findProgram('promtool');

it.runIf(available('promtool', promtool))('promtool accepts the metrics', async () => {
  const { reporter, registry } = await inTrouble();
  await serve(reporter, '/nowhere', 404);
  reporter.notify('stock.counted', { left: 1e21 });
  const check = (input) => spawnSync(promtool, ['check', 'metrics'], { input, encoding: 'utf8' });
  expect(check(await registry.metrics())).toMatchObject({ status: 0, stderr: '' });
  expect(check(`${await registry.metrics()}\na{b="\n`).status).not.toBe(0);
});

it('uses the default registry, and goes on with its figures after a hot reload', async () => {
  onTestFinished(() => register.clear());
  const { reporter } = recordingReporter();
  for (let n = 0; n < 2; n++) {
    reporter.subscribe(new PrometheusSubscriber({ prefix: 'shop' }), { key: 'metrics' });
    reporter.notify('a');
  }
  expect(await register.metrics()).toContain('shop_eventrail_events_total{name="a",level="info"} 2');
  new Counter({ name: 'revenue_total', help: 'Mine.' });
  expect(() => new PrometheusSubscriber({ metrics: METRICS })).toThrow('already has a metric named revenue_total');
});

it.each([
  [{ type: 'summary', filter: '' }, 'needs a type'],
  [{ type: 'counter' }, 'needs a filter'],
  [{ type: 'gauge', filter: '' }, 'needs a value'],
  [{ type: 'gauge', filter: '', value: 'amount' }, "such as 'payload.amount'"],
  [{ ...METRICS.basket, buckets: [2, 1] }, 'rising order'],
  [{ ...METRICS.basket, labels: { le: 'level' } }, 'cannot take the labels'],
  [{ ...METRICS.basket, labels: ['currency'] }, 'is not a path'],
])('refuses the metric %o', (mine: any, reason) => {
  expect(() => new PrometheusSubscriber({ registry: new Registry(), metrics: { mine } })).toThrow(reason);
});

it('two subscribers on one registry count an event once', async () => {
  const { reporter, registry, lines } = measuring();
  reporter.subscribe(new PrometheusSubscriber({ registry, metrics: { more: { type: 'counter', filter: 'name=a' } } }));
  for (let n = 0; n < 3; n++) reporter.notify('a');
  expect([...(await lines('eventrail_events_total')), ...(await lines('more'))]).toEqual([
    'eventrail_events_total{name="a",level="info"} 3',
    'more_total 3',
  ]);
});
