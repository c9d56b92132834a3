// The queue with and without a spool, memory in an outage, and both brokers with one and two workers.
// Needs redis-server and nats-server installed, and PostgreSQL at EVENTRAIL_TEST_POSTGRES.
import { execFile, fork } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { BROKER_KINDS, createBroker, end } from '../faults/brokers.mjs';
import { createSchema } from '../faults/database.mjs';

const MIB = 1024 * 1024;
const SIZES = process.argv.includes('--quick')
  ? { rounds: 1, queued: 20_000, brokered: 2000, outage: 100_000, maxQueueBytes: 16 * MIB }
  : { rounds: 7, queued: 100_000, brokered: 40_000, outage: 1_000_000, maxQueueBytes: 64 * MIB };
const LEAST_SPOOL_RATIO = 0.5;
const MOST_MEMORY_RATIO = 1.2;

const folder = mkdtempSync(join(tmpdir(), 'eventrail-bench-'));
const spool = join(folder, 'spool');
const scriptOf = (name) => fileURLToPath(new URL(`delivery/${name}.mjs`, import.meta.url));
const median = (values) => values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)];
const whole = (value) => Math.round(value).toLocaleString('en');

function table(head, rows) {
  console.log(`${[head, head.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`).join('\n')}\n`);
}

function expect(met, target) {
  if (met) return;
  console.error(`Missed: ${target}`);
  process.exitCode = 1;
}

async function run(name, input) {
  const { stdout } = await promisify(execFile)(process.execPath, [
    '--expose-gc',
    scriptOf(name),
    JSON.stringify(input),
  ]);
  return JSON.parse(stdout);
}

/** Runs the sides in turn, round after round, and gives the median of each figure for each side. */
async function interleave(sides) {
  const results = sides.map(() => []);
  for (let round = 0; round < SIZES.rounds; round++) {
    for (const [index, side] of sides.entries()) results[index].push(await side(round));
  }
  return results.map((all) =>
    Object.fromEntries(Object.keys(all[0]).map((key) => [key, median(all.map((one) => one[key]))])),
  );
}

async function measureQueue() {
  const sides = {
    'An empty `emit`, for scale': { kind: 'none' },
    'In memory': { kind: 'function', options: {} },
    'With a spool': { kind: 'function', options: { spool } },
    'With `spoolFsync`': { kind: 'function', options: { spool, spoolFsync: true } },
  };
  const results = await interleave(
    Object.values(sides).map((side) => () => run('produce', { ...side, events: SIZES.queued })),
  );
  const ratios = results.map(({ rate }) => rate / results[1].rate);
  table(
    ['To a `send` that does nothing', 'Events a second', 'Ratio', 'µs in `notify`'],
    Object.keys(sides).map((name, at) => [
      name,
      whole(results[at].rate),
      ratios[at].toFixed(2),
      results[at].notifyUs.toFixed(1),
    ]),
  );
  expect(ratios[2] >= LEAST_SPOOL_RATIO, `a spool keeps ${LEAST_SPOOL_RATIO} of the rate`);
}

async function measureOutage() {
  const { outage, maxQueueBytes } = SIZES;
  const rows = [];
  for (const events of [outage / 2, outage]) {
    const result = await run('outage', { events, options: { maxQueueBytes } });
    const { reported, delivered, queued, dropped, heldBytes, peakBytes } = result;
    const ratio = heldBytes / maxQueueBytes;
    rows.push([...[reported, delivered, queued, dropped].map(whole), ratio.toFixed(2), whole(peakBytes / MIB)]);
    expect(reported === events && delivered + queued + dropped === events && dropped > 0, 'the counts add up');
    expect(ratio <= MOST_MEMORY_RATIO, `an outage holds ${MOST_MEMORY_RATIO} of maxQueueBytes at most`);
  }
  table(['Reported in an outage', 'Delivered', 'Queued', 'Dropped', 'Memory held / cap', 'Peak RSS, MiB'], rows);
}

function answerOf(child) {
  const failed = once(child, 'close').then(([code]) => Promise.reject(new Error(`A worker exited with ${code}.`)));
  return Promise.race([once(child, 'message'), failed]).then(([message]) => message);
}

/** The rate at which so many workers move a full stream to an empty database. */
async function emptyStream(url, stream, count, expected) {
  const database = await createSchema();
  const workers = Array.from({ length: count }, () => fork(scriptOf('work'), [url, stream, database.url]));
  try {
    await Promise.all(workers.map(answerOf));
    const results = await Promise.all(workers.map((worker) => (worker.send('go'), answerOf(worker))));
    const stored = results.reduce((sum, result) => sum + result.stored, 0);
    if (stored !== expected) throw new Error(`${stored} of ${expected} events were stored.`);
    const ms = Math.max(...results.map((result) => result.end ?? 0)) - Math.min(...results.map(({ start }) => start));
    return (stored * 1000) / ms;
  } finally {
    await Promise.all(workers.map((worker) => end(worker)));
    await database.drop();
  }
}

async function measureBroker(kind) {
  const { url, start, kill } = await createBroker(kind, folder);
  const side = (workers, more) => async (round) => {
    const stream = `bench-${workers}-${round}`;
    const { rate, delivered } = await run('produce', {
      kind,
      events: SIZES.brokered,
      options: { url, stream, ...more },
    });
    return { produce: rate, store: await emptyStream(url, stream, workers, delivered) };
  };
  try {
    await start();
    const [a, b] = await interleave([side(1, {}), side(2, { spool })]);
    const pair = (key) => [whole(a[key]), whole(b[key]), (b[key] / a[key]).toFixed(2)];
    return [kind, ...pair('produce'), ...pair('store')];
  } finally {
    await kill();
  }
}

try {
  await measureQueue();
  await measureOutage();
  const rows = [];
  for (const kind of BROKER_KINDS) rows.push(await measureBroker(kind));
  table(['Events a second', 'One producer', 'With a spool', 'Ratio', 'One worker', 'Two workers', 'Ratio'], rows);
} finally {
  rmSync(folder, { recursive: true, force: true });
}
