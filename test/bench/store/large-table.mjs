import { Reporter } from 'eventrail';
import { openStore } from 'eventrail/prisma';
import { bareDriver, prismaOn, reportOrders } from './setup.mjs';

const SEED_ROWS = 1000;
const TEN_MINUTES_NS = 600_000_000_000n;

/** Stores 1,000 reported events, and copies them forward in time inside the database until there are `size`. */
export async function fill(store, url, size) {
  const reporter = new Reporter();
  const seed = [];
  reporter.subscribe({ emit: (event) => void seed.push(event) });
  reportOrders(reporter, SEED_ROWS);
  await store.append(
    seed.map((event, at) => ({ ...event, ...(at % 5 === 4 && { durationMs: 1 + ((at * 7919) % 900) / 7 }) })),
  );

  const bare = await bareDriver(url);
  const join = (...parts) => (store.provider === 'mysql' ? `CONCAT(${parts})` : parts.join(' || '));
  const kept =
    'level, message, duration_ms, actor_type, actor_id, target_type, payload, tags, context, source_location';
  for (let rows = SEED_ROWS; rows < size;) {
    const copied = Math.min(rows, size - rows, 64_000);
    const mark = `'${String(rows / SEED_ROWS).padStart(4, '0')}-'`;
    const [{ ns }] = await bare.query(`SELECT ${join('MIN(timestamp_ns)', `''`)} AS ns FROM eventrail_events`);
    // One common name goes out of use halfway.
    const name = rows < size / 2 ? 'name' : `REPLACE(name, 'order.viewed', 'cart.viewed')`;
    const span = (count) => BigInt(count / SEED_ROWS) * TEN_MINUTES_NS;
    await bare.query(
      `INSERT INTO eventrail_events (id, timestamp_ns, request_id, target_id, name, ${kept})
       SELECT ${join(mark, 'id')}, timestamp_ns + ${span(rows)}, ${join(mark, 'request_id')}, ${join(mark, 'target_id')}, ${name}, ${kept}
       FROM eventrail_events WHERE timestamp_ns < ${BigInt(ns) + span(copied)} ORDER BY timestamp_ns`,
    );
    rows += copied;
  }
  await bare.query(
    `UPDATE eventrail_events SET name = 'refund.asked', level = 'error', actor_id = 'regular', group_type = 'Shop', group_id = 'first' WHERE seq <= 60`,
  );
  // A server would do this by itself within a minute. SQLite never does, so it is measured without.
  if (store.provider !== 'sqlite')
    await bare.query(`ANALYZE ${store.provider === 'mysql' ? 'TABLE' : ''} eventrail_events`);
  await bare.end();
  return { oldest: seed[0], middle: seed[0].timestamp + BigInt(Math.floor(size / SEED_ROWS / 2)) * TEN_MINUTES_NS };
}

// EXPLAIN cannot come before these.
const MARIADB_SETTINGS = /^\/\*M!.*?\*\//;

const PLANS = {
  sqlite: { explain: 'EXPLAIN QUERY PLAN', scans: /SCAN eventrail_events(?! USING)/, text: (row) => row.detail },
  postgresql: { explain: 'EXPLAIN', scans: /Seq Scan on eventrail_events/, text: (row) => row['QUERY PLAN'] },
  mysql: { explain: 'EXPLAIN', scans: /eventrail_events ALL/, text: (row) => `${row.table} ${row.type} ${row.key}` },
};

/** The indexes in the database's plans for every statement of a query, and `SCAN` if one reads the whole table. */
export async function indexesUsedBy(provider, url, ask) {
  const prisma = await prismaOn(provider, url);
  const statements = [];
  const recording = {
    $transaction: (work) => work(recording),
    $executeRawUnsafe: async () => 0,
    $queryRawUnsafe: (sql, ...values) => (statements.push([sql, values]), prisma.$queryRawUnsafe(sql, ...values)),
  };
  await ask((await openStore({ prisma: recording, provider })).events);
  await prisma.$disconnect();

  const { explain, scans, text } = PLANS[provider];
  const bare = await bareDriver(url);
  let plans = '';
  for (const [sql, values] of statements)
    plans += `${(await bare.query(`${explain} ${sql.replace(MARIADB_SETTINGS, '')}`, values)).map(text).join('\n')}\n`;
  await bare.end();
  const indexes = new Set(plans.match(/(?<=eventrail_events_)[a-z]+/g));
  return scans.test(plans) ? [...indexes, 'SCAN'] : [...indexes];
}
