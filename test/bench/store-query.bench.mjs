// First pages at two sizes with their query plans, the times of whole scans, and stalls of the event loop.
// node test/bench/store-query.bench.mjs [--quick] [sqlite] [postgresql] [mysql]
import assert from 'node:assert/strict';
import { openStore } from 'eventrail/prisma';
import { fill, indexesUsedBy } from './store/large-table.mjs';
import {
  expectThat,
  longestStall,
  median,
  printTable,
  providers,
  quick,
  timeOf,
  withDatabase,
} from './store/setup.mjs';
import { writingStalls } from './store/stalls.mjs';

const SMALL = quick ? 2000 : 100_000;
const LARGE = 10 * SMALL;
const ROUNDS = quick ? 15 : 41;

/** Each with the number of events on its first page. The keys are among the oldest rows, the worst place for a scan. */
const pagesOf = ({ oldest, middle }) => ({
  name: [50, (q) => q.named('order.paid')],
  'rare name': [50, (q) => q.named('refund.asked')],
  'former name': [50, (q) => q.named('order.viewed')],
  glob: [50, (q) => q.named('order.*')],
  'rare glob': [50, (q) => q.named('refund.*')],
  actor: [50, (q) => q.actor({ type: 'User', id: 'regular' })],
  target: [5, (q) => q.target(oldest.target)],
  group: [50, (q) => q.group({ type: 'Shop', id: 'first' })],
  'request id': [5, (q) => q.requestId(oldest.context.requestId)],
  time: [50, (q) => q.before(middle)],
  'name and time': [50, (q) => q.named('order.paid').before(middle)],
  level: [50, (q) => q.level('error')],
  'no filter': [50, (q) => q],
});

const SCANS = {
  count: async (q, size) => assert.equal(await q.count(), size),
  countOverTime: async (q, size) =>
    assert.equal(
      (await q.countOverTime({ bucketMs: 3_600_000 })).reduce((sum, { count }) => sum + count, 0),
      size,
    ),
  overview: async (q, size) =>
    assert.equal(
      (await q.overview()).reduce((sum, { count }) => sum + count, 0),
      size,
    ),
  'where, no match': async (q) => assert.equal(await q.where({ currency: 'CHF' }).first(), undefined),
  'search, no match': async (q) => assert.equal(await q.search('Zürich').first(), undefined),
};

const tables = { pages: {}, scans: {}, stalls: {} };
const note = (table, row, provider, text) => ((tables[table][row] ??= { ' ': row })[provider] = text);

async function measurePages(provider, sides) {
  for (const name of Object.keys(sides[0].pages)) {
    const times = [[], []];
    for (let round = 0; round < ROUNDS; round++) {
      for (const [at, { store, pages }] of sides.entries()) {
        const [length, narrow] = pages[name];
        times[at].push(
          await timeOf(async () =>
            assert.equal((await narrow(store.events).newestFirst().page()).events.length, length, name),
          ),
        );
      }
    }
    const ratio = median(times[1]) / median(times[0]);
    const indexes = await indexesUsedBy(provider, sides[1].url, (q) => sides[1].pages[name][1](q).newestFirst().page());
    note('pages', name, provider, `${median(times[1]).toFixed(1)} ms, ×${ratio.toFixed(2)}, ${indexes.join('+')}`);
    const limit = provider === 'mysql' && /glob/i.test(name) ? 13 : 2;
    expectThat(ratio <= limit, `the first page by ${name} on ${provider} in at most ${limit} times the time`);
    expectThat(quick || !indexes.includes('SCAN'), `the first page by ${name} on ${provider} without a table scan`);
  }
}

async function measureScans(provider, [small, large]) {
  let worst = 0;
  for (const [name, scan] of Object.entries(SCANS)) {
    const ms = await timeOf(
      async () => void (worst = Math.max(worst, await longestStall(() => scan(large.store.events, LARGE)))),
    );
    note('scans', name, provider, `${(ms / 1000).toFixed(1)} s`);
  }
  note('stalls', 'During the scans', provider, worst.toFixed(0));

  let [seen, heap] = [0, 0];
  const before = process.memoryUsage().heapUsed;
  const ms = await timeOf(async () => {
    for await (const event of small.store.events) {
      if (event && ++seen % 1000 === 0) heap = Math.max(heap, process.memoryUsage().heapUsed - before);
    }
  });
  assert.equal(seen, SMALL);
  note(
    'scans',
    `for await over ${SMALL}`,
    provider,
    `${(ms / 1000).toFixed(1)} s, heap +${(heap / 1e6).toFixed(0)} MB`,
  );
}

for (const provider of providers) {
  await withDatabase(provider, (smallUrl) =>
    withDatabase(provider, async (largeUrl) => {
      const sides = [];
      for (const [url, size] of [
        [smallUrl, SMALL],
        [largeUrl, LARGE],
      ]) {
        const store = await openStore({ url });
        sides.push({ url, store, pages: pagesOf(await fill(store, url, size)) });
      }
      await measurePages(provider, sides);
      await measureScans(provider, sides);
      for (const [name, ms] of Object.entries(await writingStalls(sides[1])))
        note('stalls', name, provider, ms.toFixed(0));
      for (const { store } of sides) await store.close();
    }),
  );
}

printTable(
  `The newest page at ${LARGE} rows: its time, its ratio to that at ${SMALL}, and its index`,
  Object.values(tables.pages),
);
printTable(`Whole scans of ${LARGE} rows`, Object.values(tables.scans));
printTable(`The longest stall of the event loop at ${LARGE} rows, in ms`, Object.values(tables.stalls));
