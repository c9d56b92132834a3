import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { defineEvents } from 'eventrail/catalog';
import { runScript } from '../support/programs.ts';
import { recordingReporter } from '../support/recording.ts';

const catalog = defineEvents({
  'order.placed': { payload: z.object({ orderId: z.number(), note: z.string().default('none') }) },
  'order.failed': { level: 'error' },
  'cache.missed': { level: 'debug', payload: z.object({ key: z.string().optional() }) },
  'user.signed_in': { payload: z.object({ password: z.string().regex(/^hunter\d$/), at: z.date() }) },
});

describe('a reporter with a catalogue', () => {
  test('delivers a valid event alone and as given, with no default added and no key stripped', () => {
    const { reporter, events } = recordingReporter({ catalog });
    const payload = { orderId: 7, extra: true };
    reporter.notify('order.placed', payload);
    expect(events.map((event) => event.payload)).toEqual([{ orderId: 7, extra: true }]);
    expect(payload).toEqual({ orderId: 7, extra: true });
  });

  test("uses the catalogue's level unless the call gives one", () => {
    const { reporter, events } = recordingReporter({ catalog });
    reporter.notify('order.failed');
    reporter.notify('order.failed', {}, { level: 'warn' });
    reporter.info('order.failed');
    reporter.measure('order.failed', () => {});
    reporter.notify('cache.missed');
    reporter.withDebug(() => reporter.notify('cache.missed'));
    expect(events.map(({ level }) => level)).toEqual(['error', 'warn', 'info', 'error', 'debug']);
  });

  test("checks the caller's value, before the filter and the snapshot", () => {
    const { reporter, events } = recordingReporter({ catalog });
    reporter.notify('user.signed_in', { password: 'hunter2', at: new Date(0) });
    expect(events.map(({ payload }) => payload)).toEqual([{ password: '[FILTERED]', at: '1970-01-01T00:00:00.000Z' }]);
  });

  test.each(['order.plcaed', 'constructor', '__proto__', 'order'])(
    'follows the unknown name %s with an error',
    (name) => {
      const { reporter, events } = recordingReporter({ catalog });
      reporter.notify(name, { n: 1 });
      expect(events).toMatchObject([
        { name, level: 'info', payload: { n: 1 } },
        { name: 'eventrail.unregistered', level: 'error', payload: { event: name } },
      ]);
    },
  );

  test('follows a bad payload with an error that has the same call site', () => {
    const { reporter, events } = recordingReporter({ catalog });
    reporter.notify('order.placed', { orderId: 'seven' });
    expect(events).toMatchObject([
      { name: 'order.placed', payload: { orderId: 'seven' } },
      { name: 'eventrail.invalid', level: 'error', sourceLocation: events[0].sourceLocation },
    ]);
    expect(events[1].payload).toEqual({ event: 'order.placed', issues: [{ path: 'orderId', expected: 'number' }] });
  });

  test("follows a bad level with an error, and delivers the event at the catalogue's level", () => {
    const { reporter, events } = recordingReporter({ catalog });
    reporter.notify('order.failed', {}, { level: 'loud' });
    expect(events).toMatchObject([
      { name: 'order.failed', level: 'error' },
      { name: 'eventrail.invalid_level', level: 'error', payload: { event: 'order.failed', level: 'loud' } },
    ]);
  });

  test('throws each violation under raiseOnError, after it has delivered the event', () => {
    const { reporter, names } = recordingReporter({ catalog, raiseOnError: true });
    expect(() => reporter.notify('nope')).toThrow('The event "nope" is not in the catalogue.');
    expect(() => reporter.notify('order.placed', {})).toThrow('orderId: expected number');
    expect(() => reporter.notify('order.failed', {}, { level: 'loud' })).toThrow('Unknown level "loud"');
    expect(names()).toEqual(['nope', 'order.placed', 'order.failed']);
  });

  test('takes a missing payload for an empty one, and names the fields that it lacks', () => {
    const { reporter, events, names } = recordingReporter({ catalog, level: 'debug' });
    reporter.notify('cache.missed');
    reporter.notify('order.placed');
    expect(names()).toEqual(['cache.missed', 'order.placed', 'eventrail.invalid']);
    expect(events[2].payload.issues).toEqual([{ path: 'orderId', expected: 'number' }]);
  });

  test("checks lazy payloads, measured blocks and a child's full name and payload", () => {
    const { reporter, names } = recordingReporter({ catalog });
    reporter.notify('order.placed', () => ({ orderId: 'x' }));
    expect(reporter.measure('order.placed', { orderId: 'x' }, () => 5, { started: true })).toBe(5);
    reporter.child({ prefix: 'order', payload: { orderId: 7 } }).notify('placed', { note: 'rush' });
    expect(names()).toEqual([
      ...['order.placed', 'eventrail.invalid'],
      ...['order.placed.started', 'order.placed', 'eventrail.invalid'],
      'order.placed',
    ]);
  });

  test('checks an event object by its fields or by its toJSON()', () => {
    class Placed {
      static eventName = 'order.placed';
      #id;
      constructor(id) {
        this.#id = id;
      }
      toJSON() {
        return { orderId: this.#id };
      }
    }
    const { reporter, names } = recordingReporter({ catalog });
    reporter.notify(new Placed(7));
    reporter.notify(new Placed('seven'));
    expect(names()).toEqual(['order.placed', 'order.placed', 'eventrail.invalid']);
  });

  test('runs an asynchronous check once, and flush waits for its result', async () => {
    let runs = 0;
    const payload = z.object({ id: z.number() }).refine(async ({ id }) => ++runs && id > 0);
    const { reporter, names } = recordingReporter({ catalog: defineEvents({ a: { payload } }) });
    reporter.notify('a', { id: 1 });
    reporter.notify('a', { id: 0 });
    expect(names()).toEqual(['a', 'a']);
    await reporter.flush();
    expect(names()).toEqual(['a', 'a', 'eventrail.invalid']);
    expect(runs).toBe(2);
  });

  test('loses neither the event nor the process to a check that throws or rejects', async () => {
    const { code, stdout, stderr } = await runScript(`
      import { Reporter } from 'eventrail';
      import { defineEvents } from 'eventrail/catalog';
      import { z } from 'zod';
      const fail = () => { throw new Error('hunter2'); };
      const reporter = new Reporter({ catalog: defineEvents({
        throws: { payload: z.any().refine(fail) },
        rejects: { payload: z.any().refine(async () => fail()) },
      }) });
      reporter.subscribe({ emit: ({ name, payload }) => console.log(name, JSON.stringify(payload).includes('hunter2')) });
      reporter.notify('throws', {});
      reporter.notify('rejects', {});
      await reporter.flush();`);
    expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
    expect(stdout).toBe('throws false\neventrail.invalid false\nrejects false\neventrail.invalid false\n');
  });
});

describe('defineEvents', () => {
  test('lists its names in order, and is not changed by a later change to its argument', () => {
    const definitions: any = { b: { level: 'warn' }, a: {} };
    const made = defineEvents(definitions);
    definitions.b.level = 'fatal';
    definitions.c = {};
    expect([made.names, made.levelOf('b'), made.has('c')]).toEqual([['a', 'b'], 'warn', false]);
  });

  test.each([
    [undefined, 'takes an object of definitions'],
    [['a'], 'takes an object of definitions'],
    [new Map([['a', {}]]), 'takes an object of definitions'],
    [{ a: null }, 'the definition of "a" takes an object'],
    [{ a: z.object({}) }, 'goes inside { payload: schema }'],
    [{ a: { schema: z.object({}) } }, 'Unknown option "schema" in the definition of "a"'],
    [{ a: { payload: { id: z.number() } } }, 'must be a Standard Schema'],
    [{ a: { level: 'loud' } }, 'Unknown level "loud" in the definition of "a"'],
    [{ a: { description: 5 } }, 'must be a string'],
    [{ '': {} }, 'cannot be empty'],
    [{ 'order.*': {} }, 'lists each event by its full name'],
    [{ 'a ': {} }, 'invisible character U+0020'],
    [{ ['a'.repeat(1001)]: {} }, 'over 1000 characters'],
  ])('refuses a bad definition and names the cause (%#)', (definitions: any, cause) => {
    expect(() => defineEvents(definitions)).toThrow(cause);
  });
});
