import { readFileSync } from 'node:fs';
import { createStore, openStore, StoreSchemaError } from 'eventrail/prisma';
import { describe, expect, it } from 'vitest';
import { eventWith, manyEvents } from '../store/events.js';
import { connectBare, PROVIDERS, runSql } from '../support/databases.js';
import { freshShop } from './shop.js';

const LIST = {
  sqlite: {
    columns: `SELECT m.name AS t, c.name AS c, NOT c."notnull" AS optional FROM sqlite_master m, pragma_table_info(m.name) c WHERE m.type = 'table'`,
    indexes: `SELECT i.name AS i, c.name AS c FROM pragma_index_list('eventrail_events') i, pragma_index_info(i.name) c ORDER BY c.seqno`,
  },
  postgresql: {
    columns: `SELECT table_name AS t, column_name AS c, is_nullable = 'YES' AS optional FROM information_schema.columns WHERE table_schema = current_schema()`,
    indexes: `SELECT relname AS i, attname AS c FROM pg_index JOIN pg_class ON oid = indexrelid JOIN pg_attribute ON attrelid = oid WHERE indrelid = 'eventrail_events'::regclass AND NOT indisprimary ORDER BY attnum`,
  },
  mysql: {
    columns: `SELECT table_name AS t, column_name AS c, is_nullable = 'YES' AS optional FROM information_schema.columns WHERE table_schema = DATABASE()`,
    indexes: `SELECT index_name AS i, column_name AS c FROM information_schema.statistics WHERE table_schema = DATABASE() AND table_name = 'eventrail_events' AND index_name <> 'PRIMARY' ORDER BY seq_in_index`,
  },
};

const snakeCase = (name) => name.replace(/[A-Z]/g, '_$&').toLowerCase();
const readable = (row) =>
  Object.fromEntries(
    Object.entries(row).map(([key, value]) => [
      key,
      value instanceof Uint8Array ? Buffer.from(value).toString() : value,
    ]),
  );

describe.each(PROVIDERS)(`the application's own client on %s`, (provider) => {
  it('changes no schema unless told to, and a missing table says what to do', async () => {
    const { prisma, url, where } = await freshShop(provider, { eventTables: false });
    const error = await openStore({ prisma, ...where }).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(StoreSchemaError);
    expect(error.message).toMatch(/eventrail_events is missing.*"eventrail schema"/);
    expect((await runSql(url, LIST[provider].columns)).filter(({ t }) => t.startsWith('eventrail'))).toEqual([]);
  });

  it('migrates once when several start together, at the strictest isolation level', async () => {
    const transactionOptions = { isolationLevel: 'Serializable', maxWait: 30_000 };
    const { prisma, where } = await freshShop(provider, { eventTables: false, transactionOptions });
    const stores = Array.from({ length: 4 }, () => createStore({ prisma, ...where }));
    const results = await Promise.all(stores.map((store) => store.migrate()));
    expect(results.map(({ from }) => from).sort()).toEqual([0, 1, 1, 1]);
  });

  it('finds no drift between the printed models and the migrations', async () => {
    const { prisma, url, where } = await freshShop(provider, { eventTables: false, intMode: 'bigint' });
    const store = await openStore({ prisma, ...where, migrate: true });
    const name = 'n'.repeat(300);
    const refs = { actor: { type: 'A', id: '1' }, target: { type: 'T', id: '2' }, group: { type: 'G', id: '3' } };
    const more = {
      message: 'm',
      source: 's',
      durationMs: 0.1,
      parentId: 'p',
      sourceLocation: { filepath: 'f', lineno: 1 },
    };
    const event = eventWith({
      name,
      timestamp: 2n ** 62n + 1n,
      payload: { a: 1 },
      context: { requestId: 'r' },
      ...refs,
      ...more,
    });
    await store.append([event]);
    expect(await store.find(event.id)).toEqual(event);
    expect(readable(await prisma.eventrailEvent.findFirst())).toEqual({
      seq: provider === 'sqlite' ? 1 : 1n,
      id: event.id,
      timestampNs: 2n ** 62n + 1n,
      level: 'info',
      name: expect.stringMatching(/^n{48}…/),
      message: 'm',
      source: 's',
      durationMs: 0.1,
      ...{ actorType: 'A', actorId: '1', targetType: 'T', targetId: '2', groupType: 'G', groupId: '3' },
      parentId: 'p',
      requestId: 'r',
      payload: '{"a":1}',
      tags: '{}',
      context: '{"requestId":"r"}',
      sourceLocation: '{"filepath":"f","lineno":1}',
      extra: JSON.stringify({ long: { name } }),
    });
    const rule = await store.interceptors.add({ target: 'a', method: 'b' });
    const at = BigInt(rule.createdAt.getTime());
    const definition = expect.stringContaining('"method":"b"');
    expect(readable(await prisma.eventrailInterceptor.findFirst())).toEqual({
      id: rule.id,
      definition,
      createdAtMs: at,
      updatedAtMs: at,
    });
    expect(await prisma.eventrailMigration.findMany()).toEqual([{ version: 1 }]);

    // Reading cannot show a column or an index that only the database has.
    const schema = readFileSync(new URL(`../../prisma/${provider}/schema.prisma`, import.meta.url), 'utf8');
    const fields = [...schema.matchAll(/^model \w+ \{(.*?)@@map\("(\w+)"\)/gms)].flatMap(([, body, table]) =>
      [...body.matchAll(/^ {2}(\w+) +\w+(\??)/gm)].map(
        ([, field, optional]) => `${table}.${snakeCase(field)}${optional}`,
      ),
    );
    const columns = (await runSql(url, LIST[provider].columns)).filter(({ t }) => t.startsWith('eventrail'));
    expect(columns.map(({ t, c, optional }) => `${t}.${c}${optional ? '?' : ''}`).sort()).toEqual(fields.sort());
    const declared = [...schema.matchAll(/@@index\(\[(.*)\], map: "(\w+)"/g)].map(([, list, index]) => [
      index,
      snakeCase(list).split(', '),
    ]);
    const indexes = {};
    for (const { i, c } of await runSql(url, LIST[provider].indexes)) (indexes[i] ??= []).push(c);
    expect(indexes).toEqual({ eventrail_events_id: ['id'], ...Object.fromEntries(declared) });
  });

  it('works on tables that another tool made, stays connected, and shares them with a store opened by URL', async () => {
    const { prisma, url, where } = await freshShop(provider);
    // Prisma Migrate gives PostgreSQL the database's own collation.
    if (provider === 'postgresql')
      await runSql(url, 'ALTER TABLE eventrail_events ALTER name TYPE TEXT COLLATE "default"');
    const store = await openStore({ prisma, ...where });
    const events = manyEvents(600, (at) => ({ name: at % 2 ? 'a.É' : 'A.é', durationMs: 2 }));
    expect(await store.append(events)).toBe(600);
    expect(await store.events.named('a.*').search('é').all()).toEqual(events.filter((_, at) => at % 2));
    expect(await store.events.overview()).toMatchObject([{ name: 'A.é', durationMs: { p50: 2 } }, { count: 300 }]);
    expect(await store.events.countOverTime({ bucketMs: 86_400_000 })).toMatchObject([{ count: 600 }]);
    await store.close();
    expect(await prisma.order.count()).toBe(0);
    await using byUrl = await openStore({ url });
    expect(await byUrl.events.count()).toBe(600);
  });
});

it(`commits what it acknowledges after the application's SQLite client has met a lock`, async () => {
  const { prisma, url, where } = await freshShop('sqlite');
  await runSql(url, 'PRAGMA journal_mode = WAL');
  const store = await openStore({ prisma, ...where });
  const other = await connectBare(url);
  await other.query('BEGIN IMMEDIATE');
  const appending = store.append(manyEvents(3));
  await expect(prisma.order.findMany()).resolves.toEqual([]);
  await store.events.count();
  await other.query('COMMIT');
  expect([await appending, await store.append(manyEvents(2))]).toEqual([3, 2]);
  await prisma.order.create({ data: { id: 1 } });
  expect(
    await other.query('SELECT (SELECT COUNT(*) FROM eventrail_events) AS events, COUNT(*) AS orders FROM orders'),
  ).toEqual([{ events: 5, orders: 1 }]);
  await other.end();
});
