// The time of a write to a captured table through `trackPool`, and of a read, beside the same on a plain pool and table.
// node test/bench/pools.bench.mjs [--quick] [postgresql] [mysql]
import assert from 'node:assert/strict';
import { Reporter } from 'eventrail';
import { trackPool } from 'eventrail/sql';
import { openStore, StoreSubscriber } from 'eventrail/store';
import mysql2 from 'mysql2/promise';
import pg from 'pg';
import { expectThat, median, printTable, providers, quick, timeOf, withDatabase } from './store/setup.mjs';

const STATEMENTS = 200;
const ROUNDS = quick ? 3 : 41;

const LIBRARIES = {
  postgresql: { name: 'pg', mark: '$1', open: (url) => new pg.Pool({ connectionString: url }), checkOut: 'connect' },
  mysql: { name: 'mysql2', mark: '?', open: (url) => mysql2.createPool(url), checkOut: 'getConnection' },
};

async function sideOn({ name, mark, open, checkOut }, url, isTracked) {
  const reporter = new Reporter({ context: { service: 'shop' } });
  const pool = isTracked ? trackPool(open(url), { reporter, slowMs: 60_000 }) : open(url);
  await pool.query('CREATE TABLE orders (id INTEGER PRIMARY KEY, title VARCHAR(99), views INTEGER)');
  for (let id = 0; id < 10; id++)
    await pool.query(`INSERT INTO orders VALUES (${id}, 'A title of ordinary length', 0)`);
  const store = await openStore({ [name]: pool, migrate: true, reporter });
  reporter.subscribe(new StoreSubscriber({ store }), { name: 'orders.*' });
  if (isTracked) await store.capture.install({ tables: ['orders'] });
  let written = 0;
  const update = (on, id) => (written++, on.query(`UPDATE orders SET views = views + 1 WHERE id = ${mark}`, [id]));
  const updates = (count) => async () => {
    const tx = await pool[checkOut]();
    await tx.query('BEGIN');
    for (let id = 0; id < count; id++) await update(tx, id);
    await tx.query('COMMIT');
    tx.release();
  };
  const reads = async () => {
    for (let id = 0; id < 10; id++) await pool.query(`SELECT * FROM orders WHERE id = ${mark}`, [id]);
  };
  return {
    cases: {
      'one update, no transaction': [1, () => update(pool, 0)],
      'one update in a transaction': [1, updates(1)],
      'ten updates in a transaction': [10, updates(10)],
      'ten reads by key': [10, reads],
    },
    /** Each request is a measured block, so that the totals of its queries are summed. */
    async time([count, work]) {
      const request = () => (reporter.setActor({ type: 'User', id: 7 }), reporter.measure('request', work));
      const done = await timeOf(async () => {
        for (let at = 0; at < STATEMENTS; at += count)
          await reporter.withContext({ requestId: crypto.randomUUID() }, request);
      });
      // A flush would leave the caches cold for the next round of reads, and has nothing to store.
      return {
        done,
        stored: work === reads ? done : done + (await timeOf(() => reporter.flush({ timeoutMs: 60_000 }))),
      };
    },
    async end() {
      assert.equal(await store.events.actor({ type: 'User', id: 7 }).count(), isTracked ? written : 0);
      await reporter.close();
      await store.close();
      await pool.end();
    },
  };
}

async function measure(library, urls) {
  const sides = [await sideOn(library, urls[0], false), await sideOn(library, urls[1], true)];
  const rows = [];
  for (const name of Object.keys(sides[0].cases)) {
    const isRead = name.includes('read');
    const rounds = [];
    // The first round warms up. The sides take turns at going first.
    for (let round = 0; round <= ROUNDS * (isRead ? 5 : 1); round++) {
      const times = [];
      for (const at of round % 2 ? [0, 1] : [1, 0]) times[at] = await sides[at].time(sides[at].cases[name]);
      if (round > 0) rounds.push(times);
    }
    const ratio = (kind) => median(rounds.map(([plain, tracked]) => tracked[kind] / plain.done));
    const target = isRead ? 1.05 : 2;
    expectThat(ratio('done') <= target, `at most ${target} times the time of ${name}, with ${library.name}`);
    rows.push({
      Driver: library.name,
      Case: name,
      'Untracked, ms a statement': (median(rounds.map(([{ done }]) => done)) / STATEMENTS).toFixed(3),
      Tracked: ratio('done').toFixed(2) + (isRead ? '' : ` (${ratio('stored').toFixed(2)})`),
    });
  }
  for (const side of sides) await side.end();
  return rows;
}

const rows = [];
for (const provider of providers.filter((each) => each in LIBRARIES)) {
  const withTwo = (first) => withDatabase(provider, (second) => measure(LIBRARIES[provider], [first, second]));
  rows.push(...(await withDatabase(provider, withTwo)));
}
printTable(
  `Times the untracked statement (and until its event is stored): the median of rounds of ${STATEMENTS}`,
  rows,
);
