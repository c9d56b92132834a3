import fc from 'fast-check';
import * as v from 'valibot';
import { expect, test } from 'vitest';
import { z } from 'zod';
import * as mini from 'zod/mini';
import { z as z3 } from 'zod/v3';
import { defineEvents } from 'eventrail/catalog';
import { recordingReporter } from '../support/recording.ts';

function violationOf(schema, payload) {
  const { reporter, events } = recordingReporter({ catalog: defineEvents({ a: { payload: schema } }) });
  reporter.notify('a', payload);
  return events[1];
}

const issuesOf = (schema, payload) =>
  violationOf(schema, payload)?.payload.issues.map((i) => `${i.path}: ${i.expected}`);
const handWritten = (validate) => ({ '~standard': { version: 1, vendor: 'own', validate } });

test.each([
  [z.string(), 5, 'f: string'],
  [z.array(z.object({ n: z.int() })), [{ n: 1 }, { n: 1.5 }], 'f.1.n: int'],
  [z.string().min(8), 'short', 'f: at least 8 characters'],
  [z.array(z.any()).length(2), [], 'f: exactly 2 items'],
  [z.number().positive(), 0, 'f: more than 0'],
  [z.number().max(3), 4, 'f: at most 3'],
  [z.date().max(new Date(0)), new Date(5), 'f: at most 1970-01-01T00:00:00.000Z'],
  [z.number().multipleOf(5), 4, 'f: a multiple of 5'],
  [z.email(), 'nobody', 'f: the format email'],
  [z.string().regex(/^a/), 'b', 'f: text that matches /^a/'],
  [z.string().startsWith('a'), 'b', 'f: text that starts with "a"'],
  [z.enum(['a', 'b']), 'c', 'f: one of "a", "b"'],
  [z.literal(5n), 4n, 'f: 5'],
  [z.union([z.string(), z.number()]), true, 'f: string or number'],
  [z.union([z.object({ a: z.string() }), z.object({ b: z.string() })]), {}, 'f: one of the forms of its union'],
  [
    z.discriminatedUnion('k', [z.object({ k: z.literal('a') }), z.object({ k: z.literal('b') })]),
    {},
    'f.k: one of "a", "b"',
  ],
  [z.strictObject({}), { extra: 1 }, 'f.extra: no such key'],
  [z.record(z.uuid(), z.any()), { other: 1 }, 'f: keys that its schema accepts'],
  [z.string().refine(() => false), 'a', 'f: a value that passes its custom check'],
])('zod gives the path and what was expected (%#)', (field, value, expected) => {
  expect(issuesOf(z.object({ f: field }), { f: value })).toEqual([expected]);
});

test.each([
  [v.string(), 5, 'f: string'],
  [v.array(v.object({ n: v.number() })), [{}], 'f.0.n: a value'],
  [v.pipe(v.string(), v.minLength(8)), 'short', 'f: min length >=8'],
  [v.pipe(v.string(), v.email()), 'nobody', 'f: email'],
  [v.picklist(['a', 'b']), 'c', 'f: ("a" | "b")'],
  [v.strictObject({}), { extra: 1 }, 'f.extra: no such key'],
  [
    v.pipe(
      v.string(),
      v.check(() => false),
    ),
    'a',
    'f: a value that passes its custom check',
  ],
])('Valibot gives the path and what was expected (%#)', (field, value, expected) => {
  expect(issuesOf(v.object({ f: field }), { f: value })).toEqual([expected]);
});

test('zod/mini, zod 3 and a hand-written schema all refuse a bad payload and pass a good one', () => {
  const own = handWritten((value) => (value.n === 1 ? { value } : { issues: [{ message: '', path: [{ key: 'n' }] }] }));
  const schemas = [mini.object({ n: mini.number() }), z3.object({ n: z3.number() }), own];
  expect(schemas.map((schema) => issuesOf(schema, { n: 'x' }))).toEqual([
    ['n: number'],
    ['n: number'],
    ['n: a value that its schema accepts'],
  ]);
  expect(schemas.map((schema) => issuesOf(schema, { n: 1 }))).toEqual([undefined, undefined, undefined]);
});

test('a result with an empty list of issues is still a failure', () => {
  expect(
    issuesOf(
      handWritten(() => ({ issues: [] })),
      {},
    ),
  ).toEqual([': a value that its schema accepts']);
});

test('a payload that is wrong in a great many places gives its first twenty issues', () => {
  expect(issuesOf(z.array(z.string()), new Array(50_000).fill(0))).toHaveLength(20);
});

test('a recursive schema finds a deeply nested error, and passes a valid value', () => {
  const tree = z.object({
    id: z.number(),
    get children() {
      return z.array(tree);
    },
  });
  expect(issuesOf(tree, { id: 1, children: [{ id: 'x', children: [] }] })).toEqual(['children.0.id: number']);
  expect(issuesOf(tree, { id: 1, children: [{ id: 2, children: [] }] })).toBeUndefined();
});

test('no rejected value appears in the violation event, whatever the library or the message', () => {
  const quoting = (value) => `got ${JSON.stringify(value)}`;
  const cases = [
    (s) => [z.number({ error: ({ input }) => quoting(input) }), s],
    (s) => [z.string().superRefine((value, context) => context.addIssue(quoting(value))), s],
    (s) => [z.record(z.uuid(), z.any()), { [s]: 1 }],
    (s) => [z.object({ credentials: z.record(z.string(), z.string()) }), { credentials: { [s]: 1 } }],
    (s) => [z.map(z.object({}), z.string()), new Map([[{ toString: () => s }, 1]])],
    (s) => [z.object({ cookie: z.map(z.uuid(), z.any()) }), { cookie: new Map([[s, 1]]) }],
    (s) => [z3.enum(['a']), s],
    (s) => [z3.literal('a'), s],
    (s) => [v.number(), s],
    (s) => [v.picklist(['a']), s],
    (s) => [v.record(v.pipe(v.string(), v.uuid()), v.any()), { [s]: 1 }],
    (s) => [v.map(v.number(), v.any()), new Map([[s, 1]])],
    (s) => [
      v.pipe(
        v.string(),
        v.check(
          () => false,
          ({ input }) => quoting(input),
        ),
      ),
      s,
    ],
    (s) => [handWritten((value) => ({ issues: [{ message: quoting(value), expected: quoting(value) }] })), s],
  ];
  const secrets = fc.stringMatching(/^[A-Z]{12}$/);
  fc.assert(
    fc.property(secrets, (secret) => {
      for (const [at, make] of cases.entries()) {
        const { payload, message } = violationOf(...(make(secret) as [any, any]));
        expect(JSON.stringify([payload, message]), `case ${at}`).not.toContain(secret);
      }
    }),
    { seed: 3, numRuns: 5 },
  );
});
