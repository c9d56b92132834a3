// What sealing costs a writer at full speed, whether it keeps up, and how verify grows with the trail.
// node test/bench/seal.bench.mjs [--quick] [--writing | --verifying] [sqlite] [postgresql] [mysql]
import assert from 'node:assert/strict';
import { generateKeyPairSync } from 'node:crypto';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { Reporter } from 'eventrail';
import { openStore, PrismaSubscriber } from 'eventrail/prisma';
import { fill } from './store/large-table.mjs';
import {
  expectThat,
  median,
  printTable,
  providers,
  quick,
  reportOrders,
  timeOf,
  withDatabase,
} from './store/setup.mjs';

const EVENTS = 20_000;
const BURST = 5000;
const ROUNDS = quick ? 3 : 15;
const SIZES = quick ? [10_000, 100_000] : [100_000, 1_000_000];
const { privateKey, publicKey } = generateKeyPairSync('ed25519');

setFlagsFromString('--expose-gc');
const collectGarbage = runInNewContext('gc');

async function writerOn(url, seal) {
  const reporter = new Reporter();
  const store = await openStore({ url, reporter, seal });
  reporter.subscribe(new PrismaSubscriber({ store }));
  const write = async () => {
    for (let done = 0; done < EVENTS; done += BURST) {
      reportOrders(reporter, BURST);
      await reporter.flush({ timeoutMs: 120_000 });
    }
  };
  return { store, write };
}

/**
 * The writer itself holds the key, which is the worst case: both share one thread. A sealed round ends only when every
 * event is sealed, so no work is left for the other side's round. The interval is short because the rounds are.
 */
async function writing(provider, plainUrl, sealedUrl) {
  const plain = await writerOn(plainUrl);
  const sealed = await writerOn(sealedUrl, { privateKey, intervalMs: 500 });
  const ratios = [];
  const [rates, backlogs] = [[], []];
  for (let round = 0; round <= ROUNDS; round++) {
    let left;
    const sides = [() => plain.write(), () => sealed.write().then(async () => (left = await sealed.store.seal()))];
    const ms = [];
    for (const side of round % 2 ? [0, 1] : [1, 0]) ms[side] = await timeOf(sides[side]);
    if (round === 0) continue;
    ratios.push(ms[1] / ms[0]);
    rates.push((EVENTS / ms[0]) * 1000);
    backlogs.push(left / rates.at(-1));
  }
  const total = EVENTS * (ROUNDS + 1);
  assert.deepEqual(await sealed.store.verify(), { ok: true, sealed: total, unsealed: 0, problems: [] });
  await Promise.all([plain.store.close(), sealed.store.close()]);
  const sorted = ratios.toSorted((a, b) => a - b);
  expectThat(median(ratios) <= 1.1, `sealing slows a writer by a tenth at most on ${provider}`);
  expectThat(Math.max(...backlogs) < 1, `sealing keeps up on ${provider}`);
  return {
    Database: provider,
    'Events a second, unsealed': Math.round(median(rates) / 100) * 100,
    'Time sealed ÷ unsealed (target 1.1)': median(ratios).toFixed(2),
    'Middle half': [sorted[ROUNDS >> 2], sorted.at(-1 - (ROUNDS >> 2))].map((ratio) => ratio.toFixed(2)).join(' to '),
    'Longest backlog': `${Math.max(...backlogs).toFixed(2)} s`,
  };
}

async function verifying(url, size) {
  const store = await openStore({ url, reporter: new Reporter(), seal: { privateKey, intervalMs: 3_600_000 } });
  await fill(store, url, size);
  const sealMs = await timeOf(() => store.seal());
  const times = [];
  for (let round = 0; round < 3; round++) {
    times.push(await timeOf(async () => assert.equal((await store.verify({ publicKey })).sealed, size)));
  }
  let [heap, calls] = [0, 0];
  const onProgress = () => {
    if (++calls % (size / 10_000) !== 0) return;
    collectGarbage();
    heap = Math.max(heap, process.memoryUsage().heapUsed);
  };
  await store.verify({ publicKey, onProgress });
  const { actor } = await store.events.newestFirst().first();
  let erased;
  // The first erasure waits for the writers to notice its table.
  await store.erase({ type: 'User', id: 'first' });
  const eraseMs = await timeOf(async () => (erased = await store.erase(actor)));
  await store.close();
  return { sealMs, verifyMs: median(times), heap, erasedPerSecond: (erased / eraseMs) * 1000 };
}

if (!process.argv.includes('--verifying')) {
  const rows = [];
  for (const provider of providers) {
    rows.push(await withDatabase(provider, (a) => withDatabase(provider, (b) => writing(provider, a, b))));
  }
  printTable(`Writing at full speed: the median of ${ROUNDS} pairs of ${EVENTS} events`, rows);
}

if (!process.argv.includes('--writing')) {
  const rows = [];
  for (const provider of providers) {
    const results = [];
    for (const size of SIZES) results.push(await withDatabase(provider, (url) => verifying(url, size)));
    const [small, large] = results;
    const growth = large.verifyMs / small.verifyMs / 10;
    expectThat(growth <= 1.25, `verify is linear on ${provider}`);
    expectThat(large.heap <= 1.25 * small.heap, `verify has flat memory on ${provider}`);
    const perSecond = (ms) => Math.round(SIZES[1] / ms) * 1000;
    rows.push({
      Database: provider,
      'Sealed a second': perSecond(large.sealMs),
      'Verified a second': perSecond(large.verifyMs),
      [`Time an event, ÷ that at ${SIZES[0]}`]: growth.toFixed(2),
      [`Heap, ÷ that at ${SIZES[0]}`]: (large.heap / small.heap).toFixed(2),
      'Erased a second, 5 to a block': Math.round(large.erasedPerSecond),
    });
  }
  printTable(`A trail of ${SIZES[1]} events`, rows);
}
