// Prints the events a second from the first notify to the end of flush, and the microseconds in each notify.
import { setImmediate as nextTurn } from 'node:timers/promises';
import { reporter } from 'eventrail';
import { BatchingSubscriber } from 'eventrail/delivery';
import { JetStreamSubscriber } from 'eventrail/nats';
import { RedisStreamSubscriber } from 'eventrail/redis';
import { reportOrder } from './order.mjs';

const EVENTS_A_TURN = 100;
const WARM_UP = 3000;

const { kind, events, options } = JSON.parse(process.argv[2]);
const SUBSCRIBERS = {
  none: () => ({ emit() {} }),
  function: () => new BatchingSubscriber(async () => {}, options),
  redis: () => new RedisStreamSubscriber(options),
  nats: () => new JetStreamSubscriber(options),
};
reporter.subscribe(SUBSCRIBERS[kind]());

async function run(count) {
  const start = performance.now();
  let notifying = 0;
  for (let n = 0; n < count; await nextTurn()) {
    const turnStart = performance.now();
    for (const end = n + EVENTS_A_TURN; n < end; n++) reportOrder(reporter, n);
    notifying += performance.now() - turnStart;
  }
  await reporter.flush({ timeoutMs: 300_000 });
  return { rate: (count * 1000) / (performance.now() - start), notifyUs: (notifying * 1000) / count };
}

await run(WARM_UP);
const result = await run(events);
await reporter.close();
const [{ delivered }] = reporter.stats().subscribers;
if (delivered !== WARM_UP + events) throw new Error(`${delivered} of ${WARM_UP + events} events were delivered.`);
console.log(JSON.stringify({ ...result, delivered }));
