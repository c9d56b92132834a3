import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { encodeEvent } from 'eventrail/log';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { Aggregator } from '../../src/filters/aggregate/aggregator.js';
import { parseQuestion } from '../../src/filters/aggregate/question.js';
import { matchesAll, parseFilter } from '../../src/filters/terms.js';
import { inUtc } from '../../src/formats/text/zone.js';
import { eventrail } from '../cli/command.js';
import { PROVIDERS } from '../support/databases.js';
import { scratchFolder } from '../support/scratch.js';
import { eventWith, manyEvents, SECOND, sharedStore, START } from './events.js';

const LONG = 'long'.repeat(300);
const nested = (depth) => (depth === 0 ? 1 : { b: nested(depth - 1) });
const maybe = (arbitrary) => fc.option(arbitrary, { nil: undefined, freq: 3 });
const text = fc.constantFrom('a', 'A', 'a ', '7', 'null', '', 'é\n"\\', '😀', LONG, `${LONG}x`);
const json = fc.oneof(
  text,
  fc.constantFrom<any>(
    7,
    0,
    -3,
    1e15,
    1.5e-7,
    true,
    null,
    [1],
    [{ b: 2 }],
    { b: 7 },
    { z: 1, b: 'a' },
    nested(40),
    nested(120),
  ),
  fc.integer({ min: -9999, max: 999_999 }).map((cents) => cents / 100),
);
const fields = fc.record({ a: json, 'a.b': fc.constant(5), n: json, requestId: text }, { requiredKeys: [] });
const ref = maybe(fc.record({ type: fc.constantFrom('User', 'user'), id: fc.constantFrom('7', '07', LONG) }));
const anyEvent = fc.record({
  timestamp: fc.integer({ min: -300, max: 300 }).map((n) => (n % 2 ? START : 0n) + BigInt(n) * 7n * SECOND - 1n),
  name: text.filter(Boolean),
  level: fc.constantFrom('info', 'warn', 'error'),
  payload: fields,
  context: fields,
  source: maybe(text),
  message: maybe(text),
  durationMs: maybe(fc.integer({ min: 0, max: 1e9 }).map((n) => n / 7e4)),
  actor: ref,
  target: ref,
});
const FIELDS =
  'name level source message duration actor about requestId fingerprint payload.a payload.a.b payload.a.0 context.n'.split(
    ' ',
  );
const measure = fc.oneof(
  fc.constantFrom(
    'count',
    'count(level>=warn)',
    'count(payload.a>0 actor=User)',
    'count(source)',
    'min(time)',
    'max(time)',
  ),
  fc.constantFrom(...FIELDS).map((field) => `distinct(${field})`),
  fc
    .tuple(
      fc.constantFrom('sum', 'avg', 'min', 'max', 'p50', 'p99.9'),
      fc.constantFrom('duration', 'payload.n', 'payload.a.b'),
    )
    .map(([kind, field]) => `${kind}(${field})`),
);
const question = fc.record({
  filter: fc.constantFrom('', '', '', 'level>=warn', 'payload.n>0', 'actor=User:7', 'since=2026-01-01'),
  select: fc.array(measure, { minLength: 1, maxLength: 3 }),
  by: fc.array(fc.constantFrom(...FIELDS), { maxLength: 2 }),
  bucketMs: maybe(fc.constantFrom(7000, 600_000, 86_400_000)),
  utcOffsetMs: fc.constantFrom(0, 19_800_000, -1000),
});
const SEEDED = { seed: 36 };
const EVENTS = fc
  .sample(anyEvent, { ...SEEDED, numRuns: 600 })
  .map((made) => eventWith(Object.fromEntries(Object.entries(made).filter(([, value]) => value !== undefined))));

describe.each(PROVIDERS)('on %s', (provider) => {
  const shared = sharedStore(provider);

  test('seeded questions get the answers that a file gives', async () => {
    const events = await shared.fill(EVENTS);
    for (const { filter, ...options } of fc.sample(question, { ...SEEDED, numRuns: 150 })) {
      const expected = new Aggregator(parseQuestion(options, inUtc));
      for (const event of EVENTS) if (matchesAll(parseFilter(filter, inUtc), event)) expected.add(event);
      expect(await events.matching(filter).aggregate(options), JSON.stringify({ filter, ...options })).toEqual(
        await expected.rows(),
      );
    }
  });

  // The command opens a URL by itself, through no library.
  test.skipIf(process.env.EVENTRAIL_TEST_LIBRARY)(
    'the command prints the same from a file and from the database',
    async () => {
      const events = EVENTS.filter(
        ({ timestamp, payload }) => timestamp > SECOND * 1000_000n && JSON.stringify(payload).length < 200,
      ).map((event) => ({ ...event, context: {} }));
      await shared.fill(events);
      const file = join(scratchFolder(), 'events.jsonl');
      writeFileSync(file, events.map((event) => encodeEvent(event, 'json')).join(''));
      const flags = [
        '--select',
        'count,sum(payload.n)',
        '--select',
        'p95(duration)',
        '--by',
        'level',
        '--bucket',
        '1h',
      ];
      const [fromFile, fromDatabase] = await Promise.all(
        [[file], ['--db', shared.url]].map((source) => eventrail(['stats', ...source, ...flags])),
      );
      expect(fromFile.stdout).toMatch(
        /^start +level +count +sum\(payload.n\) +p95\(duration\)\n2025-12-31 23:00:00 \+00:00 {2}\w+ +\d+ /,
      );
      expect(fromDatabase).toEqual(fromFile);
    },
  );

  test('gives the right figures', async () => {
    const totals = [0.1, 0.2, '5', null, undefined, { n: 1 }];
    const events = await shared.fill([
      ...manyEvents(6, (at) => ({
        payload: { plan: 'basic', total: totals[at] },
        actor: { type: 'User', id: `${at % 2}` },
      })),
      ...manyEvents(5000, (at) => ({ payload: { plan: 'pro', total: at - 1000 }, durationMs: 1.002 ** at })),
      eventWith(),
    ]);
    const select = ['count', 'distinct(actor)', 'sum(payload.total)', 'avg(payload.total)', 'min(payload.total)'];
    expect((await events.aggregate({ select, by: ['payload.plan'] })).map(Object.values)).toEqual([
      ['pro', 5000, 0, 7_497_500, 1499.5, -1000],
      ['basic', 6, 2, 0.3, 0.15, 0.1],
      [null, 1, 0, 0, null, null],
    ]);
    const [row] = await events
      .named('thing.happened')
      .aggregate({ select: ['p1(duration)', 'p50(duration)', 'p99.9(duration)', 'p10(payload.total)'] });
    const exact = [1.002 ** 49, 1.002 ** 2499, 1.002 ** 4994, -500];
    Object.values<number>(row).forEach((figure, at) => expect(Math.abs(figure / exact[at] - 1)).toBeLessThan(0.01));
    expect(await events.aggregate({ by: ['payload.plan'], order: 'count', limit: 2 })).toEqual([
      { 'payload.plan': null, count: 1 },
      { 'payload.plan': 'basic', count: 6 },
    ]);
    const sorted = await events
      .where({ plan: 'pro' })
      .aggregate({ by: ['payload.total'], order: 'payload.total desc' });
    expect(sorted.map((each) => each['payload.total'])).toEqual(Array.from({ length: 5000 }, (_, at) => 3999 - at));
    expect(await events.named('none').aggregate()).toEqual([{ count: 0 }]);
  });
});

describe('an aggregate', () => {
  const shared = sharedStore('sqlite');

  test('goes past 250,000 events, refuses more than 100,000 groups, and can be aborted', async () => {
    const events = await shared.fill(manyEvents(260_000, (at) => ({ payload: { n: at < 150_000 ? 0 : at } })));
    expect(await events.aggregate({ select: ['count', 'distinct(payload.n)'] })).toEqual([
      { count: 260_000, 'distinct(payload.n)': 110_001 },
    ]);
    await expect(events.aggregate({ by: ['payload.n'] })).rejects.toMatchObject({
      name: 'QueryError',
      message: expect.stringContaining('100,000 groups'),
    });
    const leaving = new AbortController();
    setImmediate(() => leaving.abort(new Error('Left')));
    await expect(events.aggregate({ signal: leaving.signal })).rejects.toThrow('Left');
  }, 180_000);

  test.each([
    [{ select: ['total'] }, '"total" is not a measure'],
    [{ select: ['sum(total)'] }, 'There is no field "total"'],
    [{ select: ['avg(name)'] }, 'needs numbers'],
    [{ select: ['p101(duration)'] }, 'is not a measure'],
    [{ select: ['count(level=loud)'] }, 'Give one of trace'],
    [{ select: [] }, 'needs a measure'],
    [{ by: ['time'] }, 'the size of a bucket'],
    [{ by: [7] }, 'a list of at most 5 strings'],
    [{ order: 'name' }, 'Cannot order by "name"'],
    [{ bucketMs: 0 }, '"bucketMs" must be'],
    [{ groupBy: ['name'] }, 'groupBy'],
  ])('refuses %j', async (options, message) => {
    await expect(shared.store.events.aggregate(options)).rejects.toMatchObject({
      name: 'QueryError',
      message: expect.stringContaining(message),
    });
  });
});
