import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { SEEDED } from '../../support/arbitraries.js';
import { recordingReporter } from '../../support/recording.js';
import { logOf, read } from './logs.js';

// Every name that a writer or the reader gives a meaning to.
const NAMES =
  `id timestamp @timestamp time ts level levelname severity log.level name msg message event eventId eventrail
  pid hostname v src caller err error type payload tags context source actor parentId parent_id durationMs duration_ms
  responseTime reqId source_location ecs.version log stream events jsonPayload short_message version __proto__ 0`.split(
    /\s+/,
  );

const value = fc.oneof(
  fc.jsonValue({ maxDepth: 2 }),
  fc.constantFrom('error', 'stdout', '2031-01-01T00:00:00Z', 1e20, { type: 'User', id: '7' }, { errorKey: 'err' }),
);
const fields = fc.array(fc.tuple(fc.constantFrom(...NAMES), value), { maxLength: 8 }).map(Object.fromEntries);
const bareError = fc.record(
  { name: fc.string(), message: fc.string(), stack: fc.string(), type: value, code: value },
  { requiredKeys: ['name', 'message', 'stack'] },
);
const error = fc.oneof(
  bareError,
  fc.tuple(bareError, fc.oneof(bareError, value)).map(([outer, cause]) => ({ ...outer, cause })),
);
const payload = fc
  .tuple(fields, fc.oneof(error, fc.record({ error, err: error }, { requiredKeys: [] })))
  .map(([data, errors]) => ({ ...data, ...errors }));
const ref = fc.record({ type: fc.string(), id: fc.string() });
const event = fc.record(
  {
    id: fc.uuid(),
    // The milliseconds between these ranges, some weeks of 1970, look like the seconds of our century.
    timestamp: fc.oneof(fc.nat(9e8), fc.integer({ min: 5e9, max: 4e12 })).map((ms) => BigInt(ms) * 1_000_000n),
    level: fc.constantFrom('trace', 'debug', 'info', 'warn', 'error', 'fatal'),
    name: fc.constantFrom('order.placed', 'log'),
    payload,
    tags: fields,
    context: fields,
    message: fc.constantFrom('order.placed', 'Order 7 placed', ''),
    durationMs: fc.nat(),
    source: fc.string(),
    actor: ref,
    target: ref,
    group: ref,
    parentId: fc.uuid(),
  },
  { requiredKeys: ['id', 'timestamp', 'level', 'name', 'payload', 'tags', 'context'] },
);

describe.each(['pino', 'bunyan'])('our %s', (format) => {
  test('gives back any event as our JSON does', async () => {
    const property = fc.asyncProperty(event, async (given) => {
      const { events } = await read(await logOf([given]));
      const result = await read(await logOf(events, format), { filterSecrets: false });
      expect([result.skipped, result.warnings]).toEqual([[], undefined]);
      expect(JSON.parse(JSON.stringify(result.events))).toEqual(JSON.parse(JSON.stringify(events)));
    });
    await fc.assert(property, { ...SEEDED, numRuns: 1000 });
  });

  test("keeps a payload's parent_id, and an error's name, type and stack", async () => {
    const { reporter } = recordingReporter();
    const thrown = Object.assign(new SyntaxError('bad', { cause: new Error('worse') }), {
      type: 'entity.parse.failed',
    });
    const reported = reporter.error('comment.failed', { parent_id: 'c1', error: thrown });
    const log = await logOf([reported], format);
    const [{ payload, parentId }] = (await read(log)).events;
    expect([payload, parentId]).toEqual([reported.payload, undefined]);
    expect(JSON.parse(log.toString()).err[format === 'pino' ? 'type' : 'name']).toBe('SyntaxError');
  });
});
