import { describe, expect, it } from 'vitest';
import { freshStore, PROVIDERS } from '../support/databases.js';
import { eventWith, idsOf, manyEvents, SECOND, sharedStore, START } from './events.js';

// Out of order, and seven to a nanosecond.
const mixed = manyEvents(3000, (at) => ({
  timestamp: START + BigInt(((at * 37) % 3000) - (((at * 37) % 3000) % 7)),
  name: ['order.placed', 'order.paid', 'user.seen'][at % 3],
  level: at % 50 === 0 ? 'error' : at % 31 === 0 ? 'warn' : 'info',
  actor: { type: 'User', id: String(at % 4) },
  payload: { rare: at % 700 === 0, note: at % 2 ? 'Needle' : 'hay' },
}));
const inOrder = mixed.toSorted((a, b) => Number(a.timestamp - b.timestamp));

const CASES: [string, any, any][] = [
  ['everything', (q) => q, () => true],
  ['one name', (q) => q.named('user.seen'), (e) => e.name === 'user.seen'],
  ['several names', (q) => q.named('order.*'), (e) => e.name !== 'user.seen'],
  ['levels', (q) => q.level('warn'), (e) => e.level !== 'info'],
  [
    'an actor and a name',
    (q) => q.named('*.paid').actor({ type: 'User', id: 1 }),
    (e) => e.name === 'order.paid' && e.actor.id === '1',
  ],
  ['a rare value', (q) => q.where({ rare: true }), (e) => e.payload.rare],
  [
    'a search in a span',
    (q) => q.search('needle').between(START + 700n, START + 2100n),
    (e) => e.payload.note === 'Needle' && e.timestamp >= START + 700n && e.timestamp < START + 2100n,
  ],
];

async function readPages(query, limit, betweenPages = async () => {}) {
  const found = [];
  let after;
  do {
    const page = await query.page({ limit, after });
    expect(page.events.length).toBeGreaterThan(0);
    if (page.next !== undefined) expect(page.events).toHaveLength(limit);
    found.push(...page.events);
    after = page.next;
    await betweenPages();
  } while (after !== undefined);
  return found;
}

describe.each(PROVIDERS)('paging on %s', (provider) => {
  const db = sharedStore(provider);

  it('gives every match once, in order, by page, by for await and by count', async () => {
    const all = await db.fill(mixed);
    for (const [name, narrow, matches] of CASES) {
      const expected = idsOf(inOrder.filter(matches));
      const query = narrow(all);
      const limit = Math.ceil(expected.length / 5);
      const iterated = [];
      for await (const { id } of query) iterated.push(id);
      expect(iterated, name).toEqual(expected);
      expect(idsOf(await readPages(query, limit)), name).toEqual(expected);
      expect(idsOf(await readPages(query.newestFirst(), limit)), name).toEqual(expected.toReversed());
      expect(await query.count(), name).toBe(expected.length);
      expect(await query.newestFirst().count(), name).toBe(expected.length);
      expect((await query.newestFirst().first()).id, name).toBe(expected.at(-1));
    }
  });

  it.each(['oldestFirst', 'newestFirst'])('skips and repeats nothing while rows come and go, %s', async (order) => {
    const events = manyEvents(60, (at) => ({ timestamp: START + BigInt(at >> 3) }));
    const query = await db.fill(events);
    let arrived = 0;
    const found = await readPages(query[order](), 9, async () => {
      if (arrived++ < 5) await db.store.append([-9n, 3n, 99n].map((ns) => eventWith({ timestamp: START + ns })));
    });
    expect(new Set(idsOf(found)).size).toBe(found.length);
    expect(idsOf(found)).toEqual(expect.arrayContaining(idsOf(events)));

    const { events: page, next } = await query[order]().page({ limit: 3 });
    const following = (await query[order]().all())[3];
    await db.store.delete(page[2].id);
    expect((await query[order]().page({ after: next })).events[0]).toEqual(following);
  });

  it('gives an empty last page, and no first event, when nothing matches', async () => {
    const query = await db.fill([]);
    expect(await query.page()).toEqual({ events: [], next: undefined });
    expect(await query.first()).toBeUndefined();
    expect(await query.count()).toBe(0);
  });

  it('reads only a little ahead of a for await loop', async () => {
    const events = manyEvents(1500);
    let seen = 0;
    for await (const event of await db.fill(events)) {
      if (seen++ === 0) await db.store.purge({ olderThan: event.timestamp + 1000n * SECOND });
    }
    expect(seen).toBeLessThan(100);
  });

  it('stops a scan when its signal aborts', async () => {
    const query = await db.fill(manyEvents(1000, () => ({ payload: { n: 1 } })));
    const controller = new AbortController();
    let tested = 0;
    const counting = query
      .where('n', () => (controller.abort(new Error('enough')), ++tested))
      .count({ signal: controller.signal });
    await expect(counting).rejects.toThrow('enough');
    expect(tested).toBeLessThan(1000);
  });
});

it('lets a page through while SQLite is scanning', async () => {
  const { store } = await freshStore('sqlite');
  await store.append(mixed);
  const finished = [];
  await Promise.all([
    store.events
      .where('note', /./)
      .overview()
      .then(() => finished.push('scan')),
    store.events
      .newestFirst()
      .page()
      .then(() => finished.push('page')),
  ]);
  expect(finished).toEqual(['page', 'scan']);
});
