import { LEVELS, Reporter } from 'eventrail';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { recordingReporter } from '../support/recording.js';

afterEach(() => void vi.useRealTimers());

describe('notify', () => {
  test('cuts a long name between characters', () => {
    const { reporter } = recordingReporter();
    expect(reporter.notify(`${'x'.repeat(999)}😀y`).name).toBe(`${'x'.repeat(999)}[Truncated]`);
  });

  test('gives an event with only the fields that have a value', () => {
    const { reporter, events } = recordingReporter({ sourceLocation: false });
    const event = reporter.notify('order.placed');
    expect(events).toEqual([event]);
    expect(event).toStrictEqual({
      id: expect.stringMatching(/^[\da-f]{8}-[\da-f]{4}-7[\da-f]{3}-[89ab][\da-f]{3}-[\da-f]{12}$/),
      timestamp: expect.any(BigInt),
      level: 'info',
      name: 'order.placed',
      payload: {},
      tags: {},
      context: {},
    });
  });

  test('takes a source, references and a parent', () => {
    class User {
      id = 7n;
      type = 'admin';
    }
    const { reporter } = recordingReporter();
    const parent = reporter.notify('parent');
    const options = {
      source: 'cron',
      actor: new User(),
      target: { type: 'Order', id: 0 },
      group: { type: 'Shop', id: 'a' },
      parent,
    };
    expect(reporter.notify('e', {}, options)).toMatchObject({
      source: 'cron',
      actor: { type: 'User', id: '7' },
      target: { type: 'Order', id: '0' },
      group: { type: 'Shop', id: 'a' },
      parentId: parent.id,
    });
    expect(reporter.notify('e', {}, { parent: parent.id }).parentId).toBe(parent.id);
  });

  test('names an object by its class, and keeps the instance out of sight', () => {
    class SignedUp {
      password = 'p';
    }
    class Paid {
      static eventName = 'order.paid';
      toJSON = () => ({ total: 1 });
    }
    const { reporter } = recordingReporter();
    const object = new SignedUp();
    const event = reporter.notify(object, { level: 'warn' });
    expect(event).toMatchObject({ name: 'SignedUp', level: 'warn', payload: { password: '[FILTERED]' } });
    expect(event.object).toBe(object);
    expect(Object.keys(event)).not.toContain('object');
    expect(reporter.error(new Paid())).toMatchObject({ name: 'order.paid', level: 'error', payload: { total: 1 } });
  });

  test('says so when it is called without its reporter', () => {
    const { warn } = new Reporter();
    expect(() => warn('e')).toThrow('Call warn() on its reporter');
  });

  test('fills the message from the filtered payload', () => {
    const payload = { id: 7, user: { name: '{id}', token: 't' }, list: [1] };
    const message = 'Order {id} by {user.name} {user.token} {list} {missing} {constructor}';
    expect(recordingReporter().reporter.notify('e', payload, { message }).message).toBe(
      'Order 7 by {id} [FILTERED] [1] {missing} {constructor}',
    );
  });

  test('runs a lazy payload only for an event that is wanted', () => {
    const lazy = vi.fn(() => ({ n: 1 }));
    expect(new Reporter().notify('e', lazy)).toBeUndefined();
    const { reporter } = recordingReporter();
    expect(reporter.debug('e', lazy)).toBeUndefined();
    expect(lazy).not.toHaveBeenCalled();
    expect(reporter.info('e', lazy).payload).toEqual({ n: 1 });
  });

  test.each([
    ['a name that is no string', [undefined], /name must be a string/],
    ['a bad level', ['e', {}, { level: 'loud' }], /Unknown level "loud"/],
    ['a reference with no id', ['e', {}, { actor: { type: 'User' } }], /actor must be/],
    ['a lazy payload that throws', ['e', () => JSON.parse('{')], /JSON/],
  ])('with %s, still delivers and tells onError; under raiseOnError, throws', (_, args, message) => {
    const { reporter, events, errors } = recordingReporter();
    reporter.notify(...args);
    expect(events).toMatchObject([{ level: 'info' }]);
    expect(errors).toMatchObject([{ message: expect.stringMatching(message) }]);
    expect(() => recordingReporter({ raiseOnError: true }).reporter.notify(...args)).toThrow(message);
  });
});

describe('levels', () => {
  const reportAll = (reporter, name = 'e') => LEVELS.flatMap((level) => reporter[level](name)?.level ?? []);

  test('each call reports at its level, from the configured one up', () => {
    const { reporter } = recordingReporter();
    expect(reportAll(reporter)).toEqual(['info', 'warn', 'error', 'fatal']);
    reporter.configure({ level: 'trace' });
    expect(reportAll(reporter)).toEqual(LEVELS);
    reporter.configure({ level: undefined });
    expect(reportAll(reporter)).toHaveLength(4);
  });

  test('the most specific name decides, and a block decides over that', () => {
    const { reporter } = recordingReporter({ levels: { '*': 'warn', 'db.pool': 'fatal', 'db.*': 'debug' } });
    expect(['x', 'db.a.b', 'db.pool'].map((name) => reportAll(reporter, name)[0])).toEqual(['warn', 'debug', 'fatal']);
    expect(reporter.silence(() => reportAll(reporter, 'db.a'))).toEqual(['error', 'fatal']);
    expect(reporter.silence(() => reporter.withLevel('trace', () => reportAll(reporter)))).toEqual(LEVELS);
  });
});

describe('a child', () => {
  test("adds what it binds over its parent's, beneath the call's own", () => {
    const { reporter } = recordingReporter();
    const billing = reporter.child({
      prefix: 'billing',
      payload: { a: 1, b: 1, token: 't' },
      tags: 'money',
      source: 'b',
    });
    const invoices = billing.child({
      prefix: 'invoice.',
      payload: { b: 2 },
      tags: { n: 1 },
      group: { type: 'Shop', id: 1 },
    });
    expect(reporter.tagged('outer', () => invoices.warn('sent', { a: 3 }, { source: 'own' }))).toMatchObject({
      name: 'billing.invoice.sent',
      payload: { a: 3, b: 2, token: '[FILTERED]' },
      tags: { outer: true, money: true, n: 1 },
      source: 'own',
      group: { type: 'Shop', id: '1' },
      sourceLocation: { filepath: 'test/core/notify.test.ts' },
    });
    expect(billing.notify('x').tags).toEqual({ money: true });
    expect(reporter.notify('x').payload).toEqual({});
  });
});

describe('ids and timestamps', () => {
  test('ids sort in the order of reporting, across reporters and when the clock steps back', () => {
    const reporters = [recordingReporter().reporter, recordingReporter().reporter];
    const ids = Array.from({ length: 5000 }, (_, n) => reporters[n % 2].notify('e').id);
    vi.useFakeTimers({ now: Date.now() - 3_600_000 });
    for (let n = 0; n < 1000; n++) ids.push(reporters[0].notify('e').id);
    expect(ids).toEqual([...new Set(ids)].sort());
  });

  test('timestamps lie within the wall clock, rise, and are finer than a millisecond', () => {
    const { reporter } = recordingReporter();
    const before = BigInt(Date.now()) * 1_000_000n;
    const times = Array.from({ length: 3000 }, () => reporter.notify('e').timestamp);
    expect(times[0] >= before && times.at(-1) < BigInt(Date.now() + 1) * 1_000_000n).toBe(true);
    expect(times.filter((time, n) => n > 0 && time < times[n - 1])).toEqual([]);
    expect(new Set(times).size).toBeGreaterThan(2500);
  });

  test('an event sorts after a change that SQLite dated to the same millisecond, even as the clock is corrected', () => {
    const { reporter } = recordingReporter();
    vi.useFakeTimers({ now: Date.UTC(2021, 0, 1) });
    expect(reporter.notify('e').timestamp).toBeGreaterThan(BigInt(Date.now()) * 1_000_000n);
  });

  test('timestamps follow a jump of the wall clock, and durations do not', () => {
    const { reporter, events } = recordingReporter();
    const start = Date.UTC(2020, 0, 1);
    vi.useFakeTimers({ now: start });
    reporter.notify('before');
    reporter.measure('jump', () => vi.advanceTimersByTime(3_600_000));
    expect(events.map(({ timestamp }) => Number(timestamp / 1_000_000n))).toEqual([start, start + 3_600_000]);
    expect(events[1].durationMs).toBeLessThan(3_600_000 / 100);
  });
});

describe('a bad option', () => {
  test.each([
    [{ levle: 'info' }, /Unknown option "levle"/],
    [{ level: 'verbose' }, /Unknown level "verbose".*trace, debug/],
    [{ levels: { a: 1 } }, /option "levels"/],
    [{ filterParameters: 'pin' }, /"filterParameters" must be a list/],
    [{ filterSecrets: { expect: [] } }, /"filterSecrets" must be/],
    [{ limits: { deep: 1 } }, /Unknown option "deep"/],
    [{ limits: { depth: 0 } }, /"limits" must be/],
    [{ sample: { a: 2 } }, /rates from 0 to 1/],
    [{ catalog: Promise.resolve() }, /await loadCatalog/],
    ['debug', /takes an object/],
  ])('%j is refused by name, and changes nothing', (options: any, message) => {
    expect(() => new Reporter(options)).toThrow(message);
    const { reporter } = recordingReporter({ level: 'debug' });
    expect(() => reporter.configure(options)).toThrow(message);
    expect(reporter.debug('e')).toBeDefined();
  });
});
