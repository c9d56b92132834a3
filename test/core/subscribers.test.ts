import { setImmediate as turn } from 'node:timers/promises';
import { Reporter } from 'eventrail';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { runScript } from '../support/programs.js';
import { recordingReporter } from '../support/recording.js';

class Names {
  names = [];
  emit({ name }) {
    this.names.push(name);
  }
}
const broken = (message) => ({
  emit() {
    throw new Error(message);
  },
});

describe('subscribing', () => {
  test.each([
    [{ name: 'order.*' }, ['order.placed', 'order.line.added']],
    [{ name: '*.placed' }, ['order.placed']],
    [{ name: 'o*.*.a*d' }, ['order.line.added']],
    [{ name: /^order/g }, ['order.placed', 'order.line.added', 'orderXplaced']],
    [{ name: ['order.placed', /failed/] }, ['order.placed', 'pay.failed']],
    [{ level: 'warn' }, ['pay.failed']],
    [(event) => event.payload.vip, ['orderXplaced']],
  ])('the filter %o picks %j', (filter: any, expected) => {
    const reporter = new Reporter();
    const subscriber = new Names();
    reporter.subscribe(subscriber, filter);
    const sent = [
      reporter.notify('order.placed'),
      reporter.notify('order.line.added'),
      reporter.notify('orderXplaced', { vip: true }),
      reporter.error('pay.failed'),
    ];
    expect(subscriber.names).toEqual(expected);
    expect(sent.flatMap((event) => event?.name ?? [])).toEqual(expected);
  });

  test.each([
    [[{}], /emit\(event\)/],
    [[Names], /Pass an instance/],
    [[null], /emit\(event\)/],
    [[new Names(), { nmae: 'a' }], /Unknown option "nmae"/],
    [[new Names(), { level: 'loud' }], /Unknown level/],
    [[new Names(), { name: 5 }], /name pattern/],
  ])('%o is refused', (args: [any, any], message) => expect(() => new Reporter().subscribe(...args)).toThrow(message));

  test('ends by its function, by disposal, by instance and by class', () => {
    const reporter = new Reporter();
    const [a, b, c, d] = [new Names(), new Names(), new Names(), new (class extends Names {})()];
    const [offA, offB] = [a, b, c, d].map((subscriber) => reporter.subscribe(subscriber));
    for (const end of [
      offA,
      () => offB[Symbol.dispose](),
      () => reporter.unsubscribe(c),
      () => reporter.unsubscribe(Names),
    ]) {
      reporter.notify('e');
      end();
    }
    expect(reporter.notify('e')).toBeUndefined();
    expect([a, b, c, d].map(({ names }) => names.length)).toEqual([1, 2, 3, 4]);
  });

  test('the same key replaces and closes the earlier subscriber', async () => {
    const reporter = new Reporter();
    const [old, fresh] = [Object.assign(new Names(), { close: vi.fn() }), new Names()];
    const offOld = reporter.subscribe(old, { key: 'log' });
    reporter.subscribe(fresh, { key: 'log' });
    offOld();
    reporter.notify('e');
    await reporter.flush();
    expect([old.names, fresh.names, old.close.mock.calls.length]).toEqual([[], ['e'], 1]);
  });
});

describe('a failing subscriber', () => {
  test('goes to onError, is counted, and costs the others nothing', async () => {
    const onError = vi.fn();
    const reporter = new Reporter({ onError });
    const subscribers = [broken('sync'), { emit: () => Promise.reject(new Error('async')) }, new Names()];
    for (const subscriber of subscribers) reporter.subscribe(subscriber);
    const event = reporter.notify('e');
    await reporter.flush();
    expect(onError.mock.calls).toEqual(
      ['sync', 'async'].map((text, n) => [new Error(text), { event, subscriber: subscribers[n] }]),
    );
    expect(reporter.stats().subscribers).toEqual([
      { name: 'subscriber', queued: 0, delivered: 0, dropped: 0, failed: 1 },
      { name: 'subscriber', queued: 0, delivered: 0, dropped: 0, failed: 1 },
      { name: 'Names', queued: 0, delivered: 1, dropped: 0, failed: 0 },
    ]);
  });

  test('under raiseOnError, throws after the others have had the event', () => {
    const reporter = new Reporter({ raiseOnError: true });
    const names = new Names();
    reporter.subscribe(broken('no'));
    reporter.subscribe(names);
    expect(() => reporter.notify('e')).toThrow('no');
    expect(names.names).toEqual(['e']);
  });

  test.each([
    ['by default', 'undefined'],
    ['when onError reports the error', '(error) => reporter.error("failed", error)'],
    ['when onError throws', '() => { throw new Error("again"); }'],
    ['when onError rejects', 'async () => { throw new Error("again"); }'],
  ])('prints one line with no password %s', async (_, onError) => {
    const { code, stderr } = await runScript(`import { reporter } from 'eventrail';
      reporter.configure({ onError: ${onError} });
      reporter.subscribe({ emit() { throw new Error('down:\\n\\x1b[31m pg://u:hunter2@db'); } });
      for (let n = 0; n < 1000; n++) reporter.notify('e');`);
    expect(code).toBe(0);
    expect(stderr).toMatch(/^eventrail: subscriber: .*down: \[31m pg:\/\/\[FILTERED\]@db\n$/);
  });
});

describe('inside emit', () => {
  test('a reported event reaches everybody after the present one, in its own scope', () => {
    const reporter = new Reporter();
    const [first, last] = [new Names(), new Names()];
    const contexts = [];
    reporter.subscribe(first);
    reporter.subscribe({
      emit: ({ name }) => name === 'a' && reporter.withContext({ inner: 1 }, () => reporter.notify('b')),
    });
    reporter.subscribe(last);
    reporter.subscribe({ emit: () => void contexts.push(reporter.context) });
    reporter.notify('a');
    expect([first.names, last.names, contexts]).toEqual([
      ['a', 'b'],
      ['a', 'b'],
      [{}, { inner: 1 }],
    ]);
  });

  test('subscribing and unsubscribing make nobody miss the event', () => {
    const reporter = new Reporter();
    const [next, added] = [new Names(), new Names()];
    const off = reporter.subscribe({ emit: () => (off(), void reporter.subscribe(added)) });
    reporter.subscribe(next);
    reporter.notify('a');
    reporter.notify('b');
    expect([next.names, added.names]).toEqual([['a', 'b'], ['b']]);
  });

  test.each([
    ['at once', (reporter) => ({ emit: () => reporter.notify('echo') })],
    ['after an await', (reporter) => ({ emit: async () => (await null, reporter.notify('echo')) })],
    ['in work that they do not return', (reporter) => ({ emit: () => queueMicrotask(() => reporter.notify('echo')) })],
    ['in a then', (reporter) => ({ emit: () => Promise.resolve().then(() => reporter.notify('echo')) })],
  ])('subscribers that always report %s are stopped, and that is said and counted', async (_, looping) => {
    const { reporter, events, errors } = recordingReporter();
    for (let n = 0; n < 3; n++) reporter.subscribe(looping(reporter));
    reporter.notify('start');
    await turn();
    expect(events.length).toBe(reporter.stats().reported);
    expect(events.length).toBeLessThan(20_000);
    expect(errors[0].message).toMatch(/its own events/);
    expect(reporter.stats().subscribers[1].dropped).toBeGreaterThan(0);
  });

  test('one event may fan out into thousands', () => {
    const { reporter, events, errors } = recordingReporter();
    reporter.subscribe({
      emit: ({ name }) => name === 'batch' && Array.from({ length: 5000 }, () => reporter.notify('item')),
    });
    reporter.notify('batch');
    expect([events.length, errors]).toEqual([5001, []]);
  });
});

describe('flush and close', () => {
  test('flush waits for what came before it, and not for what came after', async () => {
    const reporter = new Reporter();
    const written = [];
    reporter.subscribe({
      emit: ({ name }) => (name === 'late' ? new Promise(() => {}) : turn().then(() => written.push(name))),
    });
    reporter.notify('early');
    const flushed = reporter.flush();
    reporter.notify('late');
    await flushed;
    expect(written).toEqual(['early']);
  });

  test('flush waits for a subscriber that was just removed', async () => {
    const reporter = new Reporter();
    let written = false;
    reporter.subscribe({ emit() {}, flush: async () => void (written = await turn(true)) })();
    await reporter.flush();
    expect(written).toBe(true);
  });

  test('flush rejects at its timeout, under fake timers too, and the reporter stays usable', async () => {
    const { reporter, names } = recordingReporter();
    reporter.subscribe({ name: 'Stuck', emit: () => new Promise(() => {}) });
    vi.useFakeTimers();
    onTestFinished(() => void vi.useRealTimers());
    reporter.notify('a');
    await expect(reporter.flush({ timeoutMs: 10 })).rejects.toThrow('Flushing Stuck timed out after 10 ms');
    reporter.notify('b');
    expect(names()).toEqual(['a', 'b']);
  });

  test('a removed subscriber that never finishes does not fail the flushes after a close', async () => {
    const reporter = new Reporter();
    const off = reporter.subscribe({ emit: () => new Promise(() => {}) });
    reporter.notify('a');
    off();
    await expect(reporter.close({ timeoutMs: 10 })).rejects.toThrow('timed out');
    await expect(reporter.flush({ timeoutMs: 10 })).resolves.toBeUndefined();
  });

  test('a timeout past 2³¹ ms does not fire early', async () => {
    const reporter = new Reporter();
    reporter.subscribe({ emit() {}, flush: () => new Promise((resolve) => setTimeout(resolve, 30)) });
    await expect(reporter.flush({ timeoutMs: 2 ** 32 })).resolves.toBeUndefined();
  });

  test('close closes everybody even if one flush fails, and later events count as dropped', async () => {
    const reporter = new Reporter();
    const close = vi.fn();
    reporter.subscribe({ emit() {}, flush: () => Promise.reject(new Error('disk full')), close });
    reporter.subscribe({ emit() {}, close });
    await expect(reporter.close()).rejects.toThrow('disk full');
    expect(close).toHaveBeenCalledTimes(2);
    expect(reporter.notify('late')).toBeUndefined();
    expect(reporter.stats().subscribers.map(({ dropped }) => dropped)).toEqual([1, 1]);
  });
});
