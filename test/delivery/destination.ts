import { BatchingSubscriber } from 'eventrail/delivery';
import { onTestFinished, vi } from 'vitest';
import { recordingReporter } from '../support/recording.js';

export const until = (check) => vi.waitFor(check, { timeout: 30_000, interval: 5 });

export const range = (count, from = 0) => Array.from({ length: count }, (_, index) => from + index);

export const down = () => {
  throw new Error('The destination is down.');
};

/** A reporter with one BatchingSubscriber. `behave` may be replaced; a batch has arrived when it returns. */
export function deliveringTo(behave: any = () => {}, options = {}) {
  const recording = recordingReporter();
  const rig = {
    ...recording,
    behave,
    attempts: 0,
    batches: [],
    arrived: () => rig.batches.flat(),
    numbers: () => rig.arrived().flatMap(({ payload }) => payload.n ?? []),
    report: (numbers, more = {}) => numbers.forEach((n) => recording.reporter.notify('counted', { n, ...more })),
    subscriber: new BatchingSubscriber(
      async (events, call) => {
        rig.attempts++;
        await rig.behave(events, call);
        rig.batches.push(events);
      },
      { retryDelayMs: 1, maxRetryDelayMs: 20, ...options },
    ),
  };
  recording.reporter.subscribe(rig.subscriber);
  onTestFinished(() => rig.subscriber.close({ timeoutMs: 0 }).catch(() => {}));
  return rig;
}

/** The start of a script with a subscriber made of `send` and `options`, both as source text. */
export const scriptWith = (send, options = '{}') => `
  import { reporter } from 'eventrail';
  import { BatchingSubscriber, DeliveryError } from 'eventrail/delivery';
  import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
  const print = async (events) => { await sleep(1); for (const { payload } of events) console.log(payload.n); };
  const down = async () => { throw new Error('The destination is down.'); };
  const report = (count, from = 0) => { for (let n = from; n < from + count; n++) reporter.notify('counted', { n }); };
  const subscriber = new BatchingSubscriber(${send}, ${options});
  reporter.subscribe(subscriber);
`;

export const printed = (stdout) => stdout.split('\n').filter(Boolean).map(Number);
