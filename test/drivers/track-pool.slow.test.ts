import { once } from 'node:events';
import { finished } from 'node:stream/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { trackPool } from 'eventrail/sql';
import mysql2 from 'mysql2/promise';
import pg from 'pg';
import { describe, expect, it, onTestFinished } from 'vitest';
import { runSql, SERVERS } from '../support/databases.js';
import { behindPgBouncer, HAS_PGBOUNCER } from '../support/pgbouncer.js';
import { CLIENTS } from './libraries.mjs';
import { insert, librariesLike, openShop, ORDERS, shopDatabase, times, wholeDatabase } from './shop.js';

const TRACKED = librariesLike(/^(?!.*PGlite)/);

/** Every third write is anonymous, every fifth is in a transaction, and every seventh fails first. */
async function expectOwnActors({ as, run, transaction, actors, errors }, inTransactions = true) {
  const write = async (id) => {
    if (id % 7 === 0) await expect(run(`INSERT INTO orders (id, total) VALUES (${id}, NULL)`)).rejects.toThrow();
    await (id % 5 === 0 && inTransactions ? transaction((tx) => run(insert(id), tx)) : run(insert(id)));
  };
  await Promise.all(times(200, (id) => (id % 3 === 0 ? write(id) : as(id, () => write(id)))));
  const expected = times(200, (id) => `${id}:${id % 3 === 0 ? 'nobody' : id}`);
  expect([(await actors()).sort(), errors]).toEqual([expected.sort(), []]);
}

describe.each(TRACKED)('%s, on %s', (name, provider) => {
  it('200 writes at once through a pool of three have their own actor or none', async () => {
    // There the library's own transactions would meet one another's lock.
    await expectOwnActors(await openShop(name, { pool: { max: 3 } }), !name.match(/Drizzle.*(libsql|sqlite3)/));
  });

  it('each write of a transaction has its own actor and context, also after a savepoint is rolled back', async () => {
    const { subscriber, as, run, actors, changes } = await openShop(name);
    await subscriber.transaction(async (tx) => {
      await as('ann', () => run(insert(1), tx));
      await run('SAVEPOINT mine', tx);
      await run(insert(2), tx);
      await run('ROLLBACK TO SAVEPOINT mine', tx);
      await run(insert(3), tx);
      await as(`b'ob\\ 😀`, () => run(`/* why */ ${insert(4)}`, tx));
    });
    expect(await actors()).toEqual(['1:ann', '3:nobody', `4:b'ob\\ 😀`]);
    expect((await changes())[0].context).toEqual({ requestId: 'rann' });
  });

  it(`reports the application's queries with no value, and none of the store's`, async () => {
    const { as, run, events, store, reporter } = await openShop(name, { reporter: { level: 'debug' } });
    const quoted = provider === 'mysql' ? String.raw`'a''s \\ "s3cret"', "s3cret"` : `'a''s "s3cret"', 'b'`;
    await as('ann', async () => {
      await run(`UPDATE orders SET total = 4711, note = COALESCE(${quoted}) -- s3cret\n WHERE id = 1.5e3`);
      await run(insert(4711));
      await run(insert(4711)).catch(() => {});
      await store.record('noted');
    });
    await reporter.flush();
    const queries = events.filter(({ name }) => name === 'db.query');
    const inserted = { operation: 'insert', sql: 'INSERT INTO orders (id) VALUES (?)' };
    expect(queries.map(({ level, payload, actor }) => [level, payload, actor.id])).toEqual([
      ['debug', { operation: 'update', sql: 'UPDATE orders SET total = ?, note = COALESCE(?, ?) WHERE id = ?' }, 'ann'],
      ['debug', inserted, 'ann'],
      ['warn', { ...inserted, error: { name: expect.any(String), code: expect.any(String) } }, 'ann'],
    ]);
  });

  it('writes work before any triggers are installed', async () => {
    const { as, run, ids, errors } = await openShop(name, { tables: null });
    await as('ann', () => run(insert(1)));
    expect([await ids(), errors]).toEqual([[1], []]);
  });
});

it.runIf(HAS_PGBOUNCER).each(librariesLike(/pg$|postgres/))(
  '%s, on %s: 200 writes at once through a pool of three and PgBouncer have their own actor or none',
  async (name) => {
    // PgBouncer passes on no search path.
    const direct = await wholeDatabase();
    await runSql(direct, ORDERS);
    await expectOwnActors(await openShop(name, { url: await behindPgBouncer(direct), pool: { max: 3 } }));
  },
);

/** Runs each call on a tracked client and on a plain one, and compares what the application sees. */
async function expectSameOutcomes(name, connect, calls, statements = [ORDERS]) {
  const shop = await openShop(name, { statements, pool: { max: 1, rowsAsArray: false, queryFormat: undefined } });
  const plain = await connect(await shopDatabase(name, statements), { max: 1 });
  onTestFinished(async () => void (await (plain.end?.() ?? plain.close?.())));
  const outcomeOf = async (call, client) => {
    const failure = ({ name, message, code, position, errno }) => ({ name, message, code, position, errno });
    const text = JSON.stringify(await (async () => call(client))().catch(failure), (key, value) =>
      /^_|tableID|RowCtor/.test(key) ? undefined : typeof value === 'bigint' ? `${value}n` : value,
    );
    return JSON.parse(text?.replace(/eventrail_[\da-f]{12}/g, '') ?? 'null');
  };
  for (const call of calls) {
    expect(await shop.as('ann', () => outcomeOf(call, shop.client)), String(call)).toEqual(
      await outcomeOf(call, plain),
    );
  }
  const actors = await shop.actors();
  expect([actors.filter((each) => !each.endsWith(':ann')), shop.errors]).toEqual([[], []]);
  return actors.map((each) => parseInt(each));
}

const inOrder = async (client, texts) => {
  const results = [];
  for (const text of texts) results.push(await client.query(text).catch(({ code }) => code));
  return results;
};

describe.runIf(SERVERS.includes('postgresql'))('on postgresql', () => {
  const FUNCTIONS = [
    'CREATE FUNCTION place(n int) RETURNS int LANGUAGE sql AS $$ INSERT INTO orders (id) VALUES (n) RETURNING id $$',
    'CREATE PROCEDURE place_too(n int) LANGUAGE sql AS $$ INSERT INTO orders (id) VALUES (n) $$',
    'CREATE PROCEDURE commits() LANGUAGE plpgsql AS $$ BEGIN COMMIT; END $$',
    'ALTER TABLE orders ADD UNIQUE (note) DEFERRABLE INITIALLY DEFERRED',
  ];
  const withClient = (texts) => async (pool) => {
    const client = await pool.connect();
    return inOrder(client, texts).finally(() => client.release());
  };

  it('pg gives the same results and errors, in every form of a call', async () => {
    const named = (id) => ({ name: 'place', text: 'INSERT INTO orders (id) VALUES ($1) RETURNING id', values: [id] });
    const misspelt = { name: 'misspelt', text: 'INSERT INTO ordres (id) VALUES ($1)', values: [0] };
    const changed = await expectSameOutcomes(
      'pg',
      CLIENTS.pg,
      [
        (pool) => pool.query(`${insert(1)} RETURNING id, total`),
        (pool) => pool.query('INSERT INTO orders (id, note) VALUES ($1, $2) RETURNING *', [2, 'a']),
        (pool) => pool.query({ text: `${insert(3)} RETURNING id`, rowMode: 'array' }),
        (pool) => pool.query(`BEGIN; ${insert(4)}; SELECT 7 AS n; COMMIT`),
        (pool) => pool.query(`BEGIN ISOLATION LEVEL SERIALIZABLE; DELETE FROM orders WHERE FALSE; COMMIT`),
        (pool) => pool.query('SELECT current_query()'),
        (pool) => pool.query('DELETE FROM orders WHERE FALSE; SELECT nope'),
        (pool) => pool.query('VACUUM orders; -- then; update the statistics'),
        withClient(['BEGIN', 'SELECT 1 / 0', 'ROLLBACK; DELETE FROM orders WHERE FALSE']),
        (pool) => pool.query('INSERT INTO orders (nope) VALUES (1)'),
        (pool) => pool.query(`INSERT INTO orders (id, note) VALUES ($1, 'a')`, [99]),
        (pool) => pool.query('INSERT INTO orders (id) VALUES ($1)', 'no list'),
        (pool) => pool.query('INSERT INTO orders (id) VALUES ($1)', [{ toPostgres: () => JSON.parse('{') }]),
        withClient([named(5), named(5), { name: 'place', values: [6] }, misspelt, misspelt]),
        withClient([
          'BEGIN',
          'SELECT 1 / 0',
          named(0),
          { ...named(0), name: 'other' },
          insert(0),
          'ROLLBACK',
          { ...named(7), name: 'other' },
        ]),
        withClient([
          'SELECT place(8)',
          'SELECT * FROM place(9)',
          'CALL commits()',
          'BEGIN',
          'CALL place_too(10)',
          'COMMIT',
          'VACUUM orders',
        ]),
        withClient([{ text: 'UPDATE orders SET total = 0 WHERE pg_sleep(0.3) IS NULL AND id = 1', query_timeout: 20 }]),
        (pool) => new Promise((resolve) => pool.query(insert(11), (error, result) => resolve([error, result]))),
        (pool) => pool.query('WITH gone AS (DELETE FROM orders WHERE id = 11 RETURNING id) SELECT * FROM gone'),
      ],
      [ORDERS, ...FUNCTIONS],
    );
    expect(changed).toEqual([1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 11]);
  });

  it('postgres.js gives the same results and errors, in every form of a call', async () => {
    const changed = await expectSameOutcomes('Drizzle with postgres.js', CLIENTS.postgres, [
      (sql) => sql`INSERT INTO orders ${sql({ id: 1, note: 'a' })} RETURNING id`,
      (sql) => sql`INSERT INTO orders (id) VALUES (${2}) ${sql`RETURNING id, total`}`.values(),
      (sql) => sql.unsafe('INSERT INTO orders (id) VALUES ($1)', [3]).then(({ count, command }) => [count, command]),
      (sql) => sql`INSERT INTO orders (id) VALUES (${1})`.catch(({ code }) => code),
      (sql) => sql`INSERT INTO orders (nope) VALUES (1)`,
      (sql) => sql.begin((tx) => [tx`INSERT INTO orders (id) VALUES (4)`, tx`SELECT id FROM orders ORDER BY id`]),
      (sql) => sql.begin('isolation level serializable', (tx) => tx.savepoint((inner) => inner.unsafe(insert(5)))),
      async (sql) => [await sql`BEGIN`, await sql.unsafe(insert(0)), await sql`ROLLBACK`],
      (sql) => sql`${sql`INSERT INTO orders`} (id) VALUES (6)`.execute(),
      (sql) => sql.reserve().then((reserved) => reserved.unsafe(insert(7)).finally(() => reserved.release())),
      (sql) => sql.begin(async (tx) => finished((await tx`COPY orders (id) FROM STDIN`.writable()).end('8\n'))),
      (sql) => {
        const slow = sql`INSERT INTO orders (id) SELECT 0 FROM pg_sleep(50)`.execute();
        setTimeout(() => slow.cancel(), 200);
        return slow;
      },
      (sql) => sql`SELECT id FROM orders ORDER BY id`.execute(),
      async (sql) => {
        const pages = [];
        for await (const page of sql`SELECT id FROM orders ORDER BY id`.cursor(2)) pages.push(page);
        return pages;
      },
    ]);
    expect(changed).toEqual([1, 2, 3, 4, 5, 6, 7, 8]);
  });

  it('a query object in a transaction, and a single client, get their actor', async () => {
    const { url, reporter, as, actors } = await openShop('pg');
    const options = `-c search_path=${new URL(url).searchParams.get('schema')}`;
    const client = trackPool(trackPool(new pg.Client({ connectionString: url, options }), { reporter }), { reporter });
    await client.connect();
    onTestFinished(() => client.end());
    await client.query('BEGIN');
    await as('ann', () => client.query(insert(1)));
    await as('bob', () => once(client.query(new pg.Query(insert(2))), 'end'));
    await client.query('COMMIT');
    expect(await actors()).toEqual(['1:ann', '2:bob']);
  });

  it('with a client that it cannot send the actor through, writes go on and onError is told once', async () => {
    class Unknown extends pg.Client {
      static Query = undefined;
    }
    const { url, reporter, as, actors, errors } = await openShop('pg');
    const options = `-c search_path=${new URL(url).searchParams.get('schema')}`;
    const pool = trackPool(new pg.Pool({ connectionString: url, options, Client: Unknown }), { reporter });
    onTestFinished(() => pool.end());
    for (const id of [1, 2]) await as('ann', () => pool.query(insert(id)));
    expect(await actors()).toEqual(['1:nobody', '2:nobody']);
    expect(errors.map(String)).toEqual([expect.stringContaining('This version of pg is not fully supported')]);
  });
});

describe.runIf(SERVERS.includes('mysql'))('on mysql', () => {
  it('mysql2 gives the same results and errors, in any state of its connection', async () => {
    const withConnection = (use) => async (pool) => {
      const connection = await pool.promise().getConnection();
      return (Array.isArray(use) ? inOrder(connection, use) : use(connection)).finally(() => connection.release());
    };
    const changed = await expectSameOutcomes(
      'mysql2',
      CLIENTS.mysql2,
      [
        (pool) => pool.promise().query('INSERT INTO orders (id) VALUES (?)', [1]),
        (pool) => pool.promise().execute('INSERT INTO orders (id) VALUES (?)', [2]),
        (pool) => pool.promise().query(insert(1)),
        (pool) => pool.promise().execute('INSERT INTO ordres (id) VALUES (?)', [1]),
        (pool) => once(pool.query(insert(3)), 'result'),
        withConnection([`INSERT IGNORE INTO orders (id) VALUES (1), (4)`, 'SHOW WARNINGS']),
        withConnection([insert(5), 'SELECT ROW_COUNT() AS n']),
        withConnection(['SELECT SQL_CALC_FOUND_ROWS id FROM orders LIMIT 1', 'SELECT FOUND_ROWS() AS n']),
        withConnection(['SET autocommit = 0', insert(0), 'ROLLBACK', 'SET autocommit = 1']),
        withConnection([
          'LOCK TABLES labels WRITE',
          'INSERT INTO labels VALUES (1)',
          insert(0),
          'UNLOCK TABLES',
          insert(6),
          'CALL place(7)',
        ]),
        withConnection(async (connection) =>
          (await connection.prepare('INSERT INTO orders (id) VALUES (?)')).execute([8]),
        ),
        withConnection(async (connection) => [
          await connection.query(insert(9)),
          await connection.changeUser({}),
          await connection.query(insert(10)),
        ]),
      ],
      [ORDERS, 'CREATE TABLE labels (id INT)', 'CREATE PROCEDURE place(n INT) INSERT INTO orders (id) VALUES (n)'],
    );
    expect(changed).toEqual([1, 2, 3, 4, 5, 6, 7, 8, 9, 10]);
  });

  it('an idle connection holds no actor', async () => {
    const { as, run, client } = await openShop('mysql2', { pool: { max: 1 } });
    let connection;
    client.once('acquire', (acquired) => (connection = acquired));
    await as('ann', () => run(insert(1)));
    await sleep(5);
    const { query } = Object.getPrototypeOf(connection);
    const held = await new Promise((resolve) =>
      query.call(connection, 'SELECT @eventrail_session_scope', (_, rows) => resolve(rows)),
    );
    expect(held).toEqual([[null]]);
  });

  it('a connection that requests share runs no statement under an earlier actor', async () => {
    const hidden =
      'CREATE FUNCTION place(n INT) RETURNS INT DETERMINISTIC BEGIN INSERT INTO orders (id) VALUES (n); RETURN n; END';
    const { url, reporter, as, actors } = await openShop('mysql2', { statements: [ORDERS, hidden] });
    const connection = trackPool(await mysql2.createConnection(url), { reporter });
    onTestFinished(() => connection.end());
    await Promise.all([as('ann', () => connection.query(insert(1))), connection.query('SELECT 0 + place(2)')]);
    expect(await actors()).toEqual(['1:ann', '2:nobody']);
  });
});

it('better-sqlite3 gives the same results and errors', async () => {
  const changed = await expectSameOutcomes('Drizzle with better-sqlite3', CLIENTS.sync, [
    (db) => db.prepare('INSERT INTO orders (id) VALUES (?)').run(7).lastInsertRowid,
    (db) => db.prepare('INSERT INTO orders (id, total) VALUES (8, last_insert_rowid()) RETURNING total').all(),
    (db) => db.prepare('UPDATE orders SET total = 1 WHERE id > 7').run().changes,
    (db) => db.prepare(insert(7)).run(),
    (db) => db.prepare('INSERT OR FAIL INTO orders (id) VALUES (9), (7)').run(),
    (db) => db.prepare('INSERT OR ROLLBACK INTO orders (id) VALUES (0), (7)').run(),
    (db) => db.transaction(() => db.prepare(insert(10)).run().changes)(),
    (db) => [...db.prepare(`${insert(11)} RETURNING id`).iterate()],
    (db) => [db.inTransaction, db.prepare('SELECT id FROM orders').raw().all()],
  ]);
  expect(changed).toEqual([7, 8, 8, 9, 10, 11]);
});

it('libsql gives the same results, and a failed write leaves no actor behind', async () => {
  const codeOf = (running) => running.catch(({ code, statementIndex }) => [code, statementIndex ?? 0]);
  const changed = await expectSameOutcomes('Drizzle with libsql', CLIENTS.libsql, [
    (client) => client.execute('INSERT INTO orders (id) VALUES (?)', [1]),
    (client) => client.execute({ sql: 'INSERT INTO orders (id) VALUES (:id) RETURNING id', args: { id: 2 } }),
    (client) => client.batch([insert(3), 'SELECT COUNT(*) AS n FROM orders'], 'write'),
    (client) => client.execute(insert(1)),
    (client) => client.execute(insert(1)).catch((error) => [error.constructor.name, Object.keys(error).sort()]),
    (client) => codeOf(client.batch([insert(0), insert(1)])),
    async (client) => {
      const tx = await client.transaction('write');
      const results = [await tx.execute(insert(4)), await codeOf(tx.execute(insert(1)))];
      await tx.commit();
      return [
        results,
        await client.execute('SELECT 1 FROM eventrail_scopes').then(
          ({ rows }) => rows,
          () => [],
        ),
      ];
    },
  ]);
  expect(changed).toEqual([1, 2, 3, 4]);
});

it.each(librariesLike(/^(pg|mysql2)$/))(`%s, on %s: each callback runs in its caller's context`, async (name) => {
  const { client: pool, reporter, as, events } = await openShop(name, { tables: null, pool: { max: 1 } });
  const checkOut = (callback) => (name === 'pg' ? pool.connect(callback) : pool.getConnection(callback));
  const calls = [
    (done) => pool.query('SELECT 1', done),
    (done) => pool.query('SELECT nope', [], done),
    (done) => checkOut((_, client) => (client.release(), done())),
    (done) => checkOut((_, client) => client.query('SELECT 1', () => (client.release(), done()))),
    (done) =>
      checkOut((_, client) =>
        client.query(name === 'pg' ? new pg.Query('SELECT 1') : 'SELECT 1').on('end', () => (client.release(), done())),
      ),
    name === 'pg'
      ? (done) =>
          checkOut((_, client) => client.query({ text: 'SELECT 1', callback: () => (client.release(), done()) }))
      : (done) => pool.execute('SELECT 1', done),
  ];
  const request = (call, id) =>
    as(id, () => new Promise((resolve) => call(() => resolve(reporter.notify('answered', { id })))));
  await Promise.all([...calls, ...calls].map(request));
  const answered = events.filter(({ name }) => name === 'answered');
  expect(answered.map(({ actor }) => Number(actor?.id))).toEqual(answered.map(({ payload }) => payload.id));
  expect(answered).toHaveLength(12);
});

it(`on sqlite, a name in brackets hides no value, and a statement that cannot be prepared is reported`, async () => {
  const { run, events } = await openShop('Drizzle with better-sqlite3');
  await expect(run(`SELECT [it's], 's3cret' FROM orders`)).rejects.toThrow();
  expect(events.map(({ payload }) => payload.sql)).toEqual([`SELECT [it's], ? FROM orders`]);
});

it.each(librariesLike(/^(pg|mysql2)$/))(
  '%s, on %s: SQL that could be read in two ways reveals nothing',
  async (name) => {
    const { run, events } = await openShop(name, { tables: null, reporter: { level: 'debug' } });
    const texts = [
      String.raw`SELECT 'C:\', 's3cret'`,
      String.raw`SELECT 'it\'s s3cret'`,
      `SELECT 1 /* /* a */ s3cret */`,
      `SELECT /*! 'a*/s3cret' */ 1`,
      `SELECT '${'s3cret '.repeat(1000)}'`,
      name === 'pg' ? `SELECT $a$ it's $$ s3cret $a$, ARRAY['s3cret']` : `SELECT 1 # s3cret`,
    ];
    for (const text of texts) await run(text).catch(() => {});
    expect(events.map(({ payload }) => /^SELECT\b(?!.*s3cret)/.test(payload.sql))).toEqual(texts.map(() => true));
  },
);

it('a request gets the totals of its queries', async () => {
  const { reporter, run, events } = await openShop('Drizzle with libsql');
  await reporter.measure('checkout', async () => [await run(insert(1)), await run('SELECT 1')]);
  expect(events.find(({ name }) => name === 'checkout').payload).toEqual({ queries: 2, dbMs: expect.any(Number) });
});

it('anything else, or a wrong option, gets an error that says what to give', async () => {
  const { options } = await openShop('Drizzle with libsql');
  for (const wrong of [undefined, 'postgresql://', options.drizzle])
    expect(() => trackPool(wrong)).toThrow('takes a pool');
  expect(() => trackPool(new pg.Pool(), { slowMs: -1 })).toThrow('slowMs');
});
