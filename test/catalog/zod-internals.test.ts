import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import * as mini from 'zod/mini';
import { z as z3 } from 'zod/v3';
import { Reporter } from 'eventrail';
import { defineEvents } from 'eventrail/catalog';
import { recordingReporter } from '../support/recording.ts';

/** A real schema as another release of zod might present it: the public members work, and `_zod` differs. */
function withInternals(schema, change): any {
  const internals = change(schema._zod);
  return { def: schema.def, '~standard': schema['~standard'], ...(internals && { _zod: internals }) };
}

const CHANGES: [string, (internals: any) => unknown][] = [
  ['_zod is gone', () => undefined],
  ['run is gone', () => ({})],
  ['run is not a function', () => ({ run: true })],
  ['run always throws', () => ({ run: () => JSON.parse('') })],
  ['run returns nothing', (zod) => ({ run: (state, context) => void zod.run(state, context) })],
  ['run takes the bare value', (zod) => ({ run: (value, context) => zod.run({ value, issues: [] }, context) })],
  ['run takes other fields', (zod) => ({ run: ({ value, errors }) => zod.run({ value, issues: [...errors] }, {}) })],
  ['run returns other fields', (zod) => ({ run: (state, context) => ({ errors: zod.run(state, context).issues }) })],
];

test('onError gets one warning for changed schemas, and none for intact ones', async () => {
  const tree = z.object({ children: z.lazy(() => z.array(tree)) });
  const intact = [
    ...[z.any(), z.unknown().optional(), z.never(), z.string().catch(''), z.any().default(1), z.any().readonly(), tree],
    ...[z.union([z.any(), z.string()]), z.any().and(z.any()), z.preprocess(String, z.string()), z.promise(z.any())],
    ...[z.custom(), z.any().refine(async () => true), z.any().refine((value) => value.no.such.key), z.json()],
    ...[mini.any(), mini.object({}), z3.object({})],
  ];
  const errors = [];
  const reporter = new Reporter();
  reporter.subscribe({ emit() {} });
  const notifyWith = (payload, options = {}) => {
    reporter.configure({ catalog: defineEvents({ a: { payload } }), onError: (e) => errors.push(e), ...options });
    reporter.notify('a', {});
    reporter.notify('a', {});
  };
  for (const schema of intact) notifyWith(schema);
  await reporter.flush();
  expect(errors).toEqual([]);
  for (const [, change] of CHANGES) notifyWith(withInternals(z.object({}), change), { raiseOnError: true });
  expect(errors).toMatchObject([{ message: expect.stringContaining('_zod.run is missing or has changed') }]);
});

describe.each(CHANGES)('when %s', (_, change) => {
  const catalogOf = (schema) => defineEvents({ a: { payload: withInternals(schema, change) } });

  test.each([
    ['zod', z.object({ n: z.number() })],
    ['zod/mini', mini.object({ n: mini.number() })],
  ])('%s still checks payloads, and every event is delivered', (_, schema) => {
    const { reporter, events, names } = recordingReporter({ catalog: catalogOf(schema) });
    reporter.notify('a', { n: 1 });
    reporter.notify('a', { n: 'x' });
    expect(names()).toEqual(['a', 'a', 'eventrail.invalid']);
    expect(events[2].payload.issues).toEqual([{ path: 'n', expected: 'number' }]);
  });

  test('only an invalid payload throws under raiseOnError', () => {
    const { reporter } = recordingReporter({ catalog: catalogOf(z.object({ n: z.number() })), raiseOnError: true });
    expect(reporter.notify('a', { n: 1 })).toBeDefined();
    expect(() => reporter.notify('a', { n: 'x' })).toThrow('n: expected number');
  });
});

test.each([
  ['is gone', () => ({})],
  ['resolves to other fields', (zod) => ({ run: async (...args) => ({ errors: (await zod.run(...args)).issues }) })],
])('an asynchronous schema is still checked when run %s', async (_, change) => {
  const schema = z.object({ n: z.number() }).refine(async ({ n }) => n > 0);
  const { reporter, names } = recordingReporter({
    catalog: defineEvents({ a: { payload: withInternals(schema, change) } }),
  });
  reporter.notify('a', { n: 1 });
  reporter.notify('a', { n: 0 });
  await reporter.flush();
  expect(names()).toEqual(['a', 'a', 'eventrail.invalid']);
});

test('the JSON Schema needs no _zod', () => {
  const payload = z.object({ at: z.date() });
  const schemaOf = (schema) => defineEvents({ a: { payload: schema } }).toJsonSchema();
  expect(schemaOf(withInternals(payload, () => undefined))).toEqual(schemaOf(payload));
});
