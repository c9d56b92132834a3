// What route-model.test.ts does not compare: the order and time of delivery, the counts, the outbox and the exit.
import { asLogger } from 'eventrail/logger';
import { PrismaSubscriber } from 'eventrail/prisma';
import { describe, expect, onTestFinished, test } from 'vitest';
import { freshStore, PROVIDERS } from '../support/databases.js';
import { runScript } from '../support/programs.js';
import { recordingReporter } from '../support/recording.js';

async function withTrail(provider = 'sqlite', options = {}) {
  const recording = recordingReporter(options);
  const { reporter } = recording;
  const { store } = await freshStore(provider, { reporter });
  const billed = [];
  const trail: any = new PrismaSubscriber({
    store,
    outbox: { billing: { emit: ({ name }) => void billed.push(name) } },
  });
  reporter.subscribe(trail);
  onTestFinished(() => reporter.close());
  const rollBack = (work) =>
    expect(trail.transaction(async () => (await work(), expect.fail('No')))).rejects.toThrow('No');
  const stored = async () => (await reporter.flush(), (await store.events.all()).map(({ name }) => name));
  return { ...recording, store, trail, billed, rollBack, stored };
}

describe.each(PROVIDERS)('on %s', (provider) => {
  test('debugOnError gives the store and the outbox nothing that was rolled back', async () => {
    const { reporter, rollBack, stored, billed, names } = await withTrail(provider, { level: 'warn', debugOnError: 9 });
    await reporter.withContext({}, async () => {
      reporter.debug('before');
      await rollBack(() => (reporter.notify('order.placed'), reporter.debug('inside')));
      reporter.error('checkout.failed');
    });
    const left = ['before', 'checkout.failed'];
    expect([await stored(), billed, names()]).toEqual([left, left, left]);
  });
});

test("a logger's line reaches the log at once, and a listener after the commit", async () => {
  const { reporter, trail, names, stored } = await withTrail();
  const heard = [];
  reporter.on('*', ({ name }) => heard.push(name));
  await trail.transaction(async () => {
    reporter.notify('order.placed');
    asLogger({ reporter }).info('Charging');
    await new Promise(setImmediate);
    expect([names(), heard]).toEqual([['log'], []]);
  });
  const inOrder = ['order.placed', 'log'];
  expect([await stored(), heard, names()]).toEqual([inOrder, inOrder, ['log', 'order.placed']]);
});

test('the error line of a savepoint keeps its place, and is delivered and counted once', async () => {
  const { reporter, trail, rollBack, names } = await withTrail();
  const work = async () => {
    reporter.notify('first');
    await rollBack(() => reporter.error('failed'));
    reporter.notify('last');
  };
  await trail.transaction(work);
  expect([names(), reporter.stats().rolledBack]).toEqual([['first', 'failed', 'last'], 1]);
  await rollBack(work);
  expect([names().slice(3), reporter.stats().rolledBack]).toEqual([['failed'], 4]);
});

test.each([[{ sample: { '*': 0.999999999 } }], [{ level: 'warn', debugOnError: 5 }]])(
  'with %j a rollback counts each event once',
  async (options) => {
    const { reporter, rollBack } = await withTrail('sqlite', options);
    await reporter.withContext({}, () => rollBack(() => (reporter.notify('order.placed'), reporter.error('failed'))));
    expect(reporter.stats()).toMatchObject({ reported: 2, rolledBack: 2 });
  },
);

test('a listener gets the original payload after a commit, and from store.record', async () => {
  const { reporter, trail, store } = await withTrail();
  const tokens = [];
  reporter.on('*', (event, payload) => tokens.push([event.payload.token, payload.token]));
  await trail.transaction(() => trail.transaction(() => reporter.notify('user.invited', { token: 'a' })));
  await store.record('user.invited', { token: 'b' });
  await reporter.flush();
  expect(tokens).toEqual(['a', 'b'].map((token) => ['[FILTERED]', token]));
});

test.each(['process.exit(1)', "setImmediate(() => { throw new Error('Crash'); }); await new Promise(() => {})"])(
  'the log has the fatal line of a transaction that ends in %s',
  async (end) => {
    const { code, stdout } = await runScript(`
      import { setup } from 'eventrail/setup';
      import { PrismaSubscriber } from 'eventrail/prisma';
      const reporter = setup({ reportCrashes: false });
      const trail = new PrismaSubscriber({ url: ':memory:' });
      reporter.subscribe(trail);
      await trail.transaction(() => trail.transaction(async () => {
        reporter.notify('order.placed');
        reporter.fatal('ledger.broken');
        ${end};
      }));`);
    expect(code).toBe(1);
    expect(JSON.parse(stdout)).toMatchObject({ name: 'ledger.broken', tags: { rolledBack: true } });
  },
);
