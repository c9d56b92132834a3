import { createRequire } from 'node:module';
import { EventsRefusedError, PrismaSubscriber } from 'eventrail/prisma';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { isSql, PROVIDERS, runSql } from '../support/databases.js';
import { recordingReporter } from '../support/recording.js';
import { eventWith, idsOf, manyEvents, sharedStore } from './events.js';

const text = fc.oneof(
  fc.string({ unit: 'binary' }).map((any) => any.replaceAll('\0', '')),
  fc.constantFrom(
    '',
    ' ',
    'a ',
    '\ufeffa',
    '\\u0000',
    '\\',
    "'; --",
    '?',
    '$1',
    '2026-01-01T00:00:00.000Z',
    '😀'.repeat(80),
  ),
);
const object = fc
  .dictionary(text, fc.oneof(text, fc.jsonValue()), { maxKeys: 3 })
  .map((value) => JSON.parse(JSON.stringify(value)));
const ref = fc.record({ type: text, id: text });
const anyEvent = fc.record(
  {
    id: fc.uuid(),
    timestamp: fc.bigInt({ min: -(2n ** 62n), max: 2n ** 62n }),
    level: fc.constantFrom('trace', 'debug', 'info', 'warn', 'error', 'fatal'),
    name: text,
    payload: object,
    tags: object,
    context: object,
    sourceLocation: fc.record({ filepath: text, lineno: fc.nat() }),
    message: text,
    durationMs: fc.oneof(fc.double({ noNaN: true, noDefaultInfinity: true }), fc.integer()).map((ms) => ms + 0),
    source: text,
    actor: ref,
    target: ref,
    group: ref,
    parentId: text,
  },
  { requiredKeys: ['id', 'timestamp', 'level', 'name', 'payload', 'tags', 'context'] },
);

// Short keys, and JSON that looks like the line around it, since a subscriber cuts its rows out of that line.
const word = fc.stringMatching(/^[\w'?é😀{}:,]{1,20}$/u);
const field = fc.constantFrom(
  'tags',
  'context',
  'message',
  'actor',
  'requestId',
  'a,',
  '\0',
  '\ud800',
  '},"message":"',
);
const { lookalike } = fc.letrec((tie) => ({
  lookalike: fc.dictionary(field, fc.oneof({ maxDepth: 2 }, field, word, fc.integer(), tie('lookalike')), {
    maxKeys: 2,
    noNullPrototype: true,
  }),
}));
const usualEvent = fc
  .tuple(anyEvent, fc.array(word, { minLength: 9, maxLength: 9 }), lookalike, lookalike, lookalike)
  .map(([event, words, payload, tags, context]) => {
    const short = { name: words[0], source: words[1], parentId: words[2] };
    for (const [at, role] of ['actor', 'target', 'group'].entries())
      short[role] = { type: words[3 + at], id: words[6 + at] };
    return {
      ...event,
      payload,
      tags,
      context,
      ...Object.fromEntries(Object.entries(short).filter(([name]) => name in event)),
    };
  });

describe.each(PROVIDERS)('what %s gives back', (provider) => {
  const db = sharedStore(provider);

  it('equals what was appended, for any event', async () => {
    const events = fc.sample(anyEvent, { seed: 4, numRuns: 400 });
    const found = new Map((await (await db.fill(events)).all()).map((event) => [event.id, event]));
    expect(found.size).toBe(events.length);
    for (const event of events) expect(found.get(event.id)).toEqual(event);
  });

  it('has the same columns from a subscriber as from append, for any event', async () => {
    const events = fc.sample(fc.oneof(anyEvent, { arbitrary: usualEvent, weight: 4 }), { seed: 5, numRuns: 1500 });
    const rows = async () =>
      (await runSql(db.url, 'SELECT * FROM eventrail_events ORDER BY seq')).map((row) => ({
        ...row,
        seq: 0,
        version: 0,
      }));
    await db.fill(events);
    const appended = await rows();
    await db.fill([]);
    const subscriber = new PrismaSubscriber({ store: db.store });
    for (const event of events) subscriber.emit(event as any);
    await subscriber.close({ timeoutMs: 50_000 });
    expect(appended).toHaveLength(events.length);
    expect(await rows()).toEqual(appended);
  });

  it.runIf(isSql(provider))('is the same from a transaction, whose values go through Prisma', async () => {
    const events = fc.sample(anyEvent, { seed: 4, numRuns: 560 });
    const appended = await (await db.fill(events)).all();
    await db.fill([]);
    const subscriber = new PrismaSubscriber({ store: db.store });
    await subscriber.transaction(() => db.store.append(events));
    await subscriber.close();
    expect(await db.store.events.all()).toEqual(appended);
  });

  it('has every bit of a duration', async () => {
    const any = fc.double({ noNaN: true, noDefaultInfinity: true });
    const usual = fc.nat().map((count) => count / 7919);
    const edges = [Number.MIN_VALUE, -Number.MAX_VALUE, 2 ** 63, -(2 ** 63), 2 ** 53 + 2];
    const durations = [...edges, ...fc.sample(fc.oneof(any, usual), { seed: 6, numRuns: 1000 })].map((ms) => ms + 0);
    const found = await (await db.fill(durations.map((durationMs) => eventWith({ durationMs })))).all();
    expect(found.map(({ durationMs }) => durationMs)).toEqual(durations);
  });

  it('is all of a list that was emptied right after the call', async () => {
    await db.fill([]);
    const events = manyEvents(900);
    const appending = db.store.append(events);
    events.length = 0;
    expect(await appending).toBe(900);
  });

  it("is all of a Map's values that were cleared right after the call, and all that a generator yields", async () => {
    await db.fill([]);
    const byId = new Map(manyEvents(400).map((event) => [event.id, event]));
    const appending = db.store.append(byId.values());
    byId.clear();
    expect(await appending).toBe(400);
    await db.fill([]);
    const generate = function* () {
      yield* manyEvents(1001);
    };
    expect(await db.store.append(generate())).toBe(1001);
  });

  it('equals what was reported, for real webhook payloads, in the order of their keys', async () => {
    const { reporter, events } = recordingReporter();
    for (const { name, examples } of createRequire(import.meta.url)('@octokit/webhooks-examples')) {
      reporter.tagged('github', () => reporter.notify(name, examples[0], { actor: { type: 'User', id: 7 } }));
    }
    const found = await (await db.fill(events)).all();
    expect(found).toStrictEqual(events.map((event) => ({ ...event })));
    expect(JSON.stringify(found.map(({ payload }) => payload))).toBe(
      JSON.stringify(events.map(({ payload }) => payload)),
    );
  });

  it('has U+FFFD for NUL and lone surrogates, and is found by the original text', async () => {
    const fieldsWith = (odd) => ({ name: odd, message: odd, payload: { [odd]: [odd] }, actor: { type: odd, id: odd } });
    const odd = 'a\0b\ud800c\udc00😀\\u0000\\\0';
    const event = eventWith(fieldsWith(odd));
    const query = await db.fill([event]);
    const found = await query
      .named(odd)
      .actor(event.actor)
      .where({ [odd]: [odd] })
      .search(odd)
      .all();
    expect(found).toEqual([{ ...event, ...fieldsWith('a\ufffdb\ufffdc\ufffd😀\\u0000\\\ufffd') }]);
  });

  it('keeps whole, and tells apart, keys that are too long for an index', async () => {
    const long = (end) => `${'é😀x'.repeat(3000)}${end}`;
    const [a, b] = ['a', 'b'].map((end) => {
      const key = long(end);
      const refs = { actor: { type: key, id: key }, context: { requestId: key } };
      return eventWith({ id: key, name: key, source: key, parentId: long(`${end}!`), ...refs });
    });
    const query = await db.fill([a, b]);
    expect(await db.store.find(b.id)).toEqual(b);
    const key = long('a');
    const queries = [query.named(key), query.named('*xa'), query.actor(a.actor), query.actor(key), query.source(key)];
    for (const each of [...queries, query.requestId(key), query.childrenOf(long('a!')), query.search('XA')]) {
      expect(await each.all()).toEqual([a]);
    }
  });

  it('has each id once, and append counts only the new ones', async () => {
    const [a, b, c] = manyEvents(3);
    const query = await db.fill([a]);
    expect(await db.store.append([{ ...a, name: 'changed' }, b, b, c])).toBe(2);
    expect(await db.store.append([a, b, c])).toBe(0);
    expect(await db.store.append([])).toBe(0);
    expect(await query.all()).toEqual([a, b, c]);
  });

  it('has each id once when the same events are appended at the same time', async () => {
    const events = manyEvents(300);
    const query = await db.fill([]);
    const counts = await Promise.all([events, events.toReversed(), events].map((each) => db.store.append(each)));
    expect(counts[0] + counts[1] + counts[2]).toBe(300);
    expect(await query.count()).toBe(300);
  });

  it('is all of a batch past the limit on bound values, and an event of megabytes', async () => {
    const full = { message: 'm', source: 's', durationMs: 1, parentId: 'p', context: { requestId: 'r' } };
    const refs = { actor: { type: 'A', id: '1' }, target: { type: 'T', id: '1' }, group: { type: 'G', id: '1' } };
    const large = eventWith({ payload: { text: '€'.repeat(1_000_000) } });
    const query = await db.fill([...manyEvents(4000, () => ({ ...full, ...refs })), large]);
    expect(await query.count()).toBe(4001);
    expect(await db.store.find(large.id)).toEqual(large);
  });

  it('lacks only what was no event, which append names', async () => {
    const [a, b] = manyEvents(2);
    const query = await db.fill([]);
    const error = await db.store.append([a, null, { ...eventWith(), level: 'loud' }, b]).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(EventsRefusedError);
    expect(error.stored).toBe(2);
    expect(error.refused).toMatchObject([{ index: 1 }, { index: 2, reason: expect.stringContaining('"level"') }]);
    expect(idsOf(await query.all())).toEqual([a.id, b.id]);
  });
});
