// The reporter alone: how its cost grows, what unused features cost, and whether memory stays flat.
import assert from 'node:assert/strict';
import { devNull } from 'node:os';
import { setImmediate as turn } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import * as Sentry from '@sentry/node';
import { Reporter } from 'eventrail';
import { JsonLogSubscriber } from 'eventrail/log';
import { SentrySubscriber } from 'eventrail/sentry';

const scale = process.argv.includes('--quick') ? 0.02 : 1;
setFlagsFromString('--expose-gc');
const collectGarbage = runInNewContext('gc');

const rows = [];
const judge = (what, ratio, most) => rows.push([what, ratio.toFixed(2), most, ratio <= most ? 'met' : 'MISSED']);

function logging({ subscribers = 1, ...options } = {}) {
  const reporter = new Reporter({ sourceLocation: false, limits: { depth: 100 }, ...options });
  for (let n = 0; n < subscribers; n++) reporter.subscribe(new JsonLogSubscriber({ destination: devNull }));
  return reporter;
}

async function timeOf({ reporter, payload = { orderId: 7, total: 129.95 }, events = 5000 }) {
  const before = reporter.stats().reported;
  const start = performance.now();
  reporter.withContext({ requestId: 'r' }, () => {
    for (let n = 0; n < events; n++) reporter.notify('order.placed', payload);
  });
  await reporter.flush();
  const time = performance.now() - start;
  assert.equal(reporter.stats().reported - before, events);
  return time;
}

/** The median of b's time over a's, in interleaved rounds. */
async function ratioOf(a, b) {
  const [first, second] = [a, b].map((side) => ({ reporter: logging(), ...side }));
  const ratios = [];
  for (let round = 0; round < Math.max(3, 31 * scale); round++)
    ratios.push((await timeOf(second)) / (await timeOf(first)));
  return ratios.sort((x, y) => x - y)[ratios.length >> 1];
}

const wide = (keys) =>
  JSON.parse(JSON.stringify(Object.fromEntries(Array.from({ length: keys }, (_, n) => [`field${n}`, n]))));
const deep = (depth) => (depth === 0 ? 1 : { inner: deep(depth - 1), depth });

judge('Time, 10 times the events', await ratioOf({}, { events: 50_000 }), 13);
judge('Time, 100 keys over 10', await ratioOf({ payload: wide(10) }, { payload: wide(100) }), 13);
judge(
  'Time, 10,000 keys over 1,000',
  await ratioOf({ payload: wide(1000), events: 20 }, { payload: wide(10_000), events: 20 }),
  25,
);
judge('Time, depth 30 over 3', await ratioOf({ payload: deep(3) }, { payload: deep(30) }), 13);
judge('Time, 10 subscribers over 1', await ratioOf({}, { reporter: logging({ subscribers: 10 }) }), 13);

const featureful = logging({ debugOnError: 50, sample: { 'cache.*': 0.01 }, levels: { 'db.*': 'debug' } });
featureful.on('user.*', () => {});
judge(
  'Time with debugOnError, sample, levels and a listener set for other events, over none',
  await ratioOf({}, { reporter: featureful }),
  1.1,
);

const withSentry = logging();
withSentry.subscribe(new SentrySubscriber({ sentry: Sentry }));
judge('Time with breadcrumbs kept for Sentry, over none', await ratioOf({}, { reporter: withSentry }), 1.25);

/** The heap after all of the units, over the heap after a tenth of them. */
async function heapGrowth(reporter, units, work) {
  const heaps = [];
  for (let n = 1; n <= units; n++) {
    reporter.withContext({ requestId: `r${n}` }, () => work(reporter, n));
    if (n % 200 === 0) await turn();
    if (n === units / 10 || n === units) {
      await reporter.flush();
      collectGarbage();
      const { heapUsed, arrayBuffers } = process.memoryUsage();
      heaps.push(heapUsed + arrayBuffers);
    }
  }
  return heaps[1] / heaps[0];
}

const units = 1_000_000 * scale;
const keeping = logging({ debugOnError: 20 });
const debugTwice = (reporter, n) => [
  reporter.debug('step', { n }),
  reporter.debug('step', { n }),
  n % 1000 === 0 && reporter.error('failed'),
];
judge(
  `Memory, ${units.toLocaleString('en')} units with debugOnError over a tenth`,
  await heapGrowth(keeping, units, debugTwice),
  1.2,
);
assert.equal(keeping.stats().reported, (units / 1000) * 3);

const soaking = logging({ sourceLocation: true });
function tenEvents(reporter, n) {
  for (let step = 0; step < 9; step++) reporter.notify('order.placed', { orderId: n, step, password: 'p' });
  reporter.notify(`name${n}`, { [`key${n}`]: n });
}
judge(
  `Memory, ${(units * 10).toLocaleString('en')} events over a tenth`,
  await heapGrowth(soaking, units, tenEvents),
  1.2,
);
assert.equal(soaking.stats().subscribers[0].delivered, units * 10);

console.log(
  [['', 'Ratio', 'At most', ''], ['---', '---', '---', '---'], ...rows]
    .map((cells) => `| ${cells.join(' | ')} |`)
    .join('\n'),
);
process.exitCode = scale === 1 && rows.some((row) => row[3] === 'MISSED') ? 1 : 0;
