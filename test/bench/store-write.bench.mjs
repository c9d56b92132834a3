// From notify to committed, beside Prisma's createMany and the bare driver, on the same table.
// node test/bench/store-write.bench.mjs [--quick] [sqlite] [postgresql] [mysql]
import assert from 'node:assert/strict';
import { Reporter } from 'eventrail';
import { openStore, PrismaSubscriber } from 'eventrail/prisma';
import {
  bareDriver,
  expectThat,
  median,
  printTable,
  prismaOn,
  providers,
  quick,
  reportOrders,
  timeOf,
  withDatabase,
} from './store/setup.mjs';

const EVENTS = quick ? 2000 : 10_000;
const ROUNDS = quick ? 1 : 5;
const BATCH = 1000;

/** The other two sides get their events ready-made, outside the timing, and only turn them into rows. */
function freshBatches() {
  const reporter = new Reporter();
  const events = [];
  reporter.subscribe({ emit: (event) => void events.push(event) });
  reportOrders(reporter, EVENTS);
  return Array.from({ length: EVENTS / BATCH }, (_, at) => events.slice(at * BATCH, (at + 1) * BATCH));
}

const rowOf = (event, key = (text) => text) => ({
  id: key(event.id),
  timestampNs: event.timestamp,
  level: event.level,
  name: key(event.name),
  message: event.message,
  actorType: key(event.actor.type),
  actorId: key(event.actor.id),
  targetType: key(event.target.type),
  targetId: key(event.target.id),
  requestId: key(event.context.requestId),
  payload: JSON.stringify(event.payload),
  tags: JSON.stringify(event.tags),
  context: JSON.stringify(event.context),
  sourceLocation: JSON.stringify(event.sourceLocation),
});

function bareInsert(provider) {
  const columns = Object.keys(rowOf(freshBatches()[0][0])).map((name) => name.replace(/[A-Z]/, '_$&').toLowerCase());
  let position = 0;
  const tuple = () => `(${columns.map(() => (provider === 'postgresql' ? `$${++position}` : '?'))})`;
  return `INSERT INTO eventrail_events (${columns}) VALUES ${Array.from({ length: BATCH }, tuple)}`;
}

async function measure(provider, url) {
  const store = await openStore({ url });
  const reporter = new Reporter();
  reporter.subscribe(new PrismaSubscriber({ store }));
  const prisma = await prismaOn(provider, url);
  const bare = await bareDriver(url);
  const insert = bareInsert(provider);
  const key = provider === 'mysql' ? (text) => Buffer.from(text) : undefined;
  const sides = {
    ours: () => (reportOrders(reporter, EVENTS), reporter.flush({ timeoutMs: 120_000 })),
    async createMany(batches) {
      for (const events of batches) await prisma.eventrailEvent.createMany({ data: events.map((e) => rowOf(e, key)) });
    },
    async bare(batches) {
      for (const events of batches)
        await bare.query(
          insert,
          events.flatMap((event) => Object.values(rowOf(event))),
        );
    },
  };
  const rates = { ours: [], createMany: [], bare: [] };
  // The first round warms up, and is not counted.
  for (let round = 0; round <= ROUNDS; round++) {
    for (const [side, write] of Object.entries(sides)) {
      const batches = freshBatches();
      const ms = await timeOf(() => write(batches));
      if (round > 0) rates[side].push((EVENTS / ms) * 1000);
    }
  }
  assert.equal(await store.events.count(), 3 * EVENTS * (ROUNDS + 1));
  await Promise.all([store.close(), prisma.$disconnect(), bare.end()]);
  const ratioTo = (side) => median(rates.ours.map((rate, round) => rate / rates[side][round]));
  expectThat(ratioTo('createMany') >= 4, `4 times the speed of createMany on ${provider}`);
  return {
    Database: provider,
    ...Object.fromEntries(Object.entries(rates).map(([side, all]) => [side, Math.round(median(all) / 100) * 100])),
    'ours ÷ createMany (target 4)': ratioTo('createMany').toFixed(1),
    'ours ÷ bare (goal 0.8)': ratioTo('bare').toFixed(2),
  };
}

const rows = [];
for (const provider of providers) rows.push(await withDatabase(provider, (url) => measure(provider, url)));
printTable(`Rows a second: the median of ${ROUNDS} rounds of ${EVENTS} events`, rows);
