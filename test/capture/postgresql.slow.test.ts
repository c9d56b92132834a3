// capture: 'database' with PostgreSQL's search paths, partitions and generated columns.
import { describe, expect, it } from 'vitest';
import { schemaOfFrozenName } from '../compatibility/released.js';
import { brief, openBlog, times, titles } from '../prisma/blog.js';
import { freshDatabase, runSql, SERVERS } from '../support/databases.js';
import { POSTGRES_URL } from '../support/services.js';
import { noteDatabase, openNotes, statementsOf, writerOf } from './notes.js';

const hasServer = SERVERS.includes('postgresql');
const [{ version = 0 } = {}] = hasServer
  ? await runSql(POSTGRES_URL, `SELECT current_setting('server_version_num')::int AS version`)
  : [];

describe.runIf(hasServer)('on PostgreSQL, with another schema first on the search path', () => {
  /** The store is given no schema. Its main tables are in `public`. */
  async function openBehindOtherSchema() {
    const url = await noteDatabase('postgresql', (await schemaOfFrozenName()).replace(/\?.*/, ''));
    await (await openNotes('postgresql', { url, install: false })).stop();
    await runSql(url, 'CREATE SCHEMA first');
    const behind = `${url}?options=-c%20search_path%3Dfirst,public`;
    return { ...(await openNotes('postgresql', { url: behind, install: false })), plainUrl: url };
  }

  it('install puts the tables beside the others, and the triggers find them', async () => {
    const { prisma, store, trail, url } = await openBehindOtherSchema();
    await store.capture.install();
    await prisma.note.create({ data: { id: 1 } });
    expect([titles(await trail()), await store.capture.check()]).toEqual([['note.created 1'], []]);
    expect(await runSql(url, `SELECT tablename FROM pg_tables WHERE schemaname = 'first'`)).toEqual([]);
  });

  it('so does the script, which puts the search path back', async () => {
    const { store, url, plainUrl } = await openBehindOtherSchema();
    const script = statementsOf(store.capture.sql());
    expect(await runSql(url, ...script, ...script, 'SHOW search_path')).toEqual([{ search_path: 'first,public' }]);
    const { prisma, trail } = await openNotes('postgresql', { url: plainUrl, install: false });
    await prisma.note.create({ data: { id: 1 } });
    expect([titles(await trail()), await store.capture.check()]).toEqual([['note.created 1'], []]);
  });

  it('triggers that write to another schema are named and mended, and leave a gap', async () => {
    const { prisma, store, trail, plainUrl, stateOf } = await openBehindOtherSchema();
    await store.capture.install();
    await prisma.note.create({ data: { id: 1 } });
    await runSql(plainUrl, 'CREATE SCHEMA other', 'SET search_path = other', ...statementsOf(store.capture.sql()));
    expect(await store.capture.check()).toEqual(
      times(2, () => expect.stringContaining('in another schema than public')),
    );
    await store.capture.install();
    await prisma.note.create({ data: { id: 2 } });
    expect([titles(await trail()), await store.capture.check()]).toEqual([['note.created 1', 'note.created 2'], []]);
    expect([(await stateOf(1)).complete, (await stateOf(2)).complete]).toEqual([false, true]);
  });
});

it.runIf(hasServer)(
  'on PostgreSQL, triggers whose owner may no longer write changes are named and mended',
  async () => {
    const { url, store, prisma, trail } = await openNotes('postgresql');
    const { username } = new URL(await (await writerOf(url))('notes'));
    await runSql(url, `ALTER FUNCTION "eventrail_Note" OWNER TO ${username}`);
    await expect(prisma.note.create({ data: { id: 1 } })).rejects.toThrow('permission denied');
    expect(await store.capture.check()).toEqual([
      expect.stringContaining(`they run as ${username}, who may not write`),
    ]);
    await store.capture.install();
    await prisma.note.create({ data: { id: 1 } });
    expect([titles(await trail()), await store.capture.check()]).toEqual([['note.created 1'], []]);
  },
);

describe.runIf(hasServer)('on PostgreSQL, with partitions', () => {
  async function openJobs(id: any = 'id') {
    const url = await freshDatabase('postgresql');
    await runSql(
      url,
      'CREATE TABLE jobs (id INTEGER, state TEXT, token TEXT, PRIMARY KEY (id, state)) PARTITION BY LIST (state)',
      `CREATE TABLE open PARTITION OF jobs FOR VALUES IN ('open')`,
      `CREATE TABLE done PARTITION OF jobs FOR VALUES IN ('done') PARTITION BY HASH (id)`,
      'CREATE TABLE done_0 PARTITION OF done FOR VALUES WITH (MODULUS 1, REMAINDER 0)',
    );
    const schema = 'model Job {\n id Int\n state String\n token String?\n @@id([id, state])\n @@map("jobs")\n}';
    const app = await openBlog('postgresql', { url, schema, capture: 'database', models: { Job: { id } } });
    await runSql(url, `INSERT INTO jobs VALUES (1, 'open', 'a'), (2, 'open', 'a')`);
    await app.trail();
    return app;
  }
  const state = { from: 'open', to: 'done' };

  it('a move is an update, which shows a secret only if that changed', async () => {
    const { url, trail } = await openJobs();
    await runSql(url, `UPDATE jobs SET state = 'done', token = CASE id WHEN 1 THEN token END`);
    expect((await trail()).map(brief)).toEqual([
      ['job.updated', '1', { state }],
      ['job.updated', '2', { state, token: '[FILTERED]' }],
    ]);
  });

  it('a move changes an id that has the key of the partitions, also in a MERGE', async () => {
    const { url, trail } = await openJobs(['id', 'state']);
    await runSql(
      url,
      `MERGE INTO jobs USING (VALUES (1), (3)) given (id) ON jobs.id = given.id
        WHEN MATCHED THEN UPDATE SET state = 'done' WHEN NOT MATCHED THEN INSERT VALUES (given.id, 'open')`,
    );
    const events = await trail();
    expect(titles(events).sort()).toEqual(['job.created 3:open', 'job.updated 1:done']);
    expect(events.find(({ name }) => name === 'job.updated').payload).toEqual({
      changes: { state },
      previousId: '1:open',
    });
  });

  it('a true deletion and creation stay apart, even in one statement with an update', async () => {
    const { url, trail } = await openJobs();
    await runSql(
      url,
      `UPDATE jobs SET token = token; DELETE FROM open WHERE id = 1; INSERT INTO jobs VALUES (1, 'done')`,
      `WITH gone AS (DELETE FROM jobs WHERE id = 2 RETURNING id), same AS (UPDATE jobs SET token = token WHERE id = 1)
        INSERT INTO jobs SELECT id, 'done' FROM gone`,
    );
    expect(titles(await trail())).toEqual(['job.deleted 1', 'job.created 1', 'job.deleted 2', 'job.created 2']);
  });

  it('no batch ends in the middle of a move', async () => {
    const { url, trail, store } = await openJobs();
    await store.capture.stop();
    await runSql(url, `INSERT INTO jobs SELECT generate_series(3, 601), 'open'`, `UPDATE jobs SET state = 'done'`);
    expect((await trail()).slice(599).map(({ name }) => name)).toEqual(Array(601).fill('job.updated'));
  });

  it('a trigger that is disabled on one partition is named, leaves a gap, and is mended', async () => {
    const { url, trail, store } = await openJobs();
    await runSql(url, 'ALTER TABLE done_0 DISABLE TRIGGER USER');
    expect(await store.capture.check()).toEqual([
      'The triggers of Job (table jobs) are disabled on the partition done_0.',
    ]);
    await store.capture.install();
    await runSql(url, `INSERT INTO jobs VALUES (3, 'done')`);
    expect([titles(await trail()), await store.capture.check()]).toEqual([['job.created 3'], []]);
    expect((await store.stateAt({ type: 'Job', id: 1 }, new Date())).complete).toBe(false);
  });
});

it.each(SERVERS)('a generated column has its value on %s, and is virtual where it can be', async (provider) => {
  const url = await freshDatabase(provider);
  const kind = provider === 'postgresql' && version < 180000 ? 'STORED' : 'VIRTUAL';
  await runSql(
    url,
    `CREATE TABLE items (id INTEGER PRIMARY KEY, net INTEGER, gross DECIMAL(9, 1) GENERATED ALWAYS AS (net * 1.19) ${kind})`,
  );
  const schema = 'model Item {\n id Int @id\n net Int?\n gross Decimal?\n @@map("items")\n}';
  const { trail } = await openBlog(provider, { url, schema, capture: 'database', models: ['Item'] });
  await runSql(
    url,
    'INSERT INTO items (id) VALUES (1)',
    'UPDATE items SET net = 10',
    'UPDATE items SET net = 1',
    'DELETE FROM items',
  );
  expect((await trail()).map(({ payload }) => payload.changes.gross)).toEqual([
    { to: null },
    { from: null, to: '11.9' },
    { from: '11.9', to: '1.2' },
    { from: '1.2' },
  ]);
});
