// The time of a tracked write in each mode, beside the same write on a client without the extension.
// node test/bench/models.bench.mjs [--quick] [sqlite] [postgresql] [mysql]
import assert from 'node:assert/strict';
import { Reporter } from 'eventrail';
import { openStore, PrismaSubscriber, trackModels } from 'eventrail/prisma';
import { register } from 'tsx/esm/api';
import { appClient } from '../prisma/app-client.mjs';
import { blogModels, blogTables } from '../prisma/blog-schema.mjs';
import { expectThat, median, printTable, providers, quick, timeOf, withDatabase } from './store/setup.mjs';

// A generated client is TypeScript.
register();

const WRITES = quick ? 50 : 200;
const ROUNDS = quick ? 1 : 9;

const update = (client, id) => client.post.update({ where: { id }, data: { views: { increment: 1 } } });

/** Each makes as many writes as its first number says. */
const CASES = {
  'one update in a transaction': [1, (prisma) => prisma.$transaction((tx) => update(tx, 0))],
  'ten updates in a transaction': [
    10,
    (prisma) =>
      prisma.$transaction(async (tx) => {
        for (let id = 0; id < 10; id++) await update(tx, id);
      }),
  ],
  'one update, no transaction': [1, async (prisma) => update(prisma, 0)],
};

async function sideOn(provider, url, capture) {
  const { prisma: base, where } = await appClient(provider, url, blogModels(provider));
  for (const statement of blogTables(provider)) await base.$queryRawUnsafe(statement);
  await base.post.createMany({
    data: Array.from({ length: 10 }, (_, id) => ({ id, title: 'A title of ordinary length' })),
  });
  const reporter = new Reporter({ context: { service: 'blog' } });
  const prisma = capture ? base.$extends(trackModels({ models: ['Post'], capture, reporter })) : base;
  const store = await openStore({ prisma, ...where, migrate: true, reporter });
  reporter.subscribe(new PrismaSubscriber({ store }));
  if (capture === 'database') await store.capture.install();
  let written = 0;
  return {
    /** Storing the events starts in the background during `writes`, and `stored` waits for the rest. */
    async time([count, write]) {
      const request = () => (reporter.setActor({ type: 'User', id: 7 }), write(prisma));
      const writes = await timeOf(async () => {
        for (let at = 0; at < WRITES; at += count)
          await reporter.withContext({ requestId: crypto.randomUUID() }, request);
      });
      written += WRITES;
      return { writes, stored: writes + (await timeOf(() => reporter.flush({ timeoutMs: 60_000 }))) };
    },
    async end() {
      assert.equal(await store.events.actor({ type: 'User', id: 7 }).count(), capture ? written : 0);
      await reporter.close();
      await store.close();
      await base.$disconnect();
    },
  };
}

async function measure(provider, urls) {
  const sides = [];
  for (const [at, capture] of [undefined, 'client', 'database'].entries())
    sides.push(await sideOn(provider, urls[at], capture));
  const rows = [];
  for (const [name, work] of Object.entries(CASES)) {
    const rounds = [];
    // The first round warms up, and is not counted.
    for (let round = 0; round <= ROUNDS; round++) {
      const times = [];
      for (const side of sides) times.push(await side.time(work));
      if (round > 0) rounds.push(times);
    }
    const ratio = (at, kind) => median(rounds.map((times) => times[at][kind] / times[0].writes));
    const cell = (at) => `${ratio(at, 'writes').toFixed(2)} (${ratio(at, 'stored').toFixed(2)})`;
    if (name.includes('in a transaction')) {
      expectThat(ratio(1, 'writes') <= 2.4, `at most 2.4 times the time of ${name}, in the client, on ${provider}`);
      expectThat(ratio(2, 'writes') <= 2, `at most twice the time of ${name}, in the database, on ${provider}`);
    }
    const untracked = (median(rounds.map(([{ writes }]) => writes)) / WRITES).toFixed(2);
    rows.push({
      Database: provider,
      Case: name,
      'Untracked, ms a write': untracked,
      client: cell(1),
      database: cell(2),
    });
  }
  for (const side of sides) await side.end();
  return rows;
}

const rows = [];
for (const provider of providers) {
  const withThree = (urls) =>
    urls.length === 3 ? measure(provider, urls) : withDatabase(provider, (url) => withThree([...urls, url]));
  rows.push(...(await withThree([])));
}
printTable(
  `Times the untracked write (and until its event is stored): the median of ${ROUNDS} rounds of ${WRITES} writes`,
  rows,
);
