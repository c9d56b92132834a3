import { PrismaSubscriber, trackModels, trackQueries } from 'eventrail/prisma';
import { describe, expect, it, onTestFinished } from 'vitest';
import { connectBare, PROVIDERS, runSql, SERVERS } from '../support/databases.js';
import { recordingReporter } from '../support/recording.js';
import { freshShop } from './shop.js';

async function trackedShop(provider, models: any = ['Order'], options = {}) {
  const shop = await freshShop(provider, options);
  const recording = recordingReporter();
  const prisma = shop.prisma.$extends(trackModels({ models, reporter: recording.reporter }));
  const heard = () =>
    recording.events.splice(0).map(({ name, target, payload }) => [name, target?.id, payload.changes ?? payload]);
  return { ...shop, ...recording, prisma, heard };
}

describe.each(PROVIDERS)('trackModels on %s', (provider) => {
  it('reports each write with its row, its actor and its filtered changes', async () => {
    const { prisma, reporter, events, heard } = await trackedShop(provider, { Order: { ignore: ['note'] } });
    const where = { id: 7 };
    await reporter.withContext({}, async () => {
      reporter.setActor({ type: 'User', id: 1 });
      await prisma.order.create({ data: { id: 7, token: 'a' } });
    });
    expect(events[0]).toMatchObject({
      source: 'model',
      actor: { type: 'User', id: '1' },
      target: { type: 'Order', id: '7' },
    });
    await prisma.order.update({ where, data: { status: 'new', total: { increment: 5 }, token: 'b', note: 'x' } });
    await prisma.order.upsert({ where, create: where, update: { status: 'paid' } });
    await prisma.order.upsert({ where: { id: 8 }, create: { id: 8 }, update: {} });
    await prisma.order.delete({ where });
    await prisma.order.findMany();
    await prisma.orderItem.create({ data: { sku: 'untracked', line: 1, orderId: 8 } });
    await expect(prisma.order.update({ where, data: { total: 1 } })).rejects.toMatchObject({ code: 'P2025' });
    const token = '[FILTERED]';
    expect(heard()).toEqual([
      ['order.created', '7', { id: { to: 7 }, status: { to: 'new' }, total: { to: 0 }, token }],
      ['order.updated', '7', { total: { from: 0, to: 5 }, token }],
      ['order.updated', '7', { status: { from: 'new', to: 'paid' } }],
      ['order.created', '8', { id: { to: 8 }, status: { to: 'new' }, total: { to: 0 }, token }],
      ['order.deleted', '7', { id: { from: 7 }, status: { from: 'paid' }, total: { from: 5 }, token }],
    ]);
  });

  it('reports the count of a bulk write', async () => {
    const { prisma, heard } = await trackedShop(provider);
    expect(await prisma.order.createMany({ data: [{ id: 1 }, { id: 2 }, { id: 3 }] })).toEqual({ count: 3 });
    await prisma.order[provider === 'mysql' ? 'updateMany' : 'updateManyAndReturn']({
      where: { id: { gt: 1 } },
      data: { total: 1 },
    });
    await prisma.order.deleteMany({ where: { id: 1 } });
    expect(heard()).toEqual(
      [
        ['created', 3],
        ['updated', 2],
        ['deleted', 1],
      ].map(([verb, count]) => [`order.${verb}`, undefined, { count }]),
    );
  });

  it(`reports after the commit of Prisma's own transactions, and nothing of one that rolls back`, async () => {
    const { prisma, names, heard } = await trackedShop(provider);
    const setTotal = (client, total) => client.order.update({ where: { id: 1 }, data: { total } });
    const failAfter = (work) => async (tx) => (await work(tx), Promise.reject(new Error('no')));
    await prisma.$transaction(async (tx) => {
      await tx.order.create({ data: { id: 1, total: 1 } });
      await tx.$transaction(failAfter((inner) => setTotal(inner, 9))).catch(() => {});
      await tx.$transaction((inner) => setTotal(inner, 2));
      expect(names()).toEqual([]);
    });
    await expect(prisma.$transaction(failAfter((tx) => setTotal(tx, 8)))).rejects.toThrow('no');
    await expect(
      prisma.$transaction([setTotal(prisma, 7), prisma.order.create({ data: { id: 1 } })]),
    ).rejects.toThrow();
    await prisma.$transaction([setTotal(prisma, 3), prisma.order.count()]);
    expect(heard().map(([, , changes]) => changes.total)).toEqual([{ to: 1 }, { from: 1, to: 2 }, { from: 2, to: 3 }]);
  });

  it(`writes its events inside the subscriber's transaction`, async () => {
    const { prisma, where, reporter } = await trackedShop(provider);
    const subscriber: any = new PrismaSubscriber({ prisma, ...where, batchDelayMs: 60_000 });
    reporter.subscribe(subscriber);
    onTestFinished(() => reporter.close());
    await subscriber.transaction(async (tx) => {
      await tx.order.create({ data: { id: 1 } });
      await tx.order.update({ where: { id: 1 }, data: { total: 2 } });
    });
    const failing = subscriber.transaction(
      async (tx) => (await tx.order.delete({ where: { id: 1 } }), Promise.reject(new Error('no'))),
    );
    await expect(failing).rejects.toThrow('no');
    expect(subscriber.stats().queued).toBe(0);
    expect(await subscriber.store.events.target({ type: 'Order', id: 1 }).all()).toMatchObject([
      { name: 'order.created' },
      { payload: { changes: { total: { from: 0, to: 2 } } } },
    ]);
  });
});

describe.each(SERVERS)('trackModels beside a transaction on %s', (provider) => {
  it(`keeps the event of a write that commits by itself inside the subscriber's transaction`, async () => {
    const { prisma, where, reporter, heard } = await trackedShop(provider);
    const subscriber: any = new PrismaSubscriber({ prisma, ...where });
    reporter.subscribe(subscriber);
    onTestFinished(() => reporter.close());
    const failing = subscriber.transaction(async (tx) => {
      await tx.order.create({ data: { id: 1 } });
      await reporter.tagged('apart', () => prisma.order.create({ data: { id: 2 } }));
      await subscriber.transaction(() => prisma.$transaction((own) => own.order.create({ data: { id: 3 } })));
      await tx.$transaction((savepoint) => savepoint.order.create({ data: { id: 4 } }));
      throw new Error('no');
    });
    await expect(failing).rejects.toThrow('no');
    await reporter.flush();
    expect((await prisma.order.findMany({ orderBy: { id: 'asc' } })).map(({ id }) => id)).toEqual([2, 3]);
    expect(heard().map(([, id]) => id)).toEqual(['2', '3']);
    expect(await subscriber.store.events.all()).toMatchObject([
      { target: { id: '2' }, tags: { apart: true } },
      { target: { id: '3' } },
    ]);
  });

  it('reports just what was committed by a transaction that swallowed an error', async () => {
    const { prisma, heard } = await trackedShop(provider);
    const result = await prisma.$transaction(async (tx) => {
      await tx.order.create({ data: { id: 1 } });
      return tx.order.create({ data: { id: 1 } }).catch(() => 'there already');
    });
    const kept = provider === 'postgresql' ? 0 : 1;
    expect([result, await prisma.order.count(), heard().length]).toEqual(['there already', kept, kept]);
  });
});

it.runIf(SERVERS.includes('postgresql'))(
  'trackModels keeps the events of a transaction that recovers by a savepoint',
  async () => {
    const { prisma, heard } = await trackedShop('postgresql');
    await prisma.$transaction(async (tx) => {
      await tx.order.create({ data: { id: 1 } });
      await tx.$executeRawUnsafe('SAVEPOINT mine');
      for (const id of [1, 2]) await tx.order.create({ data: { id } }).catch(() => {});
      await tx.$executeRawUnsafe('ROLLBACK TO mine');
    });
    expect([await prisma.order.count(), heard().length]).toEqual([1, 1]);
  },
);

describe.runIf(SERVERS.includes('mysql'))('trackModels after a deadlock on MySQL', () => {
  /** Creates order 1 in `tx`, and runs `lose`, which touches order 2, into a deadlock with another connection. */
  async function deadlock(url, tx, lose) {
    const other = await connectBare(url);
    onTestFinished(other.end);
    await other.query('BEGIN');
    // The transaction that has done less is the one that is rolled back.
    await other.query(`INSERT INTO orders (id, status, total) VALUES ${[2, 3, 4, 5, 6].map((id) => `(${id}, '', 0)`)}`);
    await tx.order.create({ data: { id: 1 } });
    const [, lost] = await Promise.allSettled([other.query('SELECT * FROM orders WHERE id = 1 FOR UPDATE'), lose()]);
    await other.query('ROLLBACK');
    return lost;
  }

  it.each([
    ['a model', (tx) => tx.order.create({ data: { id: 2 } }), 'resolved'],
    ['raw SQL', (tx) => tx.$executeRawUnsafe('DELETE FROM orders WHERE id = 2'), 'resolved'],
    ['a model, before the function throws', (tx) => tx.order.create({ data: { id: 2 } }), 'rejected'],
    [
      'the read of the old row',
      (tx) => tx.order.upsert({ where: { id: 2 }, create: { id: 2 }, update: {} }),
      'resolved',
    ],
  ])('that was caught from %s, reports just the writes that were committed', async (_, statement, ending) => {
    const { prisma, url, heard } = await trackedShop('mysql');
    let lost;
    const work = async (tx) => {
      lost = await deadlock(url, tx, () => statement(tx));
      await tx.order.create({ data: { id: 7 } });
      if (ending === 'rejected') throw new Error('rejected');
      return 'resolved';
    };
    // At this level a read takes locks too.
    const outcome = await prisma.$transaction(work, { isolationLevel: 'Serializable' }).catch(({ message }) => message);
    expect([outcome, lost.reason?.message]).toEqual([ending, expect.stringMatching(/deadlock/i)]);
    expect(await runSql(url, 'SELECT id FROM orders')).toEqual([{ id: 7 }]);
    expect(heard().map(([name, id]) => [name, id])).toEqual([['order.created', '7']]);
  });

  it("or a write conflict under MariaDB's snapshot isolation, reports nothing that was rolled back", async ({
    skip,
  }) => {
    const { prisma, url, heard } = await trackedShop('mysql');
    skip((await runSql(url, "SHOW VARIABLES LIKE 'innodb_snapshot_isolation'")).length === 0, 'Only MariaDB has it.');
    await runSql(url, `INSERT INTO orders (id, status, total) VALUES (2, '', 0)`);
    await prisma.$transaction(async (tx) => {
      await tx.$executeRawUnsafe('SET innodb_snapshot_isolation = ON');
      await tx.order.create({ data: { id: 1 } });
      await runSql(url, 'UPDATE orders SET total = 1 WHERE id = 2');
      await expect(tx.order.updateMany({ data: { total: 2 } })).rejects.toThrow('Record has changed');
    });
    expect([await runSql(url, 'SELECT id FROM orders'), heard()]).toEqual([[{ id: 2 }], []]);
  });
});

describe('trackModels', () => {
  it('keeps a secret field out of the target, when that field identifies the row', async () => {
    const { prisma, events } = await trackedShop('sqlite', { Order: { id: ['id', 'token'] } });
    await prisma.order.create({ data: { id: 1, token: 's3cret' } });
    expect(events).toMatchObject([{ target: { type: 'Order', id: '1:[FILTERED]' } }]);
  });

  it('gives the caller just what select, omit and a fluent call ask for', async () => {
    const { prisma, heard } = await trackedShop('sqlite');
    const update = (total, more = {}) => prisma.order.update({ where: { id: 1 }, data: { total }, ...more });
    const items = { create: { sku: 'a', line: 1 } };
    expect(await prisma.order.create({ data: { id: 1, items }, select: { status: true } })).toEqual({ status: 'new' });
    expect(await update(1, { omit: { id: true, total: true, token: true } })).toEqual({ status: 'new', note: null });
    expect(await update(2).items()).toEqual([{ sku: 'a', line: 1, orderId: 1 }]);
    expect((await update(3, { include: { items: true } })).items).toHaveLength(1);
    await prisma.orderItem.deleteMany();
    expect((await prisma.order.delete({ where: { id: 1 }, select: { id: true } })).total).toBeUndefined();
    const totals = [{ to: 0 }, { from: 0, to: 1 }, { from: 1, to: 2 }, { from: 2, to: 3 }, { from: 3 }];
    expect(heard().map(([, id, changes]) => [id, changes.total])).toEqual(totals.map((total) => ['1', total]));
  });

  it('leaves out a field that the client omits everywhere', async () => {
    const { prisma, heard } = await trackedShop('sqlite', ['order'], { omit: { order: { note: true } } });
    await prisma.order.create({ data: { id: 1, note: 'private' }, select: { id: true } });
    expect(Object.keys(heard()[0][2])).toEqual(['id', 'status', 'total', 'token']);
  });

  it('refuses an id that the client omits everywhere', async () => {
    await expect(trackedShop('sqlite', ['order'], { omit: { order: { id: true } } })).rejects.toThrow(
      'The client omits "id" of the model Order',
    );
  });

  it('takes a compound id, a group, and a foreign key set through its relation', async () => {
    const group = (item) => ({ type: 'Order', id: item.orderId });
    const { prisma, events } = await trackedShop('sqlite', { OrderItem: { id: ['sku', 'line'], group } });
    await prisma.order.create({ data: { id: 1, items: { create: { sku: 'a', line: 2 } } } });
    await prisma.orderItem.update({
      where: { sku_line: { sku: 'a', line: 2 } },
      data: { order: { create: { id: 5 } } },
    });
    expect(events).toMatchObject([
      { name: 'order_item.updated', target: { type: 'OrderItem', id: 'a:2' }, group: { id: '5' } },
    ]);
    expect(events[0].payload).toEqual({ changes: { orderId: { from: 1, to: 5 } } });
  });

  it('does not fail a write whose group throws', async () => {
    const { prisma, names, errors } = await trackedShop('sqlite', {
      Order: { name: 'sale', group: (row) => row.missing.id },
    });
    await prisma.order.create({ data: { id: 1 } });
    expect([names(), errors.length]).toEqual([['sale.created'], 1]);
  });

  it('works beneath other extensions', async () => {
    const { prisma, reporter, heard } = await trackedShop('sqlite');
    const result = { order: { doubled: { needs: { total: true }, compute: ({ total }) => 2 * total } } };
    const extended = prisma.$extends(trackQueries({ reporter, slowMs: 1e9 })).$extends({ result });
    await extended.order.create({ data: { id: 1 } });
    const updating = (tx) => tx.order.update({ where: { id: 1 }, data: { total: 4 }, select: { doubled: true } });
    expect(JSON.stringify(await extended.$transaction(updating))).toBe('{"doubled":8}');
    expect(heard()[1]).toEqual(['order.updated', '1', { total: { from: 0, to: 4 } }]);
  });

  it.each([
    [['Invoice'], 'Unknown model "Invoice" in trackModels(): use Order, OrderItem'],
    [['OrderItem'], 'OrderItem has no field "id"'],
    [{ Order: { ignore: ['nots'] } }, 'Order has no field "nots"'],
    [{ Order: { only: [] } }, 'Unknown option "only"'],
    [null, 'needs a list of models'],
  ])('refuses the models %j', async (models, message) => {
    await expect(trackedShop('sqlite', models)).rejects.toThrow(message);
  });
});
