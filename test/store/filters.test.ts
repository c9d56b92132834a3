import { createStore, QueryError } from 'eventrail/prisma';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { PROVIDERS } from '../support/databases.js';
import { eventWith, idsOf, manyEvents, SECOND, sharedStore, START } from './events.js';

class User {
  constructor(public id) {}
}

describe.each(PROVIDERS)('filters on %s', (provider) => {
  const db = sharedStore(provider);

  /** Stores an event for each key, and gives a function from a query to the keys that it finds. */
  async function given(fieldsById) {
    const all = await db.fill(Object.entries<any>(fieldsById).map(([id, fields]) => eventWith({ id, ...fields })));
    return async (narrow) => {
      const ids = idsOf(await narrow(all).all());
      expect(await narrow(all).count()).toBe(ids.length);
      return ids.join(' ');
    };
  }

  it('finds names exactly, by glob, by RegExp and by list', async () => {
    const names = ['order.placed', 'Order.placed', 'order.item.added', 'order_x', 'order.placed ', '100%', 'a?[b]'];
    const find = await given(Object.fromEntries(names.map((name, at) => ['abcdefg'[at], { name }])));
    expect(await find((q) => q.named('order.placed'))).toBe('a');
    expect(await find((q) => q.named('order.*'))).toBe('a c e');
    expect(await find((q) => q.named('*.placed'))).toBe('a b');
    expect(await find((q) => q.named('order_*', '*%'))).toBe('d f');
    expect(await find((q) => q.named(['a?[*', /^O/]))).toBe('b g');
    expect(await find((q) => q.named('order.*').named('*.added'))).toBe('c');
    expect(await find((q) => q.named('nothing.*'))).toBe('');
    expect(await find((q) => q.named([]))).toBe('');
  });

  it.each([100, 1200])('finds a glob among %i distinct names', async (length) => {
    const events = manyEvents(length, (at) => ({ name: `${at % 10 === 0 ? 'other' : 'user'}.${at}` }));
    const query = (await db.fill(events)).named('user.*');
    expect(await query.all()).toEqual(events.filter(({ name }) => name.startsWith('user')));
  });

  it('tells ids, sources and references apart by case and by trailing space', async () => {
    const fieldsWith = (key) => ({
      source: key,
      parentId: key,
      group: { type: key, id: key },
      context: { requestId: key },
    });
    const find = await given({ aB: fieldsWith('aB'), Ab: fieldsWith('Ab'), 'aB ': fieldsWith('aB ') });
    expect((await db.store.find('Ab')).id).toBe('Ab');
    expect(await db.store.find('ab')).toBeUndefined();
    for (const method of ['source', 'childrenOf', 'group', 'requestId'])
      expect(await find((q) => q[method]('aB'))).toBe('aB');
  });

  it('finds a level and those above', async () => {
    const levels = ['trace', 'debug', 'info', 'warn', 'error', 'fatal'];
    const find = await given(Object.fromEntries(levels.map((level) => [level, { level }])));
    for (const [at, level] of levels.entries())
      expect(await find((q) => q.level(level))).toBe(levels.slice(at).join(' '));
  });

  it.each(['actor', 'target', 'group'])('finds the %s by reference, instance or type', async (role) => {
    const ref = (type, id) => ({ [role]: { type, id } });
    const find = await given({ a: ref('User', '7'), b: ref('User', '8'), c: ref('Order', '7'), d: {} });
    expect(await find((q) => q[role]({ type: 'User', id: 7 }))).toBe('a');
    expect(await find((q) => q[role](new User(8n)))).toBe('b');
    expect(await find((q) => q[role]('User'))).toBe('a b');
  });

  it('finds tags, context, request ids, roots and children', async () => {
    const find = await given({
      a: { tags: { checkout: true, step: 2 }, context: { user: { id: 7 }, requestId: 12 } },
      b: { tags: { checkout: 'express' }, context: { id: 7 }, parentId: 'a' },
      c: { tags: { checkout: false, nested: { step: 2 } }, parentId: 'b' },
    });
    expect(await find((q) => q.tagged('checkout'))).toBe('a b');
    expect(await find((q) => q.tagged('checkout', { step: 2 }))).toBe('a');
    expect(await find((q) => q.tagged({ checkout: false }))).toBe('c');
    expect(await find((q) => q.inContext({ 'user.id': 7 }))).toBe('a');
    expect(await find((q) => q.inContext('id', 7))).toBe('b');
    expect(await find((q) => q.requestId(12).requestId('12'))).toBe('a');
    expect(await find((q) => q.roots())).toBe('a');
    expect(await find((q) => q.childrenOf({ id: 'a' }))).toBe('b');
  });

  it('compares payload values with their type, at any path', async () => {
    const day = new Date('2026-03-01');
    const find = await given({
      a: {
        payload: { n: 7, order: { items: [{ sku: 'x' }, 5], at: day.toJSON() }, none: null, big: '9007199254740993' },
      },
      b: { payload: { n: '7', 'order.id': 1, size: { w: 1, h: 2 } } },
      c: { payload: { n: 70, inner: { n: 7 }, order: { id: 1 } } },
    });
    expect(await find((q) => q.where({ n: 7 }))).toBe('a');
    expect(await find((q) => q.where('n', '7'))).toBe('b');
    expect(await find((q) => q.where({ 'order.items.0.sku': 'x', 'order.items.1': 5, 'order.at': day }))).toBe('a');
    expect(await find((q) => q.where('order.id', 1))).toBe('b c');
    expect(await find((q) => q.where('none', null).where('big', 9007199254740993n))).toBe('a');
    expect(await find((q) => q.where('size', { h: 2, w: 1 }))).toBe('b');
    expect(await find((q) => q.where('n', /^7$/g))).toBe('a b');
    expect(await find((q) => q.where('n', (n) => n > 10))).toBe('c');
    expect(await find((q) => q.where('constructor', () => true))).toBe('');
  });

  it('takes every value and path as data', async () => {
    const odd = ["' OR '1'='1", '"', '\\', '$.a[0]', '?', '$1', '%', '*/', '\n', '😀'];
    const events = odd.map((key) => eventWith({ source: key, actor: { type: key, id: key }, payload: { [key]: key } }));
    const query = await db.fill(events);
    for (const [at, key] of odd.entries()) {
      for (const each of [
        query.where(key, key),
        query.source(key),
        query.actor({ type: key, id: key }),
        query.search(key),
      ]) {
        expect(await each.all()).toEqual([events[at]]);
      }
    }
  });

  it('bounds time to the nanosecond: from inclusive, to exclusive', async () => {
    const at = (timestamp) => ({ timestamp });
    const now = BigInt(Date.now()) * 1_000_000n;
    const find = await given({ a: at(START - 1n), b: at(START), c: at(START + SECOND), d: at(now) });
    for (const moment of [
      START,
      new Date('2026-01-01'),
      Date.parse('2026-01-01'),
      '2026-01-01',
      '2026-01-01T01:00+01:00',
    ]) {
      expect(await find((q) => q.since(moment))).toBe('b c d');
      expect(await find((q) => q.before(moment))).toBe('a');
    }
    expect(await find((q) => q.between(START, START + SECOND))).toBe('b');
    expect(await find((q) => q.since('1h').since(START))).toBe('d');
    expect(await find((q) => q.between(new Date(-8e15), new Date(8e15)).newestFirst())).toBe('d c b a');
  });

  it('searches names, messages and payload values in any case, and never keys', async () => {
    const find = await given({
      a: { name: 'ÉCOLE.opened', payload: { secretary: 12345 } },
      b: { message: 'Привет, ΟΔΟΣ', tags: { note: 'école' } },
      c: { payload: { list: [{ deep: 'une École: 100% a_b 😀' }] } },
      d: { payload: { text: 'ecole 1000 axb 😁', lines: 'x\ny', left: 'ab', right: 'cd' } },
    });
    const expected = {
      école: 'a c',
      пРИВЕТ: 'b',
      οδος: 'b',
      οδοσ: 'b',
      '0%': 'c',
      a_b: 'c',
      '😀': 'c',
      234: 'a',
      'X\nY': 'd',
    };
    for (const [text, ids] of Object.entries(expected)) expect(await find((q) => q.search(text)), text).toBe(ids);
    for (const text of ['secretary', 'deep', 'ab","', 'bc', '\\n'])
      expect(await find((q) => q.search(text)), text).toBe('');
    expect(await find((q) => q.search(''))).toBe('a b c d');
  });

  it('searches as a RegExp with the flags iu does, for letters with unusual cases', async () => {
    const word = (maxLength) =>
      fc.string({ unit: fc.constantFrom(...'kKKsSſßẞσΣςiIİıǅǆǄµμΜᲀвВ𐐀𐐨ᏸᏰΐΐⓐⒶ'), minLength: 1, maxLength });
    const events = fc.sample(word(14), { seed: 1, numRuns: 150 }).map((message) => eventWith({ name: '-', message }));
    const query = await db.fill(events);
    const longOnes = events.slice(0, 10).map(({ message }) => message.toUpperCase());
    for (const text of [...fc.sample(word(2), { seed: 2, numRuns: 50 }), ...longOnes]) {
      const expected = events.filter(({ message }) => new RegExp(text, 'iu').test(message));
      expect(idsOf(await query.search(text).all()), text).toEqual(idsOf(expected));
    }
  });

  it('leaves a query as it was when another is made from it', async () => {
    const all = await db.fill([eventWith({ level: 'error' }), eventWith()]);
    expect(await all.level('error').newestFirst().count()).toBe(1);
    expect((await all.all()).map(({ level }) => level)).toEqual(['error', 'info']);
  });
});

describe('a bad query', () => {
  const { events }: any = createStore({ url: ':memory:' });

  it.each([
    [() => events.level('loud'), 'Unknown level "loud"'],
    [() => events.named(), 'named() takes'],
    [() => events.named(7), 'name pattern'],
    [() => events.actor({ id: 7 }), 'The actor must be'],
    [() => events.target(undefined), 'The target must be'],
    [() => events.source(null), 'A source must be'],
    [() => events.childrenOf(undefined), `A parent's id`],
    [() => events.where({ orderId: undefined }), '"orderId" is undefined'],
    [() => events.where('orderId'), '"orderId" is undefined'],
    [() => events.tagged(7), 'tagged() takes'],
    [() => events.since('lately'), '"lately" is not a time'],
    [() => events.since('2026-02-30'), 'is not a time'],
    [() => events.before(new Date(NaN)), 'is not a time'],
    [() => events.search('x'.repeat(1001)), 'at most 1000'],
    [() => events.where(Object.fromEntries(Array.from({ length: 101 }, (_, at) => [at, at]))), 'at most 100 filters'],
    [() => events.page({ limit: 0 }), 'from 1 to 10000'],
    [() => events.page({ cursor: 'x' }), 'Unknown option "cursor"'],
    [() => events.page({ after: '1o_1_1; --' }), 'cursor is not valid'],
    [() => events.page({ after: '1o_9999999999999999999_1' }), 'cursor is not valid'],
    [() => events.page({ after: '1n_1_1' }), 'another order'],
    [() => events.arrivals({ after: '1a_1_2' }), 'cursor is not valid'],
    [() => events.countBy('payload'), 'name, level or source'],
    [() => events.countOverTime({ bucketMs: 0.5 }), 'bucketMs'],
  ])('is a QueryError that names the cause: %s', async (ask, message) => {
    const error = await Promise.resolve()
      .then(ask)
      .catch((thrown) => thrown);
    expect(error).toBeInstanceOf(QueryError);
    expect(error.message).toContain(message);
  });
});
