import { PrismaSubscriber, QueryError } from 'eventrail/prisma';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { freshStore, isSql, PROVIDERS, runSql } from '../support/databases.js';
import { recordingReporter } from '../support/recording.js';
import { eventWith, idsOf, manyEvents, sharedStore, START } from './events.js';

const family = (parents) =>
  Object.entries(parents).map(([id, parentId]) => eventWith({ id, ...(parentId && { parentId }) }));
const shapeOf = ({ event, children }) =>
  children.length ? `${event.id}(${children.map(shapeOf).join(' ')})` : event.id;
const daysAgo = (days) => BigInt(Date.now() - days * 86_400_000) * 1_000_000n;

describe.each(PROVIDERS)('on %s', (provider) => {
  const db = sharedStore(provider);

  it('a tree has every descendant, in the order in which they began', async () => {
    await db.fill(family({ d: 'b', c: 'a', b: 'a', e: 'd', a: undefined, x: 'gone' }));
    expect(shapeOf(await db.store.tree('a'))).toBe('a(b(d(e)) c)');
    expect(await db.store.tree('a', { limit: 4 })).not.toHaveProperty('truncated');
    const cut = await db.store.tree('a', { limit: 2 });
    expect([shapeOf(cut), cut.truncated]).toEqual(['a(b c)', true]);
    expect(await db.store.tree('gone')).toBeUndefined();
  });

  it('a circle of parents ends a tree and a delete', async () => {
    await db.fill(family({ a: 'c', b: 'a', c: 'b', self: 'self' }));
    expect(shapeOf(await db.store.tree('a'))).toBe('a(b(c))');
    expect(shapeOf(await db.store.tree('self'))).toBe('self');
    expect([await db.store.delete('b'), await db.store.delete('self')]).toEqual([3, 1]);
  });

  it('delete takes the descendants, however many, and nothing else', async () => {
    const children = manyEvents(600, () => ({ parentId: 'b' }));
    const grandchildren = children.map(({ id }) => eventWith({ parentId: id }));
    const query = await db.fill([...family({ a: undefined, b: 'a', c: 'a' }), ...children, ...grandchildren]);
    expect((await db.store.tree('b')).children.map((child) => child.children[0].event)).toEqual(grandchildren);
    expect(await db.store.delete('b')).toBe(1201);
    expect(await db.store.delete('b')).toBe(0);
    expect(idsOf(await query.all())).toEqual(['a', 'c']);
  });

  it('forget clears a reference in every role, and keeps the events and other references', async () => {
    const [ann, bob, order] = [
      { type: 'User', id: '7' },
      { type: 'User', id: '8' },
      { type: 'Order', id: '7' },
    ];
    const [a, b, c] = manyEvents(3);
    const query = await db.fill([
      { ...a, actor: ann, target: ann, group: order },
      { ...b, actor: bob, group: ann },
      { ...c, actor: bob, target: order },
      ...manyEvents(600, () => ({ target: ann })),
    ]);
    expect(await db.store.forget({ type: 'User', id: 7 })).toBe(602);
    const [first, second, third, ...rest] = await query.all();
    expect([first, second, third]).toEqual([
      { ...a, group: order },
      { ...b, actor: bob },
      { ...c, actor: bob, target: order },
    ]);
    expect(rest.map(({ target }) => target)).toEqual(Array(600).fill(undefined));
  });

  it('forget leaves nothing of a long reference in the row', async () => {
    const actor = { type: 'User', id: 'private'.repeat(100) };
    const event = eventWith({ name: 'n'.repeat(500) });
    const query = await db.fill([{ ...event, actor }]);
    await db.store.forget(actor);
    expect(await query.all()).toEqual([event]);
    expect((await runSql(db.url, 'SELECT extra FROM eventrail_events'))[0].extra).not.toContain('private');
  });

  it('forget and delete reach events that a subscriber still has queued', async () => {
    const query = await db.fill([]);
    const { reporter } = recordingReporter();
    reporter.subscribe(new PrismaSubscriber({ store: db.store, batchDelayMs: 60_000 }));
    onTestFinished(() => reporter.close());
    reporter.notify('kept', {}, { actor: { type: 'User', id: 7 } });
    expect(await db.store.forget({ type: 'User', id: 7 })).toBe(1);
    expect(await db.store.delete(reporter.notify('gone').id)).toBe(1);
    expect((await query.all()).map(({ name, actor }) => [name, actor])).toEqual([['kept', undefined]]);
  });

  it('purge takes an age or a time, and keeps what is exactly that old', async () => {
    const query = await db.fill([91, 89, 1].map((days) => eventWith({ id: `${days}d`, timestamp: daysAgo(days) })));
    expect(await db.store.purge({ olderThan: '90d' })).toBe(1);
    expect(await db.store.purge({ olderThan: (await query.first()).timestamp })).toBe(0);
    expect(await db.store.purge({ olderThan: new Date(Date.now() - 2 * 86_400_000) })).toBe(1);
    for (const olderThan of [90, '90', '3 months', undefined])
      await expect(db.store.purge({ olderThan })).rejects.toThrow(QueryError);
    expect(idsOf(await query.all())).toEqual(['1d']);
  });

  // ClickHouse deletes them all in one statement, which holds up no writer.
  it.runIf(isSql(provider))('purge lets a writer in before it has finished', async () => {
    const query = await db.fill(manyEvents(3000, () => ({ timestamp: START })));
    const purging = db.store.purge({ olderThan: START + 1n });
    await db.store.append([eventWith({ id: 'new' })]);
    expect(await query.count()).toBeGreaterThan(1);
    expect(await purging).toBe(3000);
    expect(idsOf(await query.all())).toEqual(['new']);
  });
});

it('purgeAfter deletes events as they come of age, unattended', async () => {
  const { store } = await freshStore('sqlite', { purgeAfter: '1s' });
  await store.append([eventWith({ timestamp: daysAgo(0) }), eventWith({ id: 'young', timestamp: daysAgo(-1) })]);
  await vi.waitFor(async () => expect(idsOf(await store.events.all())).toEqual(['young']), { timeout: 30_000 });
});

it('a purge that fails in the background goes to onError', async () => {
  const { reporter, errors } = recordingReporter();
  const { url } = await freshStore('sqlite', { purgeAfter: '1s', reporter });
  await runSql(url, 'DROP TABLE eventrail_events');
  await vi.waitFor(() => expect(errors[0]?.message).toContain('no such table'), { timeout: 30_000 });
});

it('erasing rejects, and does not go round for ever, on a table that ignores changes', async () => {
  const { store, url } = await freshStore();
  const root = eventWith({ actor: { type: 'User', id: '7' }, timestamp: 1n });
  await store.append([root, ...Array.from({ length: 300 }, () => eventWith({ parentId: root.id, timestamp: 1n }))]);
  for (const verb of ['DELETE', 'UPDATE']) {
    await runSql(url, `CREATE TRIGGER no_${verb} BEFORE ${verb} ON eventrail_events BEGIN SELECT RAISE(IGNORE); END`);
  }
  await expect(store.delete(root.id)).rejects.toThrow('left the events as they were');
  await expect(store.forget(root.actor)).rejects.toThrow('left the events as they were');
  await expect(store.purge({ olderThan: '1d' })).rejects.toThrow('left the events as they were');
});
