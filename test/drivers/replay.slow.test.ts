// Replaying the captured events must give the table exactly: after random writes, and after kill -9.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { replay } from '../prisma/replay.js';
import { runSql } from '../support/databases.js';
import { startNode } from '../support/programs.js';
import { scratchFolder } from '../support/scratch.js';
import { EVERY_LIBRARY, insert, openShop, ORDERS, shopDatabase } from './shop.js';

const dump = async (url) =>
  Object.fromEntries((await runSql(url, 'SELECT * FROM orders')).map((row) => [`orders ${row.id}`, { ...row }]));

const WRITES = [
  (a, b, text) => `INSERT INTO orders (id, total, note) VALUES (${a}, ${b}, '${text}')`,
  (a, b) => `INSERT INTO orders (id) VALUES (${a + 10}), (${b + 20})`,
  (a, b) => `UPDATE orders SET total = total + ${b} WHERE id = ${a}`,
  (a, _, text) => `UPDATE orders SET note = '${text}' WHERE id = ${a}`,
  (a, b) => `UPDATE orders SET id = ${b} WHERE id = ${a}`,
  (a) => `UPDATE orders SET note = NULL WHERE id >= ${a + 10}`,
  (a) => `DELETE FROM orders WHERE id = ${a}`,
  (a) => `DELETE FROM orders WHERE id >= ${a + 10}`,
];

const small = fc.integer({ min: 1, max: 4 });
const write = fc
  .tuple(fc.constantFrom(...WRITES), small, small, fc.constantFrom('', 'a', 'A', 'a ', `''"`, 'é😀'))
  .map(([make, ...args]: any) => make(...args));
const step = fc.record({
  how: fc.constantFrom('alone', 'alone', 'transaction', 'savepoints', 'rolledBack'),
  writes: fc.array(write, { minLength: 1, maxLength: 3 }),
});

describe.each(EVERY_LIBRARY)('%s, on %s', (name, provider) => {
  it('the events of random writes give the table, and each has its writer', async () => {
    const { url, subscriber, run, as, changes, store, errors } = await openShop(name);
    const inTransaction = (work) =>
      subscriber.transaction(async (tx) => {
        // PostgreSQL would take a second to find each deadlock.
        if (provider === 'postgresql') await run(`SET LOCAL lock_timeout = '100ms'`, tx);
        await work(tx);
      });
    const unlessDuplicate = (error) => /unique|duplicate/i.test(`${error} ${error.cause}`) || Promise.reject(error);
    const HOW = {
      // PGlite has an actor only in a transaction.
      alone: (writes) =>
        Promise.allSettled(writes.map((text) => (name.includes('PGlite') ? HOW.transaction([text]) : run(text)))),
      transaction: (writes) =>
        inTransaction(async (tx) => {
          for (const text of writes) await run(text, tx);
        }),
      savepoints: (writes) =>
        inTransaction(async () => {
          for (const text of writes) await subscriber.transaction((tx) => run(text, tx)).catch(unlessDuplicate);
        }),
      rolledBack: ([text]) => inTransaction(async (tx) => (await run(text, tx), Promise.reject(new Error('no')))),
    };
    const writers = fc.sample(fc.array(step, { minLength: 60, maxLength: 60 }), { seed: 33, numRuns: 4 });
    for (let round = 0; round < 3; round++) {
      await Promise.all(
        writers.map(async (steps, writer) => {
          for (const { how, writes } of steps.slice(20 * round, 20 * round + 20))
            await as(writer, () => HOW[how](writes)).catch(() => {});
        }),
      );
      expect(replay(await changes())).toEqual(await dump(url));
    }
    const events = await changes();
    expect(events.filter(({ actor, context }) => context.requestId !== `r${actor?.id}`)).toEqual([]);
    expect([new Set(events.map(({ name }) => name)).size, errors]).toEqual([3, []]);
    // A row that has changed its id has no creation under the new one.
    const rows = Object.values<any>(await dump(url)).filter(({ id }) => id > 10);
    const later = new Date(Date.now() + 60_000);
    const states = await Promise.all(rows.map(({ id }) => store.stateAt({ type: 'orders', id }, later)));
    expect(states).toEqual(rows.map((row) => ({ complete: true, row })));
  });

  it('kill -9 loses no captured change and no owed event', { timeout: 240_000 }, async () => {
    const statements = [ORDERS, ...[0, 1, 2].map(insert)];
    const url = name.includes('PGlite') ? `pglite:${scratchFolder()}` : await shopDatabase(name, statements);
    if (name.includes('PGlite')) await runSql(url, ...statements);
    const file = join(scratchFolder(), 'billing');
    const start = (...more) => startNode(['test/drivers/shop-process.mjs', name, url, file, ...more]);
    let acknowledged = 0;
    for (const [word, count] of [
      ['committed', 1],
      ['stored', 1],
      ['delivering', 3],
      ['committed', 40],
    ] as const) {
      const { child, output, ended } = start();
      child.stdout.on('data', () => output.stdout.split(word).length > count && child.kill('SIGKILL'));
      expect(await ended).toMatchObject({ signal: 'SIGKILL', stderr: '' });
      acknowledged += output.stdout.split('committed').length - 1;
    }
    const { code, stdout, stderr } = await start('--finish').ended;
    expect([code, stderr]).toEqual([0, '']);
    const events = JSON.parse(stdout.trim().split('\n').at(-1));
    const changes = events.filter(({ source }) => source === 'model');
    const rows = await dump(url);
    const total = Object.values<any>(rows).reduce((sum, row) => sum + row.total, 0);
    const created = [0, 1, 2].map((id) => ({
      name: 'orders.created',
      target: { type: 'orders', id },
      payload: { changes: { id: { to: id }, total: { to: 0 }, note: { to: null } } },
    }));
    expect(replay([...created, ...changes])).toEqual(rows);
    expect([changes.length, events.length - changes.length, total >= acknowledged]).toEqual([total, total, true]);
    expect(events.filter(({ actor }) => actor?.type !== 'Process')).toEqual([]);
    expect(new Set(readFileSync(file, 'utf8').trim().split('\n'))).toEqual(new Set(events.map(({ id }) => id)));
  });
});
