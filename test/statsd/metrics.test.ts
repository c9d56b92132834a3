import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { StatsdSubscriber } from 'eventrail/statsd';
import { expect, it, onTestFinished, vi } from 'vitest';
import { recordingReporter } from '../support/recording.js';

async function sent(options, reporterOptions, report, last) {
  const socket = createSocket('udp4').bind(0, '127.0.0.1');
  await once(socket, 'listening');
  onTestFinished(() => void socket.close());
  const lines = [];
  socket.on('message', (packet) => lines.push(...String(packet).split('\n')));
  const { reporter } = recordingReporter(reporterOptions);
  reporter.subscribe(new StatsdSubscriber({ port: socket.address().port, batchDelayMs: 60_000, ...options }), {
    name: 'order.*',
  });
  report(reporter);
  await reporter.close();
  await vi.waitFor(() => expect(lines.join()).toContain(last));
  return lines;
}

it("sends a payload's field as a counter, a gauge or a histogram, whatever the sampling and the throttle", async () => {
  const from = { filter: 'name=order.placed', value: 'payload.amount' };
  const metrics = {
    revenue: { type: 'counter', ...from, labels: ['payload.currency'] },
    basket: { type: 'histogram', ...from },
    balance: { type: 'gauge', ...from, value: 'payload.balance' },
  };
  const report = (reporter) =>
    [123.23, 0.1].forEach((amount, at) =>
      reporter.notify('order.placed', { amount, currency: 'EUR', balance: 5 - 7 * at }),
    );
  expect(
    await sent({ metrics, prefix: 'shop' }, { sample: { 'order.*': 0 }, throttle: { '*': '1/1h' } }, report, '-2|g'),
  ).toEqual([
    'shop.order.placed:2|c',
    'shop.revenue:123.33|c|#currency:EUR',
    'shop.basket:123.23|ms',
    'shop.balance:5|g',
    'shop.basket:0.1|ms',
    'shop.balance:0|g',
    'shop.balance:-2|g',
  ]);
});

it('without metrics, gets an even sample: nothing throttled, and nothing that is kept for its failure', async () => {
  const report = (reporter) =>
    reporter.withContext({}, () => {
      reporter.info('order.viewed');
      for (let n = 0; n < 5; n++) reporter.error('order.failed');
    });
  expect(await sent({}, { sample: { '*': 0 }, keepWhole: true, throttle: { '*': '1/1h' } }, report, 'failed')).toEqual([
    'order.failed:5|c',
  ]);
});
