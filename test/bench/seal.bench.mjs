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

const EVENTS = quick ? 20_000 : 40_000;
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
 * The writer itself holds the key, which is the worst case: both share one thread. What is unsealed at the end of a round
 * is sealed before the other side's round, and timed apart. The interval is short because the rounds are.
 */
async function writing(provider, plainUrl, sealedUrl) {
  const plain = await writerOn(plainUrl);
  const sealed = await writerOn(sealedUrl, { privateKey, intervalMs: 500 });
  const rounds = [];
  for (let round = 0; round <= ROUNDS; round++) {
    const found = {};
    const sides = [
      async () => (found.plainMs = await timeOf(plain.write)),
      async () => {
        found.sealedMs = await timeOf(sealed.write);
        found.restMs = await timeOf(async () => (found.left = await sealed.store.seal()));
      },
    ];
    for (const side of round % 2 ? sides : sides.toReversed()) await side();
    // The first round warms up, and is not counted.
    if (round > 0) rounds.push(found);
  }
  const total = EVENTS * (ROUNDS + 1);
  assert.deepEqual(await sealed.store.verify(), { ok: true, sealed: total, unsealed: 0, problems: [] });
  await Promise.all([plain.store.close(), sealed.store.close()]);
  const ratios = rounds.map(({ plainMs, sealedMs }) => sealedMs / plainMs).sort((a, b) => a - b);
  const backlog = Math.max(...rounds.map(({ left, sealedMs }) => (left / EVENTS) * sealedMs)) / 1000;
  expectThat(median(ratios) <= 1.25, `sealing slows a writer by a quarter at most on ${provider}`);
  expectThat(backlog < 1.5, `sealing keeps up on ${provider}`);
  return {
    Database: provider,
    'Events a second, unsealed': Math.round((EVENTS / median(rounds.map(({ plainMs }) => plainMs))) * 10) * 100,
    "The writer's time, sealed ÷ unsealed (limit 1.25)": median(ratios).toFixed(2),
    'Middle half': [ratios[ROUNDS >> 2], ratios.at(-1 - (ROUNDS >> 2))].map((ratio) => ratio.toFixed(2)).join(' to '),
    'Until all is sealed': median(rounds.map((each) => (each.sealedMs + each.restMs) / each.plainMs)).toFixed(2),
    'Longest backlog': `${backlog.toFixed(1)} s`,
  };
}

async function sealedTrail(url, size) {
  const store = await openStore({ url, reporter: new Reporter(), seal: { privateKey, intervalMs: 3_600_000 } });
  await fill(store, url, size);
  return { store, size, sealMs: await timeOf(() => store.seal()) };
}

const verifyMs = ({ store, size }) =>
  timeOf(async () => assert.equal((await store.verify({ publicKey })).sealed, size));

/** The most that is live on the heap at ten points of a run. */
async function heapOf({ store, size }) {
  let [heap, calls] = [0, 0];
  const onProgress = () => {
    if (++calls % (size / 10_000) !== 0) return;
    collectGarbage();
    heap = Math.max(heap, process.memoryUsage().heapUsed);
  };
  await store.verify({ publicKey, onProgress });
  return heap;
}

async function erasedPerSecond({ store }) {
  const { actor } = await store.events.newestFirst().first();
  // The first erasure waits for the writers to notice its table.
  await store.erase({ type: 'User', id: 'first' });
  let erased;
  const ms = await timeOf(async () => (erased = await store.erase(actor)));
  return (erased / ms) * 1000;
}

/** Each round verifies the small trail ten times, half before the large one and half after, so both take as long. */
async function verifying(provider, urls) {
  const [small, large] = [await sealedTrail(urls[0], SIZES[0]), await sealedTrail(urls[1], SIZES[1])];
  const rounds = [];
  for (let round = 0; round < 3; round++) {
    const ms = { small: 0, large: 0 };
    for (let run = 0; run < 10; run++) {
      if (run === 5) ms.large = await verifyMs(large);
      ms.small += await verifyMs(small);
    }
    rounds.push(ms);
  }
  const growth = median(rounds.map((ms) => ms.large / ms.small));
  const heap = (await heapOf(large)) / (await heapOf(small));
  const erased = await erasedPerSecond(large);
  await Promise.all([small.store.close(), large.store.close()]);
  expectThat(growth <= 1.6, `verify is linear on ${provider}`);
  expectThat(heap <= 1.25, `verify has flat memory on ${provider}`);
  const perSecond = (ms) => Math.round(large.size / ms) * 1000;
  return {
    Database: provider,
    'Sealed a second': perSecond(large.sealMs),
    'Verified a second': perSecond(median(rounds.map((ms) => ms.large))),
    [`Time an event, ÷ that at ${small.size}`]: growth.toFixed(2),
    [`Heap, ÷ that at ${small.size}`]: heap.toFixed(2),
    'Erased a second, 5 to a block': Math.round(erased),
  };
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
    rows.push(await withDatabase(provider, (a) => withDatabase(provider, (b) => verifying(provider, [a, b]))));
  }
  printTable(`A trail of ${SIZES[1]} events`, rows);
}
