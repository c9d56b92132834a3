import { join } from 'node:path';
import { PrismaLibSql } from '@prisma/adapter-libsql';
import { runJob } from 'eventrail/jobs';
import { openStore, PrismaSubscriber, trackQueries } from 'eventrail/prisma';
import { expect, onTestFinished, test } from 'vitest';
import { PrismaClient } from '../../src/store/generated/sqlite/client.js';
import { scratchFolder } from '../support/scratch.js';
import { watchRequests } from './requests/harness.js';

const NEVER_SLOW = 3_600_000;

/** The store's own generated client stands in for an application's. */
async function open(options = {}, level = 'debug') {
  const url = `file:${join(scratchFolder(), 'app.db')}`;
  await (await openStore({ url })).close();
  const watched = watchRequests({ level });
  const client = new PrismaClient({ adapter: new PrismaLibSql({ url }) });
  onTestFinished(() => client.$disconnect());
  const prisma = client.$extends(trackQueries({ reporter: watched.reporter, slowMs: NEVER_SLOW, ...options }));
  return { ...watched, prisma, rows: prisma.eventrailInterceptor };
}

const row = (id) => ({ data: { id, definition: 'private', createdAtMs: 1, updatedAtMs: 1 } });

test('each query is a debug event, with none of its values', async () => {
  const { prisma, rows, events, everything, errors } = await open();
  await rows.create(row('private-1'));
  expect(await prisma.$queryRaw`SELECT ${'private'} AS word`).toEqual([{ word: 'private' }]);
  await prisma.$queryRawUnsafe("SELECT 'private'");
  expect(events.map(({ payload }) => payload)).toEqual([
    { model: 'EventrailInterceptor', operation: 'create' },
    { operation: '$queryRaw', sql: 'SELECT ? AS word' },
    { operation: '$queryRawUnsafe' },
  ]);
  expect(events[0]).toMatchObject({ name: 'db.query', level: 'debug', source: 'db', durationMs: expect.any(Number) });
  expect(everything()).not.toContain('private');
  expect(errors).toEqual([]);
});

test("a failed query is a warning without Prisma's message, which quotes the values", async () => {
  const { rows, events, everything } = await open({}, 'info');
  await rows.create(row('private-1'));
  await expect(rows.create(row('private-1'))).rejects.toMatchObject({ code: 'P2002' });
  await expect(rows.findMany({ where: { nope: 'private' } } as any)).rejects.toThrow(/private/);
  expect(events).toMatchObject([
    { level: 'warn', payload: { error: { code: 'P2002' } } },
    { level: 'warn', payload: { error: { name: 'PrismaClientValidationError' } } },
  ]);
  expect(everything()).not.toContain('private');
});

test('a slow query is a warning', async () => {
  const { rows, events } = await open({ slowMs: 0 }, 'info');
  await rows.count();
  expect(events).toMatchObject([{ level: 'warn', payload: { operation: 'count', slow: true } }]);
});

test('queries below the level are still summed into their own job, in blocks and transactions too', async () => {
  const { prisma, rows, reporter, named } = await open({}, 'info');
  await runJob({ reporter, name: '4' }, async () => {
    await prisma.$transaction([rows.create(row('a')), rows.count()]);
    await prisma.$transaction((inside) => inside.eventrailInterceptor.count());
    await reporter.measure('step', () => rows.count());
  });
  // Prisma merges these lookups into one statement.
  const lookUp = (count) => Promise.all(Array.from({ length: count }, () => rows.findUnique({ where: { id: 'a' } })));
  await Promise.all([1, 2, 3].map((count) => runJob({ reporter, name: String(count) }, () => lookUp(count))));
  expect(named('job.finished')).toHaveLength(4);
  for (const { payload } of named('job.finished')) {
    expect(payload.queries).toBe(Number(payload.name));
    expect(payload.dbMs).toBeGreaterThan(0);
  }
  expect(named('db.query')).toEqual([]);
});

test('a batch transaction still rolls back as a whole', async () => {
  const { prisma, rows } = await open();
  await expect(prisma.$transaction([rows.create(row('a')), rows.create(row('a'))])).rejects.toThrow();
  expect(await rows.count()).toBe(0);
});

test("the store's writes through the same client are not reported", async () => {
  const { prisma, reporter, names } = await open();
  reporter.subscribe(new PrismaSubscriber({ prisma, provider: 'sqlite' }));
  reporter.notify('order.placed');
  await reporter.close();
  expect(names()).toEqual(['order.placed']);
  expect(await prisma.eventrailEvent.count()).toBe(1);
});

test('a bad threshold or an unknown option is refused', () => {
  expect(() => trackQueries({ slowMs: '1s' as any })).toThrow(/"slowMs" must be a number/);
  expect(() => trackQueries({ slow: 1 } as any)).toThrow(/Unknown option "slow"/);
});
