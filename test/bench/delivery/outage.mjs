// Reports to a destination that is down, and prints the counts and the memory that is held. Needs --expose-gc.
import { setImmediate as nextTurn } from 'node:timers/promises';
import { reporter } from 'eventrail';
import { BatchingSubscriber } from 'eventrail/delivery';
import { reportOrder } from './order.mjs';

const { events, options } = JSON.parse(process.argv[2]);

async function held() {
  for (let pass = 0; pass < 3; pass++) await nextTurn(globalThis.gc());
  const { heapUsed, external } = process.memoryUsage();
  return heapUsed + external;
}

const subscriber = new BatchingSubscriber(() => Promise.reject(new Error('The destination is down.')), options);
reporter.configure({ onError() {} });
reporter.subscribe(subscriber);
const before = await held();
for (let n = 1; n <= events; n++) {
  reportOrder(reporter, n);
  if (n % 1000 === 0) await nextTurn();
}
const heldBytes = (await held()) - before;
const peakBytes = process.resourceUsage().maxRSS * 1024;
console.log(JSON.stringify({ ...subscriber.stats(), reported: reporter.stats().reported, heldBytes, peakBytes }));
await subscriber.close({ timeoutMs: 0 }).catch(() => {});
