import { createStore, QueryError } from 'eventrail/prisma';
import fc from 'fast-check';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { termFor } from '../../src/filters/term-text.js';
import { pathField } from '../../src/filters/fields.js';
import { FilterError } from '../../src/filters/syntax.js';
import { matchesAll, parseFilter } from '../../src/filters/terms.js';
import { parseTime } from '../../src/filters/time.js';
import { inUtc } from '../../src/formats/text/zone.js';
import { Zone } from '../../src/formats/text/zone.js';
import { eventWith, idsOf, START, SECOND } from '../store/events.js';

const stack = (...frames) => ['TypeError: no', ...frames.map((frame) => `    at ${frame}`)].join('\n');
const EVENTS = [
  eventWith({
    id: 'a',
    timestamp: START,
    name: 'order.placed',
    message: 'Card declined',
    actor: { type: 'User', id: '7' },
    group: { type: 'Order', id: '42' },
    payload: { status: 502, path: '/api/cart', 'first name': 'Ann "A"', lines: [{ sku: 'T-1' }], paid: false },
    context: { release: '1.4', requestId: 12 },
    tags: { step: 3 },
    durationMs: 1500,
  }),
  eventWith({
    id: 'b',
    timestamp: START + 60n * SECOND,
    name: 'order.paid',
    level: 'warn',
    source: 'job',
    parentId: 'a',
    target: { type: 'Order', id: '42' },
    payload: { status: '200', path: '/health', note: 'a*b, ΟΔΟΣ', n: { 'x.y': 1.1 } },
    context: { release: '1.10' },
  }),
  eventWith({
    id: 'c',
    timestamp: START + 120n * SECOND,
    name: 'mail.failed',
    level: 'error',
    payload: {
      error: {
        name: 'TypeError',
        message: 'no',
        stack: stack('run (/app/node_modules/x/i.js:1:2)', 'async Mailer.send (/app/releases/9/src/mail.js:7:3)'),
      },
    },
  }),
];

const select = (filter, events = EVENTS) => {
  const terms = parseFilter(filter, inUtc);
  return idsOf(events.filter((event) => matchesAll(terms, event))).join('');
};

test.each([
  ['', 'abc'],
  ['name=order.* payload.status>=500 context.release=1.4 about=Order:42 -payload.path=/health declined', 'a'],
  ['level>=warn', 'bc'],
  ['level=WARNING,error', 'bc'],
  ['level<warn', 'a'],
  ['level!=warn', 'ac'],
  ['name=order.paid,mail.*', 'bc'],
  ['name~PAI', 'b'],
  ['-name=order.*', 'c'],
  ['about=Order#42', 'ab'],
  ['about=User', 'a'],
  ['about=Order:4*', 'ab'],
  ['about=Order#4*', 'ab'],
  ['about!=User:7', 'b'],
  ['-about=*', 'c'],
  ['target=Order:42', 'b'],
  ['payload.status=502,200', 'ab'],
  ['payload.status=5*', 'a'],
  ['payload.status!=502', 'b'],
  ['-payload.status=502', 'bc'],
  ['payload.status<300', 'b'],
  ['payload.path=/api/*', 'a'],
  ['payload.path="/api/*"', ''],
  ['payload.path~API,nothing', 'a'],
  ['payload.note="a*b, "*', 'b'],
  ['payload."first name"="Ann \\"A\\""', 'a'],
  ['payload.n."x.y"=1.10', 'b'],
  ['payload.n."x.y"="1.10"', ''],
  ['context.release=1.1', ''],
  ['payload.lines.0.sku=T-1', 'a'],
  ['payload.status', 'ab'],
  ['payload.paid', ''],
  ['payload.paid=*', 'a'],
  ['-payload.error', 'ab'],
  ['payload.constructor=*', ''],
  ['tags.step>2 tag.step==3', 'a'],
  ['duration>1s durationMs<=1500', 'a'],
  ['since=2026-01-01T00:01 before="2026-01-01 00:02"', 'b'],
  ['time>2026-01-01T00:01:00Z', 'c'],
  ['-time<=2026-01-01T00:01:00Z', 'c'],
  ['requestId=12', 'a'],
  ['-parent=* -source=*', 'ac'],
  ['id=b message!=x', ''],
  ['error=TypeError origin="Mailer.send (src/mail.js)"', 'c'],
  ['"card declined"', 'a'],
  ['“card declined”', 'a'],
  ['declined card', 'a'],
  ['-declined', 'bc'],
  ['οδος', 'b'],
  ['a*b,', 'b'],
  ['/api/cart?x=1', ''],
  ['order.paid', 'b'],
  ['"level:error" "OR"', ''],
  [`payload."lines[0]" "!level=info" "'a" can't !important (a) a[0]`, ''],
])('%s selects [%s]', (filter, ids) => expect(select(filter)).toBe(ids));

test.each([
  ['level>=warn step>2', 'step', 'Did you mean payload.step, context.step or tags.step?'],
  ['levle=warn', 'levle', 'Did you mean level,'],
  ['paylod.a=1', 'paylod.a', 'Did you mean payload.a,'],
  ['level=loud', 'loud', 'Give one of trace'],
  ['level:error', 'level:error', 'Write level=error.'],
  ['payload.status >= 500', '>=', 'no spaces around it'],
  ['payload.status=>500', '>500', 'The operators are'],
  ['payload.status:500', 'payload.status:500', 'Write payload.status=500.'],
  ['since:1h', 'since:1h', 'Write since=1h.'],
  ['payload.lines[0].sku=T-1', 'payload.lines[0].sku', 'Write payload.lines.0.sku.'],
  ['payload.lines[].sku', 'payload.lines[].sku', 'Write payload.lines.0.sku.'],
  ["'card declined'", "'card", 'double quotes'],
  ['!level=info', '!level=info', 'Put a minus'],
  ['!payload.error', '!payload.error', 'Put a minus'],
  ['(level=warn name=a)', '(level=warn', 'no brackets'],
  ['name=a && name=b', '&&', 'All terms must hold'],
  ['name=a || name=b', '||', 'There is no OR'],
  ['a OR b', 'OR', 'There is no OR'],
  ['name="order', '"', 'never closed'],
  ["message='a b'", "'a", 'double quotes'],
  ['name= x', '', 'Expected a value'],
  ['name=a,', '', 'Expected a value'],
  ['payload.=1', '', 'Expected a key'],
  ['payload.total>1,2', '2', 'one value'],
  ['payload.a~x*', 'x*', 'no wildcard'],
  ['actor>User:1', 'actor>User:1', 'cannot be used with >'],
  ['actor=:7', ':7', 'Give a type and an id'],
  ['duration>soon', 'soon', 'Give a span'],
  ['since=01/02/2026', '01/02/2026', 'Give an age'],
  ['time=today', 'time=today', 'Compare a time'],
  [`${'a '.repeat(50)}last`, 'last', 'at most 50 terms'],
  [`${' '.repeat(2000)}x`, 'x', 'at most 2000 characters'],
])('mistake %# is pointed at', (filter, marked, reason) => {
  let error;
  try {
    parseFilter(filter, inUtc);
  } catch (thrown) {
    error = thrown;
  }
  expect([filter.slice(error.span.start, error.span.end), error.reason]).toEqual([
    marked,
    expect.stringContaining(reason),
  ]);
});

test('the store throws a QueryError that shows the place', () => {
  const { events } = createStore({ url: ':memory:' });
  const message = 'At character 14 of the filter: Give one of trace, debug, info, warn, error, fatal.';
  expect(() => events.matching('name=a level=loud')).toThrow(
    new QueryError(`${message}\n  name=a level=loud\n               ^^^^`),
  );
  // A query string or a JSON body can hold these where the application expects text.
  const forged = { field: { name: '1 = 1 OR actor' }, operator: '=', test: '', refs: ['x'] };
  for (const given of [7, [], ['level=error'], [forged], [null]] as any) {
    expect(() => events.matching(given)).toThrow(QueryError);
  }
});

test('any text gives terms or a mistake with a place in it', () => {
  const pieces = [
    'payload.',
    'level',
    'about',
    'time',
    'since',
    'duration',
    'name',
    'a',
    '1',
    'today',
    ...' -.,*"“\\=!<>~:#\'\0\n\ud800',
  ];
  const text = fc.oneof(fc.string({ unit: 'binary' }), fc.string({ unit: fc.constantFrom(...pieces), maxLength: 14 }));
  const outcomes = { terms: 0, mistake: 0 };
  const property = fc.property(text, (filter) => {
    try {
      select(filter);
      outcomes.terms++;
    } catch (error) {
      outcomes.mistake++;
      expect(error).toBeInstanceOf(FilterError);
      expect(error.span.start <= error.span.end && error.span.end <= filter.length).toBe(true);
    }
  });
  fc.assert(property, { seed: 19, numRuns: 20_000 });
  expect(Math.min(outcomes.terms, outcomes.mistake)).toBeGreaterThan(2000);
});

test('the term that a click makes selects that value, whatever its key and its text', () => {
  const text = fc.oneof(
    fc.string({ unit: 'grapheme' }),
    fc.string({ unit: fc.constantFrom(...' .,*"“\\=!<>~\'\n-1e[]') }),
  );
  const value = fc.oneof(
    text,
    fc.double({ noNaN: true, noDefaultInfinity: true }),
    fc.boolean(),
    fc.constant('é'.repeat(5000)),
  );
  const property = fc.property(text, text, value, (outer, inner, found) => {
    const events = [
      eventWith({ id: 'hit', payload: { [outer]: { [inner]: found } } }),
      eventWith({ id: 'other', payload: { [outer]: { [inner]: 'other' } } }),
    ];
    const term = termFor(pathField('payload', [outer, inner]).name, found);
    expect([select(term, events), select(`-${term}`, events)]).toEqual(['hit', 'other']);
  });
  fc.assert(property, { seed: 19, numRuns: 2000 });
});

describe('today and yesterday', () => {
  test.each([
    ['UTC', '2026-03-29T00:00:00Z', '2026-03-28T00:00:00Z'],
    ['Pacific/Kiritimati', '2026-03-29T10:00:00Z', '2026-03-28T10:00:00Z'],
    ['Europe/Berlin', '2026-03-28T23:00:00Z', '2026-03-27T23:00:00Z'],
    ['Etc/GMT+12', '2026-03-28T12:00:00Z', '2026-03-27T12:00:00Z'],
  ])('begin at midnight in %s', (name, ...starts) => {
    vi.useFakeTimers({ now: Date.parse('2026-03-29T11:00:00Z') });
    onTestFinished(() => void vi.useRealTimers());
    const found = ['today', 'Yesterday'].map((word) => parseTime(word, Zone.named(name).instantOf));
    expect(found).toEqual(starts.map((start) => BigInt(Date.parse(start)) * 1_000_000n));
    expect(parseTime('1h30m', inUtc)).toBe(BigInt(Date.parse('2026-03-29T09:30:00Z')) * 1_000_000n);
    expect(['1h30', 'h', '1h  2m', '1h-'].map((text) => parseTime(text, inUtc))).toEqual(Array(4).fill(undefined));
  });
});
