// ClickHouse beside PostgreSQL, with the same events, at two sizes. ClickHouse's engine is behind the tests' HTTP front.
import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { serveDashboard } from 'eventrail/dashboard';
import { openStore } from 'eventrail/store';
import { askClickHouse, startClickHouse } from '../clickhouse/engine.mjs';
import { bareDriver, expectThat, median, printTable, quick, timeOf, withDatabase } from './store/setup.mjs';

const SIZES = quick ? [100_000, 1_000_000] : [1_000_000, 10_000_000];
const START_MS = Date.parse('2025-03-01T00:00:00Z');
const SPAN_MS = 30 * 86_400_000;
const STEPS = ['viewed', 'priced', 'placed', 'paid', 'packed'];

const pick = (count) => Math.floor(Math.random() * count);

/** Six events of one request, about 450 bytes each as JSON, with ids as random as real ones. One request in 100 fails. */
function request(number, size) {
  const ms = START_MS + Math.floor(((6 * number) / size) * SPAN_MS);
  const time = ms.toString(16).padStart(12, '0');
  const start = `${time.slice(0, 8)}-${time.slice(8)}-7${randomUUID().slice(15, 34)}`;
  const [user, area, fails] = [pick(size / 200), pick(37), number % 100 === 0];
  const shared = {
    tags: { region: 'eu-west' },
    context: { requestId: randomUUID(), userId: user, tenantId: `t${user % 200}`, release: '2.14.0' },
    actor: { type: 'User', id: String(user) },
  };
  const at = (step) => ({
    id: `${start}0${step}`,
    timestamp: BigInt(ms) * 1_000_000n + BigInt(step * 900_000 + pick(900) * 1000),
  });
  const [total, channel] = [pick(50_000) / 100, ['web', 'app', 'shop', 'phone'][pick(4)]];
  const steps = STEPS.map((step, index) => ({
    ...at(index + 1),
    ...shared,
    level: 'info',
    name: `order.${step}`,
    parentId: `${start}06`,
    target: { type: 'Order', id: String(number) },
    payload: { orderId: number, total, currency: 'EUR', channel },
    sourceLocation: { filepath: 'src/orders/checkout.ts', lineno: 40 + 9 * index, label: step },
  }));
  const stack = `TypeError: No price\n    at price${area % 9} (/srv/shop/src/prices.ts:12:5)`;
  const payload = {
    method: 'GET',
    path: `/area${area}/${number}`,
    route: `/area${area}/:id`,
    status: fails ? 500 : 200,
  };
  const error = { name: 'TypeError', message: `No price for order ${number}`, stack };
  const answer = { ...at(6), ...shared, level: fails ? 'error' : 'info', name: 'http.request', source: 'http' };
  return [
    ...steps,
    {
      ...answer,
      payload: { ...payload, ...(fails && { error }) },
      durationMs: Math.round(2000 * Math.exp(5 * Math.random())) / 1000,
    },
  ];
}

/** Gives each store the same batches in turn. Returns the time that each took, and some events to look for. */
async function fill(stores, size) {
  const [times, samples] = [stores.map(() => 0), []];
  for (let first = 0; first < size / 6; first += 5000) {
    const events = Array.from({ length: Math.min(5000, Math.ceil(size / 6 - first)) }, (_, at) =>
      request(first + at, size),
    ).flat();
    samples.push(events[6 * pick(events.length / 6)]);
    for (const [at, store] of stores.entries()) times[at] += await timeOf(() => store.append(events));
  }
  return { times, samples };
}

async function page({ served }, path, expected) {
  const response = await fetch(served.url + path);
  assert.match(await response.text(), expected);
  assert.equal(response.status, 200);
}

const found = async (finding) => assert.ok([await finding].flat()[0]);

const LOOK_UPS = {
  'First page': (side) => page(side, '', /data-id=/),
  'By id': ({ store }, event) => found(store.find(event.id)),
  'By request': ({ store }, event) => found(store.events.requestId(event.context.requestId).all()),
  'By reference: an order': ({ store }, event) => found(store.events.about(event.target).all()),
  "By reference: a user's newest 50": async ({ store }, event) =>
    found((await store.events.actor(event.actor).newestFirst().page()).events),
};
const SUMMARIES = {
  Chart: (side) => page(side, 'chart', /<svg/),
  Overview: (side) => page(side, 'overview', /GET \/area1\/:id/),
  Errors: (side) => page(side, 'errors', /TypeError/),
  Breakdown: (side) => page(side, 'breakdown?field=payload.channel', /phone/),
};

async function measure(size, postgresUrl, server) {
  await askClickHouse(server.url, `CREATE DATABASE bench_${size}`);
  const url = new URL(`bench_${size}`, server.url).href;
  const stores = [await openStore({ url: postgresUrl, timeoutMs: 120_000 }), await openStore({ url })];
  const { times, samples } = await fill(stores, size);
  // Both servers get the time to finish their work in the background. Nothing is merged by force.
  const postgres = await bareDriver(postgresUrl);
  await postgres.query('VACUUM ANALYZE eventrail_events');
  await postgres.query('CHECKPOINT');
  while ((await askClickHouse(url, 'SELECT 1 FROM system.merges')).length > 0) await sleep(1000);
  const [[{ bytes: onPostgres }], [{ bytes: onClickHouse }]] = [
    await postgres.query(`SELECT pg_total_relation_size('eventrail_events') AS bytes`),
    await askClickHouse(
      url,
      'SELECT sum(bytes_on_disk) AS bytes FROM system.parts WHERE active AND database = currentDatabase()',
    ),
  ];
  await postgres.end();
  const figures = {
    'Events written a second': times.map((ms) => (1000 * size) / ms),
    'Bytes an event': [onPostgres / size, onClickHouse / size],
  };
  const sides = [];
  for (const store of stores) sides.push({ store, served: await serveDashboard({ store }) });
  for (const [name, work] of Object.entries({ ...LOOK_UPS, ...SUMMARIES })) {
    const rounds = sides.map(() => []);
    for (let round = 0; round < (name in LOOK_UPS ? 21 : size > 1e6 ? 1 : 3); round++) {
      const event = samples[Math.floor((round / 21) * samples.length)];
      for (const [at, side] of sides.entries()) rounds[at].push(await timeOf(() => work(side, event)));
    }
    figures[name] = rounds.map(median);
  }
  for (const { served, store } of sides) await served.close().then(() => store.close());
  await askClickHouse(url, `DROP DATABASE bench_${size} SYNC`);
  return figures;
}

const server = await startClickHouse();
const results = [];
try {
  for (const size of SIZES) results.push(await withDatabase('postgresql', (url) => measure(size, url, server)));
} finally {
  await server.stop();
}

const rounded = (number) => Number(number.toPrecision(3)).toLocaleString('en-US');
for (const [at, figures] of results.entries()) {
  const rows = Object.entries(figures).map(([name, [postgres, clickhouse]]) => ({
    Figure: name,
    PostgreSQL: rounded(postgres),
    ClickHouse: rounded(clickhouse),
    Ratio: (clickhouse / postgres).toFixed(2),
    ...(at > 0 && { 'ClickHouse, to the smaller size': (clickhouse / results[0][name][1]).toFixed(2) }),
  }));
  printTable(`${SIZES[at].toLocaleString('en-US')} events. Times are medians in ms.`, rows);
}

const [small, large] = results;
const ratioOf = (name) => large[name][1] / large[name][0];
expectThat(ratioOf('Bytes an event') <= 0.1, "a tenth of PostgreSQL's bytes");
for (const name of Object.keys(SUMMARIES)) {
  // Fingerprints are made in the process, on either database.
  const limit = name === 'Errors' ? 2 : 0.25;
  expectThat(ratioOf(name) <= limit, `${name}: at most ${limit} of PostgreSQL's time`);
}
for (const name of Object.keys(LOOK_UPS))
  expectThat(large[name][1] <= 3 * small[name][1], `${name}: at most three times as long at ten times the size`);
