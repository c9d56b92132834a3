import { setTimeout as sleep } from 'node:timers/promises';
import { PrismaSubscriber } from 'eventrail/prisma';
import { openStore, QueryError, StoreSubscriber } from 'eventrail/store';
import { describe, expect, it, vi } from 'vitest';
import { ANN, BOB, dumpOf, plainTrail } from '../evidence/trail.js';
import { PROVIDERS } from '../support/databases.js';
import { eventWith, manyEvents } from './events.js';

const REMOVALS = {
  delete: (store, options) => store.delete('root', options),
  forget: (store, options) => store.forget(ANN, options),
  purge: (store, options) => store.purge({ olderThan: '1s', named: 'a.*', matching: 'payload.n<100', ...options }),
  erase: (store, options) => store.erase(BOB, options),
};

/** A tree that is wider than one batch, with a cycle through its root, and references in every role. */
function tree() {
  const roles = [{ actor: ANN, target: ANN }, { group: ANN }, { actor: BOB }];
  const children = manyEvents(270, (n) => ({
    id: `c${n}`,
    parentId: 'root',
    name: `${'ab'[n % 2]}.x`,
    payload: { n },
    ...roles[n % 3],
  }));
  return [
    eventWith({ id: 'root', parentId: 'leaf' }),
    ...children,
    eventWith({ id: 'leaf', parentId: 'c269' }),
    eventWith(),
  ];
}

describe.each(PROVIDERS)('on %s', (provider) => {
  it('a dry run changes and records nothing, and gives the number that the call then does', async () => {
    const { store, url, events } = await plainTrail(provider, { recordActions: true });
    await store.append(tree());
    for (const [name, count] of Object.entries({ forget: 180, purge: 50, delete: 222 })) {
      const [before, recorded] = [await dumpOf(url), events.length];
      expect([name, await REMOVALS[name](store, { dryRun: true })]).toEqual([name, count]);
      expect([await dumpOf(url), events.length]).toEqual([before, recorded]);
      expect(await REMOVALS[name](store, { dryRun: false })).toBe(count);
    }
  });
});

it.each(Object.keys(REMOVALS))('%s() stops at an option that it does not know', async (name) => {
  const { store, url } = await plainTrail();
  await store.append(tree());
  const before = await dumpOf(url);
  for (const options of [{ dryrun: true }, { dry_run: true }, { dryRun: 'true' }, { dryRun: null }]) {
    await expect(REMOVALS[name](store, options)).rejects.toThrow(QueryError);
  }
  const misplaced = name === 'purge' ? store.purge({ olderThan: '1s' }, { dryRun: true }) : REMOVALS[name](store, true);
  await expect(misplaced).rejects.toThrow(QueryError);
  expect(await dumpOf(url)).toBe(before);
});

it('a store that fails to be made or opened purges nothing', async () => {
  const { store, url } = await plainTrail();
  await store.append(manyEvents(3));
  const purging = { url, purgeAfter: '1s' };
  for (const wrong of [{ maxBatchEvents: 0 }, { spool: 7 }, { indexes: ['nowhere'] }, { seal: {} }] as any[]) {
    expect(() => new PrismaSubscriber({ ...purging, ...wrong })).toThrow(TypeError);
  }
  await expect(openStore({ ...purging, migrate: false, indexes: ['payload.n'] })).rejects.toThrow('is missing');
  await sleep(300);
  expect(await store.events.count()).toBe(3);

  const subscriber = new StoreSubscriber(purging);
  await vi.waitFor(async () => expect(await store.events.count()).toBe(0), 20_000);
  await subscriber.close();
});
