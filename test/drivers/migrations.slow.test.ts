// What the manual says of migration tools, Knex and TypeORM.
import { symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Migrator } from 'kysely';
import { describe, expect, it } from 'vitest';
import { runSample, samplesOf } from '../docs/samples.js';
import { freshDatabase, PROVIDERS, runSql, SERVERS } from '../support/databases.js';
import { ROOT, startNode } from '../support/programs.js';
import { scratchFolder } from '../support/scratch.js';
import { insert, librariesLike, openShop, wholeDatabase } from './shop.js';

const FEATURES = ['outbox', 'erasure', 'seal', 'indexes'];
const DRIZZLE = {
  sqlite: ['Drizzle with libsql', 'sqlite', 'integer'],
  postgresql: ['Drizzle with pg', 'pg', 'integer'],
  mysql: ['Drizzle with mysql2', 'mysql', 'double'],
};

describe.each(PROVIDERS)('drizzle-kit on %s', (provider) => {
  const [name, core, type] = DRIZZLE[provider];

  async function project(config) {
    const url = provider === 'postgresql' ? await wholeDatabase() : await freshDatabase(provider);
    const cwd = scratchFolder();
    symlinkSync(join(ROOT, 'node_modules'), join(cwd, 'node_modules'), 'junction');
    const settings = { dialect: provider, schema: './schema.ts', dbCredentials: { url }, ...config };
    writeFileSync(join(cwd, 'drizzle.config.json'), JSON.stringify(settings));
    const kit = async (columns, ...args) => {
      // On MariaDB, drizzle-kit would find a primary key or an integer changed at every push.
      const table = `${core}Table('orders', { ${columns.map((column) => `${column}: ${type}()`)} })`;
      writeFileSync(
        join(cwd, 'schema.ts'),
        `import { ${core}Table, ${type} } from 'drizzle-orm/${core}-core'; export const orders = ${table};`,
      );
      const { code, stdout, stderr } = await startNode([join(ROOT, 'node_modules/drizzle-kit/bin.cjs'), ...args], {
        cwd,
      }).ended;
      return { code, output: (stdout + stderr).replace(/.*Pulling schema.*\n/g, '') };
    };
    const open = async (store = {}) => {
      const shop = await openShop(name, { url, store, tables: { orders: { id: 'id' } } });
      await shop.store.migrate({ features: FEATURES });
      await shop.run(insert(1));
      await shop.changes();
      return shop;
    };
    return { kit, open };
  }

  async function expectNewColumnCaptured({ store, run, changes }) {
    await store.capture.install();
    await run('UPDATE orders SET total = 5');
    expect((await changes()).map(({ payload }) => payload.changes)).toEqual([
      { id: { to: 1 } },
      { total: { from: null, to: 5 } },
    ]);
    expect(await store.capture.check()).toEqual([]);
  }

  it('push, set up as the manual says, finds no drift and drops nothing', async () => {
    const { kit, open } = await project(provider === 'postgresql' ? {} : { tablesFilter: ['!eventrail_*'] });
    await kit(['id'], 'push');
    const before = await kit(['id'], 'push', '--verbose');
    const shop = await open(provider === 'postgresql' ? { schema: 'eventrail' } : {});
    expect((await kit(['id'], 'push', '--verbose')).output).toBe(before.output);
    expect((await kit(['id', 'total'], 'push', '--verbose', '--force')).output).not.toContain('eventrail_');
    await expectNewColumnCaptured(shop);
  });

  it('push without that wants to drop the trail, as the manual warns', async () => {
    const { kit, open } = await project({});
    await kit(['id'], 'push');
    await open();
    expect((await kit(['id'], 'push', '--verbose')).output).toMatch(/DROP TABLE .eventrail_events/);
  });

  it('generate and migrate need no set-up', async () => {
    const { kit, open } = await project({});
    const migrate = async (columns) => [(await kit(columns, 'generate')).code, (await kit(columns, 'migrate')).code];
    await migrate(['id']);
    const shop = await open();
    expect((await kit(['id'], 'generate')).output).toContain('No schema changes');
    expect(await migrate(['id', 'total'])).toEqual([0, 0]);
    await expectNewColumnCaptured(shop);
  });
});

it.each(librariesLike(/Kysely/))(`%s, on %s: its migrator leaves the trail alone, up and down`, async (name) => {
  const { options, store, run, changes } = await openShop(name);
  await run(insert(1));
  const labels = {
    up: (db) => db.schema.createTable('labels').addColumn('id', 'integer').execute(),
    down: (db) => db.schema.dropTable('labels').execute(),
  };
  const migrator = new Migrator({
    db: options.kysely,
    provider: { getMigrations: async () => ({ labels }) },
    migrationTableSchema: options.schema,
  });
  const outcomes = [await migrator.migrateToLatest(), await migrator.migrateDown()];
  expect(outcomes).toMatchObject([{ results: [{ status: 'Success' }] }, { results: [{ status: 'Success' }] }]);
  await run(insert(2));
  expect([(await changes()).length, await store.capture.check()]).toEqual([2, []]);
});

it.runIf(SERVERS.includes('postgresql')).each([
  ['knex', (id, on) => `${on}('orders').insert({ id: ${id} })`, 'await db.destroy(); await pool.end();'],
  [
    'typeorm',
    (id, on) => `${on}.createQueryBuilder().insert().into('orders', ['id']).values({ id: ${id} }).execute()`,
    'await db.destroy();',
  ],
])(`the manual's recipe for %s commits, rolls back, captures and delivers`, async (library, write, end) => {
  const url = await wholeDatabase();
  await runSql(url, 'CREATE TABLE orders (id INTEGER PRIMARY KEY)');
  const { code } = samplesOf(ROOT, 'docs/guides/audit-trail/libraries.md').find(({ code }) =>
    code.includes(`from '${library}'`),
  );
  const use = `
    const { reporter } = await import('eventrail');
    const billed = [];
    const trail = new (await import('eventrail/store')).StoreSubscriber({ store, outbox: { billing: { emit: ({ name }) => void billed.push(name) } } });
    reporter.subscribe(trail, { name: 'order*' });
    await store.capture.install({ tables: ['orders'] });
    await reporter.withContext({}, async () => {
      reporter.setActor({ type: 'User', id: 7 });
      await ${write(1, 'db')};
      await reporter.flush();
      await trail.transaction(async (tx) => (await ${write(2, 'tx')}, reporter.notify('order.placed')), { isolationLevel: 'Serializable' });
      await trail.transaction(async (tx) => (await store.record('order.lost'), ${write(2, 'tx')})).catch(() => {});
    });
    await reporter.close();
    console.log((await store.events.all()).map(({ name, actor }) => name + ' ' + actor?.id).join(), billed.length, await store.purge({ olderThan: new Date() }));
    await store.close();
    ${end}`;
  const { stdout, stderr } = await runSample({
    code: code.replace('process.env.DATABASE_URL', JSON.stringify(url)) + use,
    commonJs: false,
  });
  expect([stdout, stderr]).toEqual(['orders.created 7,orders.created 7,order.placed 7 3 3\n', '']);
});
