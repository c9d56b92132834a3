import { createStore, openStore, PrismaSubscriber } from 'eventrail/prisma';
import { describe, expect, it, onTestFinished } from 'vitest';
import { freshDatabase, freshStore, PROVIDERS, SERVERS } from '../support/databases.js';
import { tcpProxy } from '../support/tcp-proxy.js';
import { eventWith, idsOf, manyEvents, sharedStore } from './events.js';

describe.each(PROVIDERS)('arrivals on %s', (provider) => {
  const db = sharedStore(provider);

  it('are the matches stored since the mark, in the order of storing, whatever their times', async () => {
    const query = (await db.fill([eventWith({ name: 'order.old' })])).named('order.*').where({ wanted: true });
    let { next, events, more } = await query.arrivals();
    expect([events, more]).toEqual([[], false]);
    const stored = manyEvents(700, (at) => ({
      name: at % 2 ? 'order.new' : 'other',
      timestamp: BigInt(1000 - at),
      payload: { wanted: at % 3 > 0 },
    }));
    await db.store.append(stored);
    const found = [];
    do {
      ({ next, events, more } = await query.arrivals({ after: next }));
      found.push(...events);
    } while (more);
    expect(found).toEqual(stored.filter(({ name, payload }) => name !== 'other' && payload.wanted));
    expect((await query.arrivals({ after: next })).events).toEqual([]);
  });

  it('go on after the newest event was deleted', async () => {
    const query = await db.fill([eventWith({ id: 'newest' })]);
    const { next } = await query.arrivals();
    await db.store.delete('newest');
    await db.store.append([eventWith({ id: 'later' })]);
    expect(idsOf((await query.arrivals({ after: next })).events)).toEqual(['later']);
  });
});

describe.each(SERVERS)('on %s', (provider) => {
  it('arrivals include a row that commits after later ones were seen', async () => {
    const { store } = await freshStore(provider);
    const { next: early } = await store.events.arrivals();
    let written, commit;
    const wrote = new Promise((resolve) => (written = resolve));
    const slow = new PrismaSubscriber({ store }).transaction(
      async () => {
        written(await store.append([eventWith({ id: 'slow' })]));
        await new Promise((resolve) => (commit = resolve));
      },
      // Only Prisma's transactions have a timeout.
      process.env.EVENTRAIL_TEST_LIBRARY ? {} : { timeout: 50_000 },
    );
    await wrote;
    await store.append([eventWith({ id: 'quick' })]);
    const first = await store.events.arrivals({ after: early });
    const { next: late } = await store.events.arrivals();
    commit();
    await slow;
    const second = await store.events.arrivals({ after: first.next });
    expect([idsOf(first.events), idsOf(second.events)]).toEqual([['quick'], ['slow']]);
    expect(idsOf((await store.events.arrivals({ after: late })).events)).toEqual(['slow']);
    expect((await store.events.arrivals({ after: second.next })).events).toEqual([]);
  });

  it('follow has an event that is recorded while it is still connecting', async () => {
    const { store: writer, url } = await freshStore(provider);
    await writer.record('earlier');
    await using reader = createStore({ url });
    const following = reader.events.follow({ intervalMs: 10 });
    const { id } = await writer.record('just.after');
    expect((await following.next()).value.id).toBe(id);
  });

  it('follow waits out an outage, and misses nothing', async () => {
    const { store: writer, url } = await freshStore(provider);
    const proxy = await tcpProxy(url);
    const reader = await openStore({ url: proxy.url });
    onTestFinished(() => reader.close());
    const { next } = await reader.events.arrivals();
    proxy.down();
    const coming = reader.events.follow({ after: next, intervalMs: 10 }).next();
    await writer.append([eventWith({ id: 'meanwhile' })]);
    await expect(reader.events.count()).rejects.toThrow('Cannot use');
    proxy.up();
    expect((await coming).value.id).toBe('meanwhile');
  });
});

describe('follow', () => {
  it('starts at the call, before the first next()', async () => {
    const { store } = await freshStore();
    await store.append([eventWith()]);
    const following = store.events.follow({ intervalMs: 5 });
    await store.append([eventWith({ id: 'new' })]);
    expect((await following.next()).value.id).toBe('new');
  });

  it.each(['abort', 'return', 'close'])('ends a waiting next() quietly on %s', async (way) => {
    const store = await openStore({ url: await freshDatabase() });
    const controller = new AbortController();
    const following = store.events.follow({ signal: controller.signal, intervalMs: 3_600_000 });
    const waiting = following.next();
    await store.events.count();
    await { abort: () => controller.abort(), return: () => following.return(), close: () => store.close() }[way]();
    expect(await waiting).toEqual({ done: true, value: undefined });
    await store.close();
  });
});
