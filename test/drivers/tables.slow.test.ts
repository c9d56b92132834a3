import { openStore } from 'eventrail/store';
import { describe, expect, it, onTestFinished } from 'vitest';
import { statementsOf, writerOf } from '../capture/notes.js';
import { eventrail, folderWith } from '../cli/command.js';
import { tablesIn } from '../evidence/trail.js';
import { openBlog } from '../prisma/blog.js';
import { freshDatabase, PROVIDERS, runSql, SERVERS } from '../support/databases.js';
import { insert, openShop, ORDERS, shopDatabase } from './shop.js';

const LIBRARY = { sqlite: 'Kysely with better-sqlite3', postgresql: 'pg', mysql: 'Kysely with mysql2' };

/** A column's type, a value in SQL, and the value in the event. */
const TYPES = {
  sqlite: [
    ['INTEGER', '9007199254740993', '9007199254740993'],
    ['INTEGER', `'no number'`, 'no number'],
    ['REAL', '0.1', 0.1],
    ['NUMERIC(8, 2)', '12.5', 12.5],
    ['BOOLEAN', 'TRUE', true],
    ['BOOLEAN', '2', 2],
    ['DATETIME', `'2026-03-01 12:00:00'`, '2026-03-01 12:00:00'],
    ['JSON', `'{"password":"s3cret"}'`, { password: '[FILTERED]' }],
    ['BLOB', `'text'`, 'text'],
    ['', `'untyped'`, 'untyped'],
  ],
  postgresql: [
    ['smallint', '7', 7],
    ['bigint', '9007199254740993', '9007199254740993'],
    ['cents', '250', 250],
    ['numeric(30, 2)', '12345678901234567890.25', '12345678901234567890.25'],
    ['double precision', '0.1', 0.1],
    ['boolean', 'FALSE', false],
    ['timestamptz', `'2026-03-01 12:00:00.000123+02'`, '2026-03-01T10:00:00.000123Z'],
    ['timestamp', `'2026-03-01 12:00:00'`, '2026-03-01T12:00:00.000Z'],
    ['date', `'2026-03-01'`, '2026-03-01'],
    ['jsonb', `'{"password":"s3cret"}'`, { password: '[FILTERED]' }],
    [
      'int[]',
      `'{{1,NULL},{3,4}}'`,
      [
        [1, null],
        [3, 4],
      ],
    ],
    ['text[]', 'NULL', null],
    ['mood', `'calm'`, 'calm'],
    ['inet', `'10.0.0.1'`, '10.0.0.1'],
  ],
  mysql: [
    ['INT UNSIGNED', '4294967295', 4294967295],
    ['BIGINT', '9007199254740993', '9007199254740993'],
    ['DECIMAL(30, 2)', '12345678901234567890.25', '12345678901234567890.25'],
    ['DOUBLE', '0.1', 0.1],
    ['BOOLEAN', 'TRUE', true],
    ['BOOLEAN', '2', 2],
    ['BIT(1)', '0', false],
    ['TIMESTAMP(6) NULL', 'FROM_UNIXTIME(1772359200.000123)', '2026-03-01T10:00:00.000123Z'],
    ['DATETIME', `'2026-03-01 12:00:00'`, '2026-03-01T12:00:00.000Z'],
    ['DATE', `'2026-03-01'`, '2026-03-01'],
    ['JSON', `'{"password":"s3cret"}'`, { password: '[FILTERED]' }],
    [`ENUM('calm', 'blob')`, `'calm'`, 'calm'],
  ],
};

const ZONE = { sqlite: 'SELECT 1', postgresql: `SET TIME ZONE 'Asia/Tokyo'`, mysql: `SET time_zone = '+09:00'` };

describe.each(PROVIDERS)('on %s', (provider) => {
  const name = LIBRARY[provider];
  const quote = (text) => (provider === 'mysql' ? `\`${text}\`` : `"${text.replaceAll('"', '""')}"`);

  it(`each type of column gives its value, whatever the session's time zone`, async () => {
    const types = TYPES[provider];
    const own = provider === 'postgresql' ? [`CREATE TYPE mood AS ENUM ('calm')`, 'CREATE DOMAIN cents AS int'] : [];
    const create = `CREATE TABLE things (id INTEGER PRIMARY KEY, ${types.map(([type], at) => `c${at} ${type}`)})`;
    const { run, changes, store } = await openShop(name, {
      statements: [...own, create],
      tables: ['things'],
      pool: { max: 1 },
    });
    await run(ZONE[provider]);
    await run(`INSERT INTO things VALUES (1, ${types.map(([, value]) => value)})`);
    const [{ name: event, target, payload }] = await changes();
    expect([event, target]).toEqual(['things.created', { type: 'things', id: '1' }]);
    expect(types.map((_, at) => payload.changes[`c${at}`].to)).toEqual(types.map(([, , shown]) => shown));
    expect(await store.capture.check()).toEqual([]);
  });

  it('the options name, identify, leave out and group, and a write from elsewhere shows in its tenant’s log', async () => {
    const statements = [
      `CREATE TABLE items (line INTEGER, order_id INTEGER, tenant_id INTEGER, bio TEXT, amount INTEGER, password_hash TEXT, PRIMARY KEY (order_id, line))`,
      'CREATE TABLE visits (path VARCHAR(99))',
    ];
    const group = (row) => ({ type: 'Order', id: row.order_id });
    const tables = {
      items: { name: 'item', type: 'Item', ignore: ['bio', 'tenant_id'], group, context: { tenantId: 'tenant_id' } },
      visits: { id: 'path' },
    };
    const { url, run, reporter, changes, store } = await openShop(name, {
      statements,
      tables,
      store: { indexes: ['context.tenantId'] },
    });
    await runSql(url, `INSERT INTO items VALUES (1, 7, 42, 'private', 5, 's3cret')`, `UPDATE items SET bio = 'other'`);
    await reporter.withContext({ tenantId: 1, by: 'support' }, () =>
      run(`UPDATE items SET amount = 6, password_hash = 'x'`),
    );
    await run(`INSERT INTO visits VALUES ('/')`);
    expect((await changes()).at(-1).target).toEqual({ type: 'visits', id: '/' });
    const about = { target: { type: 'Item', id: '7:1' }, group: { type: 'Order', id: '7' } };
    const events = await store.events.inContext({ tenantId: 42 }).all();
    expect(events).toMatchObject([
      { name: 'item.created', ...about },
      { name: 'item.updated', ...about, context: { tenantId: 42, by: 'support' } },
    ]);
    expect(events.map(({ payload }) => payload.changes)).toEqual([
      { line: { to: 1 }, order_id: { to: 7 }, amount: { to: 5 }, password_hash: '[FILTERED]' },
      { amount: { from: 5, to: 6 }, password_hash: '[FILTERED]' },
    ]);
  });

  it('secrets are hidden by the names of tables and columns', async () => {
    const statements = [
      `CREATE TABLE api_keys (id INTEGER PRIMARY KEY, ${quote('key')} TEXT, name TEXT)`,
      'CREATE TABLE users (id INTEGER PRIMARY KEY, email TEXT)',
    ];
    const options = { statements, tables: ['api_keys', 'users'], reporter: { filterParameters: ['users.email'] } };
    const { run, changes } = await openShop(name, options);
    await run(`INSERT INTO api_keys VALUES (1, 's3cret', 'deploy')`);
    await run(`INSERT INTO users VALUES (1, 'ann@example.com')`);
    expect((await changes()).map(({ payload }) => payload.changes)).toEqual([
      { id: { to: 1 }, key: '[FILTERED]', name: { to: 'deploy' } },
      { id: { to: 1 }, email: '[FILTERED]' },
    ]);
  });

  it('odd names stay names', async () => {
    const [table, columns] = [
      `Bestellungen für Kund'innen überall, größer? ;`,
      [`owner's "note"?`, 'Größe', 'a;b -- c'],
    ];
    const statements = [
      `CREATE TABLE ${quote(table)} (id INTEGER PRIMARY KEY, ${columns.map((each) => `${quote(each)} TEXT`)})`,
    ];
    const { url, changes, store } = await openShop(name, { statements, tables: [table] });
    await runSql(url, `INSERT INTO ${quote(table)} VALUES (1, 'x', 'y', 'z')`);
    const [{ target, payload }] = await changes();
    expect([target.type, Object.keys(payload.changes), await store.capture.check()]).toEqual([
      table,
      ['id', ...columns],
      [],
    ]);
  });

  it('a mistake gets an error that says what to do, and nothing is installed', async () => {
    const statements = [
      ORDERS,
      'CREATE TABLE visits (path TEXT, api_token TEXT)',
      `CREATE TABLE odd (id INTEGER PRIMARY KEY, ${quote('a\\b')} TEXT)`,
      'CREATE VIEW totals AS SELECT id FROM orders',
    ];
    const { store } = await openShop(name, { statements, tables: null });
    await expect(store.capture.install()).rejects.toThrow('needs the option "tables"');
    for (const [tables, message] of [
      [['orders', 'visits'], 'The table visits has no primary key. Add one, or name the columns'],
      [['ordres'], 'There is no table ordres'],
      [['totals'], 'A view cannot be captured'],
      [['eventrail_events'], `one of eventrail's own`],
      [['odd'], String.raw`Add "a\\b" to its "ignore"`],
      [{ orders: { ignore: ['nope'] } }, 'has no column "nope"'],
      [{ orders: { ignored: ['note'] } }, 'ignore'],
      [{ orders: false }, 'either true or an object'],
      [{ orders: true, odd: { type: 'orders' } }, 'the same table or type as odd'],
      [{ visits: { id: 'path', context: { a: 'api_token' } } }, 'hides its column "api_token"'],
      ['orders', 'a list of names'],
    ]) {
      await expect(store.capture.install({ tables })).rejects.toThrow(message);
    }
    expect(await store.capture.check({ tables: ['orders'] })).toContain(
      'The triggers of orders (table orders) are missing.',
    );
  });

  it('check() and stateAt notice a migration, and install() follows it in any process', async () => {
    const first = await openShop(name);
    const stateOf = (id) => first.store.stateAt({ type: 'orders', id }, new Date(Date.now() + 60_000));
    await first.run(insert(1));
    await runSql(first.url, 'ALTER TABLE orders ADD score INTEGER');
    expect(await first.store.capture.check()).toContain(
      'The triggers of orders (table orders) leave out new columns: score.',
    );
    expect((await stateOf(1)).complete).toBe(false);
    await openShop(name, { url: first.url });
    await first.run('INSERT INTO orders (id, score) VALUES (2, 9)');
    expect(await first.store.capture.check()).toEqual([]);
    expect(await stateOf(2)).toEqual({ complete: true, row: { id: 2, total: 0, note: null, score: 9 } });
    if (provider === 'sqlite') return;
    await runSql(first.url, 'ALTER TABLE orders DROP note');
    expect((await first.store.capture.check()).join()).toContain('need columns that the database lacks: note');
    await first.store.capture.install();
    expect(await stateOf(2)).toEqual({ complete: true, row: { id: 2, total: 0, score: 9 } });
    await runSql(first.url, `ALTER TABLE orders ${provider === 'mysql' ? 'MODIFY score' : 'ALTER score TYPE'} TEXT`);
    expect([(await first.store.capture.check()).length, (await stateOf(2)).complete]).toEqual([1, false]);
  });

  it('a process with fewer tables leaves the others, until dropUntracked', async () => {
    const statements = [ORDERS, 'CREATE TABLE labels (id INTEGER PRIMARY KEY)'];
    const { url, store, run, changes } = await openShop(name, { statements, tables: ['orders', 'labels'] });
    await store.capture.install({ tables: ['orders'] });
    await run('INSERT INTO labels VALUES (1)');
    expect(await store.capture.check()).toEqual(['The table labels has triggers, but is no longer tracked.']);
    await store.capture.install({ dropUntracked: true });
    await runSql(url, 'INSERT INTO labels VALUES (2)', insert(3));
    await store.capture.uninstall();
    await run(insert(4));
    expect((await changes()).map(({ target }) => target.id)).toEqual(['1', '3']);
  });

  it('the command installs and checks, and leaves the changes to an application that installs nothing', async () => {
    const url = await shopDatabase(name);
    const cwd = folderWith({
      'capture.yml': 'tables:\n  orders:\n    ignore: [note]\n',
      'capture.mjs': `export const tables = { orders: { ignore: ['note'] } };`,
    });
    const capture = (...args) => eventrail(['capture', ...args, '--db', url], { cwd });
    expect(await capture('install', '--config', 'capture.yml')).toMatchObject({ code: 0 });
    await runSql(url, insert(1));
    expect(await capture('check', '--config', 'capture.mjs')).toMatchObject({ code: 0 });
    expect(await capture('check', 'orders')).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('other options'),
    });
    expect(await runSql(url, 'SELECT 1 FROM eventrail_events')).toEqual([]);
    const { as, subscriber, run, actors } = await openShop(name, { url, tables: null, tracked: false });
    await as('ann', () => subscriber.transaction((tx) => run(insert(2), tx)));
    expect(await capture('uninstall')).toMatchObject({ code: 0 });
    await run(insert(3));
    expect(await actors()).toEqual(['1:nobody', '2:ann']);
  });

  it('the script that the command prints is what install() does', async () => {
    const url = await shopDatabase(name);
    const { stdout } = await eventrail(['capture', 'sql', 'orders', '--db', url]);
    await runSql(url, ...statementsOf(stdout), insert(1));
    const { store, actors } = await openShop(name, { url, tables: null });
    expect(await store.capture.sql({ tables: ['orders'] })).toBe(stdout);
    expect([await store.capture.check({ tables: ['orders'] }), await actors()]).toEqual([[], ['1:nobody']]);
  });
});

it.runIf(SERVERS.includes('postgresql'))('on postgresql, tables of one name in two schemas stay apart', async () => {
  const [url, other] = [await shopDatabase('pg'), await shopDatabase('pg')];
  const schema = new URL(other).searchParams.get('schema');
  const own = new URL(await freshDatabase('postgresql')).searchParams.get('schema');
  const { changes } = await openShop('pg', { url, tables: ['orders', `${schema}.orders`], store: { schema: own } });
  await runSql(url, insert(1));
  await runSql(other, insert(2));
  expect((await changes()).map(({ name }) => name)).toEqual(['orders.created', `${schema}.orders.created`]);
});

it.each(SERVERS)('on %s, install() needs no right to change the schema if nothing has changed', async (provider) => {
  const { url } = await openShop(LIBRARY[provider]);
  const grant = await writerOf(url);
  for (const table of await tablesIn(url)) await grant(table);
  const writer = await grant('orders');
  if (provider === 'postgresql') {
    const { username, searchParams } = new URL(writer);
    await runSql(url, `GRANT USAGE ON ALL SEQUENCES IN SCHEMA ${searchParams.get('schema')} TO ${username}`);
  }
  const { as, run, actors, store } = await openShop(LIBRARY[provider], { url: writer, store: { migrate: false } });
  await as('ann', () => run(insert(1)));
  expect(await actors()).toEqual(['1:ann']);
  expect(await store.capture.check()).toEqual(
    provider === 'mysql' ? [expect.stringContaining('TRIGGER privilege')] : [],
  );
});

it.each([
  ['milliseconds', (date) => date.getTime()],
  ['seconds', (date) => date.getTime() / 1000],
  ['text', (date) => `'${date.toISOString().slice(0, 19).replace('T', ' ')}'`],
])(`on sqlite, a row's own time in %s gives that version of it`, async (kind, write) => {
  const statements = [
    `CREATE TABLE orders (id INTEGER PRIMARY KEY, total INTEGER, updated_at ${kind === 'text' ? 'TEXT' : 'INTEGER'})`,
  ];
  const { store, run } = await openShop(LIBRARY.sqlite, { statements });
  const times = [20, 10].map((ago) => new Date((Math.floor(Date.now() / 1000) - ago) * 1000));
  await run(`INSERT INTO orders VALUES (1, 0, ${write(times[0])})`);
  await run(`UPDATE orders SET total = 1, updated_at = ${write(times[1])}`);
  const states = await Promise.all(times.map((time) => store.stateAt({ type: 'orders', id: 1 }, time)));
  expect(states).toMatchObject([0, 1].map((total) => ({ complete: true, row: { total } })));
});

it('a store with a URL captures tables, and one on a client with trackModels refuses to', async () => {
  const store = await openStore({ url: await shopDatabase(LIBRARY.sqlite) });
  onTestFinished(() => store.close());
  await store.capture.install({ tables: ['orders'] });
  expect(await store.capture.check()).toEqual([]);
  const blog = await openBlog('sqlite', { capture: 'database' });
  await expect(blog.store.capture.install({ tables: ['posts'] })).rejects.toThrow('takes no "tables"');
});

it.each([
  [[], 'install, check, sql, uninstall'],
  [['install'], 'Either name the tables'],
  [['uninstall', 'orders'], 'takes no tables'],
  [['check', 'orders', '--drop-untracked'], 'is for capture install'],
])('eventrail capture %j is a usage error', async (args, message) => {
  expect(await eventrail(['capture', ...args, '--db', 'file:none.db'])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining(message),
  });
});
