import { createDashboard } from 'eventrail/dashboard';
import { createStore, QueryError } from 'eventrail/prisma';
import { describe, expect, it, vi } from 'vitest';
import { eventWith, idsOf, manyEvents, START } from '../store/events.js';
import { PROVIDERS } from '../support/databases.js';
import { ANN, BOB, plainTrail, storeOn } from './trail.js';

const PATIENTLY = { timeout: 30_000 };
const aged = (name, days) =>
  eventWith({ id: `${name} ${days}`, name, timestamp: BigInt(Date.now() - days * 86_400_000) * 1_000_000n });
const records = async (store) =>
  (await store.events.named('eventrail.*').all()).map(({ name, actor, payload }) => ({ name, actor, ...payload }));

describe.each(PROVIDERS)('on %s', (provider) => {
  it('purge takes only the names given, however many events or names there are', async () => {
    const { store } = await plainTrail(provider);
    const long = `http.${'x'.repeat(300)}`;
    await store.append([
      ...manyEvents(900, (at) => ({ name: at % 3 ? 'http.request' : 'order.placed', timestamp: START })),
      ...manyEvents(1100, (at) => ({ name: `job.${at}`, timestamp: START })),
      eventWith({ name: long, timestamp: START }),
      eventWith({ name: 'http.request', timestamp: START + 1n }),
    ]);
    const purge = (named) => store.purge({ olderThan: START + 1n, named });
    expect([await purge([]), await purge('HTTP.*'), await purge(/^job\.\d*0$/), await purge('job.*')]).toEqual([
      0, 0, 110, 990,
    ]);
    expect(await purge(['http.*', 'none'])).toBe(601);
    expect(await store.events.countBy('name')).toEqual([
      { value: 'order.placed', count: 300 },
      { value: 'http.request', count: 1 },
    ]);
    await expect(purge(7)).rejects.toThrow(QueryError);
  });

  it('purgeAfter gives each name the age of its most specific rule', async () => {
    const { store, url } = await plainTrail(provider);
    const kept = [aged('http.login', 20), aged('order.placed', 2000), aged('http.request', 13)];
    await store.append([...kept, aged('http.request', 15), aged('order.placed', 2600), aged('http.login', 400)]);
    await storeOn(url, { purgeAfter: { 'http.*': '14d', '*': '2555d', 'http.login': '365d' } });
    const left = async () => idsOf(await store.events.all()).sort();
    await vi.waitFor(async () => expect(await left()).toEqual(idsOf(kept).sort()), PATIENTLY);
  });
});

it('purgeAfter keeps a name that has no rule, and records only the rounds that delete', async () => {
  const { store, url } = await plainTrail();
  await store.append([aged('order.placed', 9000), aged('http.request', 2)]);
  const { reporter } = await storeOn(url);
  const purging = await reporter.withContext({ requestId: 'first' }, () => {
    reporter.setActor(ANN);
    return storeOn(url, { purgeAfter: { 'none.*': '1d', 'http.*': '1d' }, recordActions: true, reporter });
  });
  await vi.waitFor(async () => expect(await records(store)).toHaveLength(1), PATIENTLY);
  await purging.store.close();
  expect(await records(store)).toEqual([
    { name: 'eventrail.purged', count: 1, named: ['http.*'], olderThan: expect.any(String), purgeAfter: true },
  ]);
  expect(await store.events.named('order.*').count()).toBe(1);
});

it.each([
  [{ 'http.*': 14 }, 'for "http.*" must be an age'],
  [['14d'], 'must be an age'],
  [{ '*': '0d' }, 'for "*"'],
])('purgeAfter %j is refused', (purgeAfter: any, message) =>
  expect(() => createStore({ url: ':memory:', purgeAfter })).toThrow(message),
);

it('recordActions records each purge and deletion with its actor, and nothing is recorded without it', async () => {
  const { store, reporter, url, names } = await plainTrail('sqlite', { recordActions: true });
  await store.append([
    aged('old', 9),
    eventWith({ id: 'a' }),
    eventWith({ parentId: 'a' }),
    eventWith({ target: ANN }),
  ]);
  await reporter.withContext({}, async () => {
    reporter.setActor(BOB);
    await store.delete('a');
    await store.forget(ANN, { actor: { type: 'Admin', id: 1 } });
  });
  await store.purge({ olderThan: '1d', named: ['old'], actor: BOB });
  await expect(store.purge({ olderThan: '0s', actor: 'Bob' })).rejects.toThrow(QueryError);
  await (await storeOn(url)).store.purge({ olderThan: '1d' });
  expect(await records(store)).toEqual([
    { name: 'eventrail.deleted', actor: BOB, count: 2, id: 'a' },
    { name: 'eventrail.forgotten', actor: { type: 'Admin', id: '1' }, count: 1, type: 'User' },
    { name: 'eventrail.purged', actor: BOB, count: 1, named: ['old'], olderThan: expect.any(String) },
  ]);
  expect(names()).toEqual(['eventrail.deleted', 'eventrail.forgotten', 'eventrail.purged']);
});

it('recordActions records an export before it is sent, and one that cannot be recorded is not sent', async () => {
  const { store, reporter, url, sql } = await plainTrail('sqlite', { recordActions: true });
  await store.append([eventWith({ name: 'order.placed' })]);
  const actor = async (request) => ({ type: 'Staff', id: request.headers.get('x-staff') });
  const ask = (on, path, method = 'GET') =>
    createDashboard({ store: on, authorize: () => true, actor, reporter }).fetch(
      new Request(`http://app.test${path}`, { method, headers: { 'x-staff': 'kim' } }),
    );
  expect(await (await ask(store, '/export.csv?name=order.*')).text()).toContain('order.placed');
  await ask(store, '/export.jsonl', 'HEAD');
  await (await ask((await storeOn(url)).store, '/export.jsonl')).text();
  expect(await records(store)).toEqual([
    { name: 'eventrail.exported', actor: { type: 'Staff', id: 'kim' }, format: 'csv', filter: { name: 'order.*' } },
  ]);
  await sql(`CREATE TRIGGER full BEFORE INSERT ON eventrail_events BEGIN SELECT RAISE(ABORT, 'full'); END`);
  const refused = await ask(store, '/export.jsonl');
  expect([refused.status >= 500, await refused.text()]).toEqual([true, expect.not.stringContaining('order.placed')]);
});
