// Reports as many numbered events as each line of stdin allows, and prints the last number that is in the spool.
import { writeSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { reporter } from 'eventrail';
import { JetStreamSubscriber } from 'eventrail/nats';
import { RedisStreamSubscriber } from 'eventrail/redis';

const EVENTS_A_TURN = 25;

const [url, spool, run] = process.argv.slice(2);
const Subscriber = url.startsWith('redis') ? RedisStreamSubscriber : JetStreamSubscriber;
reporter.subscribe(new Subscriber({ url, spool, batchDelayMs: 20, maxRetryDelayMs: 500 }));

let number = 0;
for await (const line of createInterface({ input: process.stdin })) {
  for (const last = number + Number(line); number < last;) {
    for (let count = 0; count < EVENTS_A_TURN && number < last; count++) {
      reporter.notify('fault.counted', { run, number: ++number });
    }
    // The promise under test: one turn later, they are on disk.
    await nextTurn();
    writeSync(1, `${number}\n`);
    await sleep(4);
  }
}
await reporter.close({ timeoutMs: 300_000 });
