// First pages by an indexed path and by about(), at two sizes, and what building the index costs.
// node test/bench/store-index.bench.mjs [--quick] [sqlite] [postgresql] [mysql]
import assert from 'node:assert/strict';
import { openStore } from 'eventrail/prisma';
import { fill } from './store/large-table.mjs';
import {
  bareDriver,
  expectThat,
  longestStall,
  median,
  printTable,
  providers,
  quick,
  timeOf,
  withDatabase,
} from './store/setup.mjs';

const SIZES = quick ? [5000, 50_000] : [100_000, 1_000_000];
const ROUNDS = 41;

/** Each with the number of events on its first page. The rare ones are among the oldest rows, the worst place for a scan. */
const PAGES = {
  'A rare value': [50, (q) => q.matching('context.tenantId=small')],
  'A value that every event has': [50, (q) => q.matching('payload.currency=EUR')],
  'A value that none has': [0, (q) => q.matching('context.tenantId=none')],
  'about, an old actor': [50, (q) => q.about({ type: 'User', id: 'regular' })],
  'about, an old target': [5, (q, oldest) => q.about(oldest.target)],
};

async function prepare(url, size) {
  const plain = await openStore({ url });
  const { oldest } = await fill(plain, url, size);
  await plain.close();
  const bare = await bareDriver(url);
  await bare.query(`UPDATE eventrail_events SET context = '{"tenantId":"small"}' WHERE seq BETWEEN 101 AND 160`);
  await bare.end();
  let store, stallMs;
  const open = async () => (store = await openStore({ url, indexes: ['context.tenantId', 'payload.currency'] }));
  const buildMs = await timeOf(async () => (stallMs = await longestStall(open)));
  return { store, oldest, buildMs, stallMs };
}

const rows = {};
const note = (row, provider, text) => ((rows[row] ??= { ' ': row })[provider] = text);

async function measure(provider, urls) {
  const sides = [await prepare(urls[0], SIZES[0]), await prepare(urls[1], SIZES[1])];
  for (const [name, [length, narrow]] of Object.entries(PAGES)) {
    const times = [[], []];
    for (let round = 0; round < ROUNDS; round++) {
      for (const [at, { store, oldest }] of sides.entries()) {
        const read = async () =>
          assert.equal((await narrow(store.events, oldest).newestFirst().page()).events.length, length, name);
        times[at].push(await timeOf(read));
      }
    }
    const ratio = median(times[1]) / median(times[0]);
    note(name, provider, `${median(times[1]).toFixed(1)} ms, ${ratio.toFixed(2)}`);
    expectThat(ratio <= 2, `the first page by "${name}" on ${provider} in at most twice the time`);
  }
  note('Building the index', provider, `${(sides[1].buildMs / 1000).toFixed(0)} s`);
  note('Its longest stall of the event loop', provider, `${sides[1].stallMs.toFixed(0)} ms`);
  for (const { store } of sides) await store.close();
}

for (const provider of providers) {
  await withDatabase(provider, (small) => withDatabase(provider, (large) => measure(provider, [small, large])));
}
printTable(
  `The newest page at ${SIZES[1]} rows: its time, and its ratio to that at ${SIZES[0]} (target 2)`,
  Object.values(rows),
);
