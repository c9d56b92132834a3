import { createStore, openStore } from 'eventrail/prisma';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { BlockSearch } from '../../src/store/events/blocks.js';
import { Indexer } from '../../src/store/features/indexes/indexer.js';
import { ANN, BOB, dumpOf, plainTrail, sealedTrail, storeOn, tablesIn } from '../evidence/trail.js';
import { connectBare, PROVIDERS, SERVERS } from '../support/databases.js';
import { eventWith, idsOf, manyEvents, START } from './events.js';

const PATIENTLY = { timeout: 30_000 };
const TENANT = { indexes: ['context.tenantId'] };
const ofTenant = (at) => ({
  context: { tenantId: at % 100 === 0 ? 7 : `t${at % 3}` },
  payload: { status: at % 2 ? 200 : 500 },
});
const entriesIn = async ({ sql }) => Number((await sql('SELECT COUNT(*) AS n FROM eventrail_index_entries'))[0].n);

async function allPages(query) {
  const ids = [];
  for (let after, page; !page || after; after = page.next)
    ids.push(...idsOf((page = await query.page({ limit: 70, after })).events));
  return ids;
}

describe.each(PROVIDERS)('on %s', (provider) => {
  it('about finds a reference in any role, each event once, in order and across pages', async () => {
    const { store } = await plainTrail(provider);
    const roles = [{ actor: ANN }, { target: ANN, group: ANN }, { group: ANN, actor: BOB }, { actor: BOB }, {}];
    const events = manyEvents(900, (at) => ({
      ...roles[at < 500 ? at % 5 : 1 + (at % 4)],
      timestamp: START + BigInt(at >> 2),
    }));
    await store.append(events);
    const hers = idsOf(events.filter(({ actor, target, group }) => [actor, target, group].includes(ANN)));
    const query = store.events.about({ type: 'User', id: 7 });
    expect([await allPages(query), await allPages(query.newestFirst())]).toEqual([hers, hers.toReversed()]);
    expect([await query.count(), await query.actor(BOB).count(), await store.events.about('User').count()]).toEqual([
      500, 200, 700,
    ]);
    expect(await query.overview()).toEqual([{ name: 'thing.happened', count: 500, errors: 0 }]);
    expect((await query.countOverTime({ bucketMs: 1000 })).map(({ count }) => count)).toEqual([500]);
  });

  it('openStore indexes the old rows, and any store then reads through the index', async () => {
    const plain = await plainTrail(provider);
    const events = manyEvents(2500, ofTenant);
    await plain.store.append(events);
    expect(await tablesIn(plain.url)).not.toContain('eventrail_index_entries');
    await (await storeOn(plain.url, TENANT)).store.close();
    expect(await entriesIn(plain)).toBe(2500);
    const query = plain.store.events;
    expect(await allPages(query.inContext('tenantId', 't1'))).toEqual(
      idsOf(events.filter(({ context }) => context.tenantId === 't1')),
    );
    const counts = () =>
      Promise.all(
        [
          query.inContext({ tenantId: 7 }),
          query.inContext({ tenantId: '7' }),
          query.matching('context.tenantId=7.0,none payload.status=500'),
          query.matching('context.tenantId=7*'),
        ].map((each) => each.count()),
      );
    expect(await counts()).toEqual([25, 0, 25, 25]);
    // Only a query that relies on the index can miss these.
    await plain.sql('DELETE FROM eventrail_index_entries WHERE seq <= 1000');
    expect(await counts()).toEqual([15, 0, 15, 25]);
  });

  it('finds what other writers have stored before it is indexed, and a new path covers old rows too', async () => {
    const trail = await plainTrail(provider, TENANT);
    await trail.store.close();
    const { store: writer } = await storeOn(trail.url);
    await writer.append(manyEvents(1200, ofTenant));
    expect([await entriesIn(trail), await writer.events.inContext({ tenantId: 7 }).count()]).toEqual([0, 12]);
    const lazy = createStore({ url: trail.url, indexes: ['payload.status'] });
    onTestFinished(() => lazy.close());
    await vi.waitFor(async () => expect(await entriesIn(trail)).toBe(2400), PATIENTLY);
    await writer.append(manyEvents(100, ofTenant));
    expect(await writer.events.where({ status: 500 }).inContext({ tenantId: 7 }).count()).toBe(13);
    await vi.waitFor(async () => expect(await entriesIn(trail)).toBe(2600), PATIENTLY);
  });

  it('erasing and deleting take the old values out of the index, also from a store without the option', async () => {
    const events = [
      eventWith({ actor: ANN, payload: { email: 'ann@example.com' }, context: { tenantId: 7 } }),
      eventWith({ id: 'deleted', payload: { email: 'bob@example.com' } }),
      eventWith({ timestamp: 1n, payload: { email: 'old@example.com' } }),
    ];
    const trail = await sealedTrail(provider, events);
    await (await storeOn(trail.url, { indexes: ['payload.email', 'context.tenantId'] })).store.close();
    const hashes = (await trail.sql(`SELECT CONCAT(hash, '') AS text FROM eventrail_index_entries`)).map(
      ({ text }) => text,
    );
    const { store } = trail;
    await store.erase(ANN, { keys: ['email'] });
    await store.delete('deleted');
    await store.purge({ olderThan: 2n });
    const left = (await trail.sql(`SELECT CONCAT(hash, '') AS text FROM eventrail_index_entries`)).map(
      ({ text }) => text,
    );
    expect([hashes.length, left.length, left.filter((hash) => hashes.includes(hash)).length]).toEqual([4, 2, 1]);
    expect([await store.events.inContext({ tenantId: 7 }).count(), (await store.verify()).ok]).toEqual([1, true]);
    expect(await dumpOf(trail.url)).not.toContain('example.com');
  });
});

it.each(SERVERS)(
  'on %s, an event whose transaction commits late is found at once, and then indexed',
  async (provider) => {
    const trail = await plainTrail(provider, TENANT);
    const slow = await connectBare(trail.url);
    onTestFinished(slow.end);
    await slow.query('BEGIN');
    await slow.query(`INSERT INTO eventrail_events (id, timestamp_ns, level, name, payload, tags, context)
    VALUES ('slow', 1, 'info', 'late', '{}', '{}', '{"tenantId":"late"}')`);
    await trail.store.append(manyEvents(2100, ofTenant));
    await trail.store.migrate();
    await slow.query('COMMIT');
    const found = async () => idsOf(await trail.store.events.inContext({ tenantId: 'late' }).all());
    expect(await found()).toEqual(['slow']);
    await vi.waitFor(async () => expect(await entriesIn(trail)).toBe(2101), PATIENTLY);
    expect(await found()).toEqual(['slow']);
  },
);

it.each(PROVIDERS)(
  'on %s, a path that is added while another process is indexing covers old rows',
  async (provider) => {
    const realCatchUp = Indexer.prototype.catchUp;
    const catchUp = vi.spyOn(Indexer.prototype, 'catchUp');
    onTestFinished(() => catchUp.mockRestore());
    const trail = await plainTrail(provider, TENANT);
    const indexer = catchUp.mock.contexts[0] as Indexer;
    catchUp.mockResolvedValue();
    const insert = (seq) =>
      trail.sql(`INSERT INTO eventrail_events (seq, id, timestamp_ns, level, name, payload, tags, context)
      VALUES (${seq}, 'e${seq}', ${seq}, 'info', 'n', '{"status":500}', '{}', '{}')`);
    const run = () => realCatchUp.call(indexer, 'recent');
    await insert(1);
    await insert(100_000);
    await run();
    await insert(100_001);
    // The other process commits its path after this one has chosen the blocks to index.
    const { recent } = BlockSearch.prototype;
    const search = vi.spyOn(BlockSearch.prototype, 'recent').mockImplementationOnce(async function* () {
      for await (const blocks of recent.call(this)) {
        await indexer.add(['payload.status']);
        yield blocks;
      }
    });
    onTestFinished(() => search.mockRestore());
    await run();
    expect(await trail.store.events.where({ status: 500 }).count()).toBe(3);
  },
);

it('a query scans while most of the index is still to be built', async () => {
  const trail = await plainTrail('sqlite', TENANT);
  await trail.store.close();
  const rows = Array.from(
    { length: 60 },
    (_, at) => `(${at * 1000 + 1}, 'e${at}', ${at}, 'info', 'n', '{}', '{}', '{"tenantId":7}')`,
  );
  await trail.sql(
    `INSERT INTO eventrail_events (seq, id, timestamp_ns, level, name, payload, tags, context) VALUES ${rows}`,
  );
  expect(await (await storeOn(trail.url)).store.events.inContext({ tenantId: 7 }).count()).toBe(60);
});

it('refuses a path without its part of the event, and names the feature whose tables are missing', async () => {
  for (const indexes of [['tenantId'], 'context.tenantId', ['payload.'], ['name']] as any) {
    expect(() => createStore({ url: ':memory:', indexes })).toThrow(`paths, such as ['context.tenantId'`);
  }
  await expect(openStore({ url: (await plainTrail()).url, migrate: false, ...TENANT })).rejects.toThrow(
    '--feature indexes',
  );
});
