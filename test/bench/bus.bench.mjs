// Events handled a second, and the delay from a commit to its handler, beside graphile-worker on PostgreSQL. Then what a
// thousand customers' streams cost a writer.
// node test/bench/bus.bench.mjs [--quick] [sqlite] [postgresql] [mysql]
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { Reporter } from 'eventrail';
import { openStore, StoreSubscriber } from 'eventrail/store';
import { Logger, makeWorkerUtils, run } from 'graphile-worker';
import { expectThat, median, printTable, providers, quick, timeOf, withDatabase } from './store/setup.mjs';

const BACKLOG = quick ? 1000 : 20_000;
const ROUNDS = quick ? 1 : 5;
const SINGLES = quick ? 20 : 200;
const CONCURRENCY = 10;
const payloadOf = (at) => ({ at, total: 129.95, currency: 'EUR', items: [{ sku: 'A-1001', quantity: 2 }] });
const range = (count) => Array.from({ length: count }, (_, at) => at);

async function eventrail(url, options = {}) {
  const reporter = new Reporter();
  const store = await openStore({ url, reporter });
  reporter.subscribe(new StoreSubscriber({ store }));
  const start = async (task) => {
    const handler = await store.handle('work', 'order.placed', ({ payload }) => task(payload), {
      concurrency: CONCURRENCY,
      ...options,
    });
    return () => handler.stop();
  };
  await (
    await start(() => {})
  )();
  const targetOf = (at) => ({ target: { type: 'Order', id: at % 1000 } });
  return {
    start,
    async fill(count) {
      for (const at of range(count)) reporter.notify('order.placed', payloadOf(at), targetOf(at));
      await reporter.flush({ timeoutMs: 120_000 });
    },
    addOne: (at) => store.record('order.placed', payloadOf(at), targetOf(at)),
    left: async () => (await store.outbox.status())[0].backlog,
    end: () => reporter.close().then(() => store.close()),
  };
}

async function graphile(connectionString, worker = {}) {
  const logger = new Logger(() => () => {});
  const utils = await makeWorkerUtils({ connectionString, logger });
  await utils.migrate();
  const query = (text) => utils.withPgClient((client) => client.query(text));
  return {
    async start(task) {
      const preset = {
        worker: { connectionString, concurrentJobs: CONCURRENCY, maxPoolSize: CONCURRENCY + 1, ...worker },
      };
      const runner = await run({
        preset,
        logger,
        noHandleSignals: true,
        taskList: { work: task },
        parsedCronItems: [],
      });
      return () => runner.stop();
    },
    async fill(count) {
      await utils.addJobs(range(count).map((at) => ({ identifier: 'work', payload: payloadOf(at) })));
      // Its plans depend on fresh statistics, which a queue in service would have.
      await query('VACUUM ANALYZE graphile_worker._private_jobs');
    },
    addOne: (at) => utils.addJob('work', payloadOf(at)),
    left: async () => Number((await query('SELECT COUNT(*) FROM graphile_worker.jobs')).rows[0].count),
    end: () => utils.release(),
  };
}

/** The last runs' completions may still be on their way. */
async function finishOff(side, stop) {
  for (let tries = 0; tries < 100 && (await side.left()) > 0; tries++) await sleep(20);
  await stop();
  assert.equal(await side.left(), 0);
}

/** From the first run to the last, so that neither side's start-up counts. */
async function rateOf(side, count) {
  await side.fill(count);
  const seen = new Set();
  let [first, finish] = [undefined, undefined];
  const finished = new Promise((resolve) => (finish = resolve));
  const stop = await side.start(({ at }) => {
    first ??= performance.now();
    if (seen.add(at).size === count) finish(performance.now());
  });
  const alive = setInterval(() => {}, 1000);
  const ms = (await finished) - first;
  clearInterval(alive);
  await finishOff(side, stop);
  return (1000 * count) / ms;
}

async function delayOf(side) {
  let onRun;
  const stop = await side.start(() => onRun(performance.now()));
  const delays = [];
  for (const at of range(SINGLES)) {
    await sleep(20);
    const ran = new Promise((resolve) => (onRun = resolve));
    await side.addOne(at);
    const committed = performance.now();
    delays.push((await ran) - committed);
  }
  await finishOff(side, stop);
  return median(delays);
}

const SIDES = {
  eventrail: (url) => eventrail(url),
  'eventrail, ordered': (url) => eventrail(url, { ordered: true }),
  'eventrail, in a transaction': (url) => eventrail(url, { transaction: true }),
  'graphile-worker': (url) => graphile(url),
  'graphile-worker, batching': (url) =>
    graphile(url, { localQueue: { size: 500 }, completeJobBatchDelay: 0, failJobBatchDelay: 0 }),
};

async function withSides(provider, [name, ...rest], use, sides = {}) {
  if (name === undefined) return use(sides);
  return withDatabase(provider, async (url) => {
    const side = await SIDES[name](url);
    return withSides(provider, rest, use, { ...sides, [name]: side }).finally(side.end);
  });
}

const rows = [];
for (const provider of providers) {
  const names = Object.keys(SIDES).filter((name) => provider === 'postgresql' || name === 'eventrail');
  await withSides(provider, names, async (sides) => {
    const rates = Object.fromEntries(names.map((name) => [name, []]));
    const countOf = (name) => (name.includes('transaction') ? BACKLOG / 10 : BACKLOG);
    // The sides take turns, after a round that warms up.
    for (const name of names) await rateOf(sides[name], 1000);
    for (const round of range(ROUNDS))
      for (const name of names) rates[name][round] = await rateOf(sides[name], countOf(name));
    for (const name of names) {
      const peer = rates['graphile-worker'];
      const [ratio, delay] = [
        peer && median(rates[name].map((rate, at) => rate / peer[at])),
        await delayOf(sides[name]),
      ];
      if (name === 'eventrail')
        expectThat((ratio ?? 1) >= 1 && delay < 20, `graphile-worker's rate, and 20 ms, on ${provider}`);
      rows.push({
        Database: provider,
        Queue: name,
        'Handled a second': Math.round(median(rates[name])),
        'Times graphile-worker': ratio?.toFixed(2) ?? '',
        'Median delay, ms': delay.toFixed(1),
      });
    }
  });
}
printTable(`A backlog of ${BACKLOG}, ${CONCURRENCY} at once, by a function that does nothing`, rows);

async function writerWith(url, streams) {
  const reporter = new Reporter();
  const store = await openStore({ url, reporter });
  for (const at of range(streams))
    await store.outbox.add(`customer:${at}`, { emit() {} }, { filter: `context.tenantId=${at}` });
  await store.close();
  const subscriber = new StoreSubscriber({ url, reporter });
  reporter.subscribe(subscriber);
  const write = () => {
    for (const at of range(BACKLOG / 4))
      reporter.withContext({ tenantId: at % 10 }, () => reporter.notify('order.placed', payloadOf(at)));
    return reporter.flush({ timeoutMs: 120_000 });
  };
  return { time: () => timeOf(write), end: () => reporter.close() };
}

if (providers.includes('postgresql')) {
  const counts = [0, 10, 1000];
  const open = (writers) =>
    writers.length < counts.length
      ? withDatabase('postgresql', async (url) => open([...writers, await writerWith(url, counts[writers.length])]))
      : measure(writers);
  const measure = async (writers) => {
    const rounds = range(2 * ROUNDS + 1).map(() => []);
    for (const round of rounds) for (const writer of writers) round.push(await writer.time());
    for (const writer of writers) await writer.end();
    return counts.map((Streams, at) => ({
      Streams,
      Time: median(rounds.map((round) => round[at] / round[0])).toFixed(2),
    }));
  };
  printTable('The time to store events that are each owed to one stream, over that with no outbox', await open([]));
}
