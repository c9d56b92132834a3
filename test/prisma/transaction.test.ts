import { PrismaSubscriber } from 'eventrail/prisma';
import { describe, expect, it, onTestFinished } from 'vitest';
import { connectBare, freshDatabase, PROVIDERS, runSql } from '../support/databases.js';
import { recordingReporter } from '../support/recording.js';
import { freshShop } from './shop.js';

function subscribed(options, filter = undefined) {
  const recording = recordingReporter();
  const subscriber: any = new PrismaSubscriber({ ...options, reporter: recording.reporter });
  recording.reporter.subscribe(subscriber, filter);
  onTestFinished(() => recording.reporter.close());
  const stored = async () => (
    await recording.reporter.flush(),
    (await subscriber.store.events.all()).map(({ name }) => name)
  );
  return { ...recording, subscriber, stored };
}

it('a transaction of a subscriber that was never subscribed says so, once', async () => {
  const { reporter, errors } = recordingReporter({ raiseOnError: true });
  const subscriber = new PrismaSubscriber({ url: await freshDatabase('sqlite'), reporter });
  onTestFinished(() => subscriber.close());
  for (const n of [1, 2]) expect(await subscriber.transaction(() => n)).toBe(n);
  expect(errors).toMatchObject([
    { code: 'EVENTRAIL_STORE_WARNING', message: expect.stringContaining('not subscribed') },
  ]);
});

describe.each(PROVIDERS)('a transaction on %s', (provider) => {
  it('commits its events with its rows, and only then tells other subscribers', async () => {
    const { prisma, url, where } = await freshShop(provider);
    const { reporter, subscriber, names } = subscribed({ prisma, ...where, batchDelayMs: 60_000 }, { name: 'order.*' });
    const order = await reporter.tagged('checkout', () =>
      subscriber.transaction(async (tx) => {
        reporter.notify('order.placed');
        reporter.notify('filtered.out');
        const recorded = await subscriber.store.record('order.paid');
        expect(await subscriber.store.find(recorded.id)).toMatchObject({ tags: { checkout: true } });
        expect(names()).toEqual([]);
        return tx.order.create({ data: { id: 7 } });
      }),
    );
    expect(order.id).toBe(7);
    expect(names()).toEqual(['order.placed', 'filtered.out', 'order.paid']);
    expect(subscriber.stats().queued).toBe(0);
    const rows = await runSql(url, 'SELECT name FROM eventrail_events, orders ORDER BY timestamp_ns');
    expect(rows.map(({ name }) => String(name))).toEqual(['order.placed', 'order.paid']);
  });

  it('rolls its events back with its rows, and leaves those of other flows alone', async () => {
    const { prisma, where } = await freshShop(provider);
    const { reporter, subscriber, names, stored } = subscribed({ prisma, ...where, batchDelayMs: 0 });
    const outside = reporter.bind(() => reporter.notify('elsewhere'));
    const failure = new Error('out of stock');
    const failing = subscriber.transaction(async (tx) => {
      await tx.order.create({ data: { id: 7 } });
      reporter.notify('order.placed');
      outside();
      await subscriber.store.record('order.paid');
      throw failure;
    });
    await expect(failing).rejects.toBe(failure);
    expect([await stored(), names(), await prisma.order.count()]).toEqual([['elsewhere'], ['elsewhere'], 0]);
    expect(reporter.stats().rolledBack).toBe(2);
  });

  it('rolls its rows back when its events cannot be written', async () => {
    const { prisma, url, where } = await freshShop(provider);
    const { reporter, subscriber, names } = subscribed({ prisma, ...where });
    await subscriber.store.events.count();
    await runSql(url, 'ALTER TABLE eventrail_events DROP COLUMN message');
    const failing = subscriber.transaction(async (tx) =>
      reporter.notify('order.placed', await tx.order.create({ data: { id: 7 } })),
    );
    await expect(failing).rejects.toThrow('incomplete');
    expect([names(), await prisma.order.count()]).toEqual([[], 0]);
  });

  it('is a savepoint inside another, and runs beside others', async () => {
    const { prisma, where } = await freshShop(provider);
    const { reporter, subscriber, names, stored } = subscribed({ prisma, ...where });
    const place = (id, then = () => {}) =>
      subscriber.transaction(async (tx) => {
        await tx.order.create({ data: { id } });
        reporter.notify(`order.${id}`);
        await then();
      });
    const fail = () => Promise.reject(new Error('no'));
    await Promise.allSettled([
      place(1, async () => (await place(2, fail).catch(() => {}), place(3))),
      place(4, async () => (await place(5), fail())),
      place(6),
    ]);
    expect((await prisma.order.findMany({ orderBy: { id: 'asc' } })).map(({ id }) => id)).toEqual([1, 3, 6]);
    for (const found of [await stored(), names()]) expect(found.sort()).toEqual(['order.1', 'order.3', 'order.6']);
  });

  it('works by URL too, with raw SQL', async () => {
    const { reporter, subscriber, stored } = subscribed({ url: await freshDatabase(provider) });
    const reportAndRun = (name, sql) =>
      subscriber.transaction((tx) => (reporter.notify(name), tx.$queryRawUnsafe(sql)));
    await reportAndRun('kept', 'SELECT 1 AS one');
    await expect(reportAndRun('lost', 'SELECT * FROM nowhere')).rejects.toThrow('nowhere');
    expect(await stored()).toEqual(['kept']);
  });
});

it.runIf(PROVIDERS.includes('postgresql'))(
  'a PostgreSQL transaction that swallowed an error does not pass for committed',
  async () => {
    const { subscriber, names, stored } = subscribed({ url: await freshDatabase('postgresql') });
    const swallowing = subscriber.transaction(async (tx) => {
      await subscriber.store.record('order.paid');
      await tx.$queryRawUnsafe('SELECT * FROM nowhere').catch(() => {});
    });
    await expect(swallowing).rejects.toThrow('aborted');
    expect([await stored(), names()]).toEqual([[], []]);
  },
);

describe.runIf(PROVIDERS.includes('mysql'))('a MySQL transaction that meets a deadlock stores no event', () => {
  const swallow = (statement) => statement.catch(() => {});
  it.each([
    ['when the error is not caught', 1, (statement) => statement, 'Deadlock found'],
    ['when it is swallowed', 1, swallow, 'rolled the transaction back'],
    ['when it is swallowed, and another begins by itself', 0, swallow, 'rolled the transaction back'],
  ])('%s', async (_, autocommit, handle, message) => {
    const url = await freshDatabase('mysql');
    await runSql(url, 'CREATE TABLE stock (id INTEGER PRIMARY KEY)');
    const { reporter, subscriber, names, stored } = subscribed({ url });
    const rival = await connectBare(url);
    onTestFinished(rival.end);
    await rival.query('BEGIN');
    // The transaction that has done less is the one that is rolled back.
    await rival.query('INSERT INTO stock VALUES (2), (3), (4), (5), (6)');
    const losing = subscriber.transaction(async (tx) => {
      await tx.$executeRawUnsafe(`SET autocommit = ${autocommit}`);
      await tx.$executeRawUnsafe('INSERT INTO stock VALUES (1)');
      reporter.notify('stock.added');
      await Promise.all([
        rival.query('INSERT INTO stock VALUES (1)'),
        handle(tx.$executeRawUnsafe('INSERT INTO stock VALUES (2)')),
      ]);
      await tx.$executeRawUnsafe('INSERT INTO stock VALUES (7)');
    });
    await expect(losing).rejects.toThrow(message);
    expect([await stored(), names()]).toEqual([[], []]);
  });
});

it('an event that comes from a finished transaction is stored in the usual way', async () => {
  const { reporter, subscriber, stored } = subscribed({ url: ':memory:' });
  const later = await subscriber.transaction(() =>
    reporter.bind(() => (reporter.notify('a'), subscriber.store.record('b'))),
  );
  await later();
  expect(await stored()).toEqual(['a', 'b']);
});

it('nothing of a transaction commits after SQLite has rolled it back by itself', async () => {
  const url = await freshDatabase();
  await runSql(url, 'CREATE TABLE stock (id INTEGER PRIMARY KEY)', 'INSERT INTO stock VALUES (1)');
  const { subscriber, stored } = subscribed({ url });
  const swallowing = subscriber.transaction(async (tx) => {
    for (const id of [2, 1, 3])
      await tx.$executeRawUnsafe(`INSERT OR ROLLBACK INTO stock VALUES (${id})`).catch(() => {});
  });
  await expect(swallowing).rejects.toThrow('rolled the transaction back');
  await subscriber.store.record('later');
  expect([await stored(), await runSql(url, 'SELECT id FROM stock')]).toEqual([['later'], [{ id: 1 }]]);
});
