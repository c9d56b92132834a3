// What is special to a store on each library. The store's shared tests run on them under `npm run test:drivers`.
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { drizzle as onPg } from 'drizzle-orm/node-postgres';
import { EventsRefusedError, openStore, StoreUnavailableError } from 'eventrail/store';
import { DummyDriver, Kysely, MssqlDialect } from 'kysely';
import pg from 'pg';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { ANN, privateKey } from '../evidence/trail.js';
import { eventWith, manyEvents } from '../store/events.js';
import { connectBare, freshDatabase, runSql, SERVERS } from '../support/databases.js';
import { runScript } from '../support/programs.js';
import { tcpProxy } from '../support/tcp-proxy.js';
import { CLIENTS, openLibrary } from './libraries.mjs';
import { EVERY_LIBRARY, insert, librariesLike, openShop, ORDERS, shopDatabase, times } from './shop.js';

const namesIn = async (store) =>
  (await store.events.all()).map(({ name }) => name).filter((name) => name !== 'db.query');

describe.each(EVERY_LIBRARY)('%s, on %s', (name, provider) => {
  it('events and rows commit together, or not at all, also in a savepoint', async () => {
    const billed = [];
    const outbox = { billing: { emit: (event) => void billed.push(event.name) } };
    const shop = await openShop(name, { tables: null, tracked: false, subscriber: { outbox } });
    const { subscriber, store, reporter, run, errors } = shop;
    const place = (id, last = () => id) =>
      subscriber.transaction(async (tx) => {
        await run(insert(id), tx);
        await sleep(1);
        reporter.notify(`placed.${id}`);
        await store.record(`recorded.${id}`);
        return last();
      });
    const failure = new Error('declined');
    expect(await place(1)).toBe(1);
    await expect(place(2, () => Promise.reject(failure))).rejects.toBe(failure);
    await place(3, async () => {
      await expect(place(1)).rejects.toThrow();
      await expect(place(4, () => Promise.reject(failure))).rejects.toBe(failure);
      await place(5);
    });
    await Promise.all(times(3, (at) => place(6 + at)));
    await reporter.flush();
    const expected = [1, 3, 5, 6, 7, 8].flatMap((id) => [`placed.${id}`, `recorded.${id}`]).sort();
    expect(await shop.ids()).toEqual([1, 3, 5, 6, 7, 8]);
    expect([await namesIn(store), billed, shop.names()].map((names) => names.sort())).toEqual(times(3, () => expected));
    expect(errors).toEqual([]);
  });

  it('a transaction gives its actor to the triggers without trackPool, and leaves none behind', async () => {
    const { subscriber, as, run, actors } = await openShop(name, { tracked: false, pool: { max: 1 } });
    const write = (id, more = async () => {}) =>
      subscriber.transaction(async (tx) => (await run(insert(id), tx), more(tx)));
    await as('ann', () => write(1, async (tx) => (await as('bob', () => write(2)), run(insert(3), tx))));
    await write(4, async (tx) => (await as('bob', () => write(5)), run(insert(6), tx)));
    await expect(as('ann', () => write(1))).rejects.toThrow();
    await as('ann', () => run(insert(7)));
    expect(await actors()).toEqual(['1:ann', '2:bob', '3:ann', '4:nobody', '5:bob', '6:nobody', '7:nobody']);
  });

  it('a row that the database refuses is no outage, and its error has no value of another event', async () => {
    const { store, url } = await openShop(name, { tables: null });
    const refuse = `CREATE TRIGGER refuse BEFORE INSERT ON eventrail_events WHEN NEW.name = 'bad' BEGIN SELECT RAISE(ABORT, 'no'); END`;
    await runSql(url, provider === 'sqlite' ? refuse : `ALTER TABLE eventrail_events ADD CHECK (name <> 'bad')`);
    const events = ['good', 'bad', 'good'].map((name) => eventWith({ name, payload: { of: `${name} value` } }));
    const error = await store.append(events).catch((thrown) => thrown);
    expect([error instanceof EventsRefusedError, error.stored, error.refused[0].index]).toEqual([true, 2, 1]);
    expect(error.message).not.toContain('value');
  });
});

describe.each(librariesLike(/pg$|mysql2|postgres/))('%s, on %s', (name, provider) => {
  it('an outage in the middle of its work ends no process, and costs the pool no connection', async () => {
    const proxy = await tcpProxy(await shopDatabase(name));
    const options = { url: proxy.url, tracked: false, pool: { max: 2 }, store: { timeoutMs: 2000 } };
    const { store, run, transaction, changes } = await openShop(name, options);
    for (const text of [provider === 'mysql' ? 'eventrail_events' : 'set_config', 'eventrail_events']) {
      void proxy.cutDuring(text);
      await expect(store.record('lost')).rejects.toThrow(StoreUnavailableError);
      proxy.up();
      await vi.waitFor(() => store.record('kept'), { timeout: 30_000 });
    }
    await vi.waitFor(() => transaction(() => run(insert(1))), { timeout: 30_000 });
    expect([(await changes()).length, await store.events.named('kept').count()]).toEqual([1, 2]);
  });

  it(`a lock on the events leaves the application its pool and its settings`, async () => {
    const { url, store, run, ids } = await openShop(name, { pool: { max: 1 }, store: { timeoutMs: 1000 } });
    const locker = await connectBare(url);
    const lock = provider === 'mysql' ? ['LOCK TABLES eventrail_events WRITE'] : ['BEGIN', 'LOCK eventrail_events'];
    for (const statement of lock) await locker.query(statement);
    await Promise.all([expect(store.record('blocked')).rejects.toThrow(StoreUnavailableError), run(insert(1))]);
    await locker.end();
    const isDefault =
      provider === 'mysql'
        ? ['wait_timeout', 'lock_wait_timeout', 'innodb_lock_wait_timeout'].map(
            (each) => `@@${each} = @@GLOBAL.${each}`,
          )
        : ['lock_timeout', 'statement_timeout'].map((each) => `current_setting('${each}') = '0'`);
    await run(`INSERT INTO orders (id) SELECT 2 WHERE ${isDefault.join(' AND ')}`);
    expect(await ids()).toEqual([1, 2]);
  });
});

it.each(librariesLike(/pg$|postgres/))(
  `%s, on %s: a conflict at the commit is the library's own error`,
  async (name) => {
    const { subscriber, reporter, run, store } = await openShop(name, { tables: null, tracked: false });
    let arrived = 0;
    const skew = (id) =>
      subscriber.transaction(
        async (tx) => {
          await run('SELECT COUNT(*) FROM orders', tx);
          await run(insert(id), tx);
          for (arrived++; arrived < 2;) await sleep(5);
          reporter.notify('placed');
        },
        { isolationLevel: 'Serializable' },
      );
    const failures = (await Promise.allSettled([skew(1), skew(2)])).flatMap((each: any) => each.reason ?? []);
    expect(failures.map(({ code, cause }) => code ?? cause.code)).toEqual(['40001']);
    expect(await namesIn(store)).toEqual(['placed']);
  },
);

describe.each(librariesLike(/sqlite3|libsql/))('%s, on %s', (name) => {
  it(`the store's own work never makes a write of the application's fail or vanish`, async () => {
    const store = { seal: { privateKey, intervalMs: 5 }, indexes: ['payload.n'] };
    const subscriber = { outbox: { billing: { emit() {} } } };
    const shop = await openShop(name, { store, subscriber });
    let [written, isOver] = [0, false];
    const writing = (async () => {
      for (; !isOver; await nextTurn()) await shop.run(insert(++written));
    })();
    const work = async () => {
      await shop.run(
        `WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 900) INSERT INTO orders (id) SELECT -i FROM n`,
      );
      await shop.store.append(manyEvents(1500, (n) => ({ actor: ANN, payload: { n, text: 'x'.repeat(500) } })));
      await shop.changes();
      await shop.store.erase(ANN);
      await shop.store.purge({ olderThan: '1d' });
    };
    await Promise.all([writing, work().finally(() => (isOver = true))]);
    expect([(await shop.ids()).length, (await shop.changes()).length]).toEqual([written + 900, written + 900]);
    expect([written > 20, (await shop.store.verify()).ok, shop.errors]).toEqual([true, true, []]);
  });

  it('an error that ends the transaction, and is caught, leaves no event or later write', async () => {
    const { subscriber, reporter, store, run, ids } = await openShop(name);
    const placing = subscriber.transaction(async (tx) => {
      await run(insert(1), tx);
      reporter.notify('placed');
      await run('INSERT OR ROLLBACK INTO orders (id) VALUES (1)', tx).catch(() => {});
      await Promise.allSettled([run(insert(2), tx), store.record('recorded')]);
    });
    await expect(placing).rejects.toThrow();
    expect([await ids(), await namesIn(store)]).toEqual([[], []]);
  });

  it.each([
    ['a reader', ['PRAGMA journal_mode = DELETE', 'BEGIN', 'SELECT COUNT(*) FROM orders']],
    ['a writer', ['BEGIN IMMEDIATE']],
  ])('the store waits for %s on another connection, which this thread can go on to end', async (_, statements) => {
    const url = await freshDatabase('sqlite', name);
    await runSql(url, ORDERS);
    const { store, run, ids } = await openShop(name, {
      url,
      tables: null,
      pool: { timeout: 120_000 },
      store: { timeoutMs: 20_000 },
    });
    const other = await connectBare(url);
    for (const statement of statements) await other.query(statement);
    const recording = store.record('noted');
    await sleep(100);
    await other.query('COMMIT');
    await recording;
    await run(insert(1));
    await runSql(url, insert(2));
    expect([await ids(), await namesIn(store)]).toEqual([[1, 2], ['noted']]);
  });

  it('a write from elsewhere is never rolled back with an open transaction', async () => {
    const { subscriber, run, ids } = await openShop(name);
    let opened;
    const isOpen = new Promise((resolve) => (opened = resolve));
    const failing = subscriber.transaction(
      async (tx) => (await run(insert(1), tx), opened(), await sleep(50), Promise.reject(new Error('no'))),
    );
    await isOpen;
    const [, other] = await Promise.allSettled([failing, run(insert(2))]);
    expect([other.status, await ids()]).toEqual(name.includes('Kysely') ? ['fulfilled', [2]] : ['rejected', []]);
  });
});

it(`on libsql, the store waits for the application's own transaction, and no later write is lost`, async () => {
  const { store, run, transaction, ids } = await openShop('Drizzle with libsql', { tracked: false });
  let recording;
  await transaction(async (tx) => (await run(insert(1), tx), (recording = store.record('noted')), sleep(100)));
  await recording;
  await Promise.all(times(5, (at) => run(insert(2 + at))));
  expect([await ids(), await store.events.named('noted').count()]).toEqual([[1, 2, 3, 4, 5, 6], 1]);
});

it(`on libsql, the store leaves the application's reading transaction open`, async () => {
  const url = await freshDatabase();
  await runSql(url, ORDERS);
  const { store, client, ids } = await openShop('Drizzle with libsql', { url, tables: null });
  const tx = await client.transaction('deferred');
  await tx.execute('SELECT * FROM orders');
  const recording = store.record('noted');
  await sleep(100);
  await tx.execute(insert(1));
  await Promise.all([tx.commit(), recording]);
  expect([await ids(), await namesIn(store)]).toEqual([[1], ['noted']]);
});

it('a driver that does not count the rows of a write is told so', async () => {
  const { client } = await openShop('Drizzle with better-sqlite3', { tables: null });
  const query = (text, values) => ({
    rows: client.prepare(text)[/^(SELECT|PRAGMA)/.test(text) ? 'all' : 'run'](values),
  });
  const transaction = (work) => work(client.exec('BEGIN')).finally(() => client.exec('ROLLBACK'));
  await using store = await openStore({ driver: { provider: 'sqlite', query, transaction } as any });
  await expect(store.record('noted')).rejects.toThrow('the count of a write');
});

describe.runIf(SERVERS.includes('mysql'))('on mysql', () => {
  it('text stays text without backslash escapes', async () => {
    const { store, run } = await openShop('mysql2', { tables: null, pool: { max: 1 } });
    await run(`SET sql_mode = 'NO_BACKSLASH_ESCAPES,ANSI_QUOTES'`);
    const event = eventWith({ message: `\\'); ? "😀" \\`, name: `a'?` });
    await store.append([event]);
    expect(await store.events.named(event.name).all()).toMatchObject([event]);
  });

  it('an event past max_allowed_packet is refused, and the others are stored', async () => {
    const { store, url } = await openShop('mysql2', { tables: null });
    const [{ room }] = await runSql(url, 'SELECT @@max_allowed_packet AS room');
    const large = eventWith({ message: '"'.repeat(Number(room) * 0.6) });
    await expect(store.append([large, eventWith()])).rejects.toMatchObject({ stored: 1, refused: [{ index: 0 }] });
  });

  it.each([{ charset: 'latin1' }, { rowsAsArray: true }])('Kysely on a pool with %o is refused', async (settings) => {
    const library = await openLibrary('Kysely with mysql2', await freshDatabase('mysql'), settings);
    onTestFinished(library.end);
    await expect(openStore({ ...library.options, migrate: true })).rejects.toThrow('changes the rows that it reads');
  });
});

it('a wrong object gets an error that says what to give', async () => {
  const sqlite = await openLibrary('Drizzle with libsql', await freshDatabase());
  const mysql2 = await CLIENTS.mysql2('mysql://127.0.0.1:1/none');
  const mssql = Object.assign(new MssqlDialect({} as any), { createDriver: () => new DummyDriver() });
  for (const [options, message] of [
    [{ pg: new pg.Client() }, 'A single Client will not do'],
    [{ pg: mysql2 }, 'must be a Pool of the pg package'],
    [{ mysql2: new pg.Pool() }, 'createPool()'],
    [{ drizzle: new pg.Pool() }, 'what drizzle() returns'],
    [{ drizzle: onPg(new pg.Client()) }, 'must be on a pool'],
    [{ kysely: sqlite.options.drizzle }, 'what new Kysely() returns'],
    [{ kysely: new Kysely({ dialect: mssql }) }, 'PostgreSQL, MySQL or SQLite'],
    [{ driver: { query() {} } }, 'query and transaction'],
    [{ driver: { provider: 'oracle', query() {}, transaction() {} } }, 'The provider must be'],
    [{ driver: { provider: 'sqlite', query: () => [], transaction() {} } }, '{ rows, rowCount }'],
    [{ pg: new pg.Pool(), provider: 'mysql' }, 'the pg is for postgresql'],
    [{ pg: new pg.Pool(), mysql2 }, 'one of: prisma, pg, mysql2, drizzle, kysely, clickhouse, driver'],
    [sqlite.options, 'migrate: true'],
  ] as any) {
    await expect(openStore(options)).rejects.toThrow(message);
  }
  await sqlite.transaction((tx) => expect(openStore({ drizzle: tx })).rejects.toThrow('not a transaction'));
  const { subscriber } = await openShop('Drizzle with libsql');
  await expect(subscriber.transaction(() => {}, { timeout: 5 })).rejects.toThrow('are for Prisma');
  await expect(subscriber.transaction(() => {}, { isolationLevel: 'serializable' })).rejects.toThrow('Serializable');
});

it.each(librariesLike(/^pg|^mysql2|Drizzle with libsql|Kysely with better/))(
  '%s, on %s, loads no Prisma',
  async (name) => {
    const hook = `export const resolve = (name, context, next) => /prisma[-/]|store.generated/.test(name) ? Promise.reject(new Error(name)) : next(name, context)`;
    const { stdout, stderr } = await runScript(`
    (await import('node:module')).register(${JSON.stringify(`data:text/javascript,${encodeURIComponent(hook)}`)});
    const { trackPool } = await import('eventrail/sql');
    const { openStore } = await import('eventrail/store');
    const { openLibrary } = await import('./test/drivers/libraries.mjs');
    const library = await openLibrary('${name}', '${await shopDatabase(name)}', { track: trackPool });
    const store = await openStore({ ...library.options, migrate: true });
    await store.capture.install({ tables: ['orders'] });
    await library.run('${insert(1)}');
    await store.capture.flush();
    console.log((await store.events.first()).name, await import('@prisma/client').catch(() => 'refused'));
    await store.close();
    await library.end();`);
    expect([stdout, stderr]).toEqual(['orders.created refused\n', '']);
  },
);
