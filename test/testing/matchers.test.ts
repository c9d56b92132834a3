import { AssertionError } from 'node:assert';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { Reporter, reporter } from 'eventrail';
import {
  assertEventReported,
  assertEventsReported,
  assertNoEventReported,
  captureEvents,
  TestSubscriber,
} from 'eventrail/testing';

class User {
  constructor(public id) {}
}

const payload = {
  id: 7,
  at: new Date(0),
  big: 5n,
  size: { h: 2, note: null, label: 'tall' },
  list: [1, 'a'],
  on: false,
  password: 'hunter2',
};

function placeOrder() {
  reporter.withContext({ requestId: 'r1', shop: 2 }, () => {
    const options = { actor: new User(7), group: { type: 'Order', id: 9 }, message: 'Order {id}', source: 'shop' };
    reporter.warn('order.placed', payload, options);
  });
}

function failureOf(assertion) {
  try {
    assertion();
  } catch (error) {
    expect(error).toBeInstanceOf(AssertionError);
    return error.message.replace(/\.test\.ts:\d+/g, '.test.ts:LINE');
  }
  return expect.unreachable('The assertion passed.');
}

describe('a matcher', () => {
  test.each([
    [{ name: /^order\./ }, { name: 'order.*' }],
    [{ level: 'warn' }, { level: 'info' }],
    [{ context: { requestId: /^r/ } }, { context: { shop: 3 } }],
    [{ message: 'Order 7', source: /sh/ }, { message: null }],
    [{ actor: new User(7) }, { actor: new User(8) }],
    [{ actor: { type: 'User', id: 7 } }, { target: { type: 'User', id: 7 } }],
    [{ group: 'Order' }, { group: 'User' }],
    [{ group: { id: /^9$/ } }, { group: { type: 'Order', id: undefined } }],
    [{ target: null }, { actor: null }],
    [{ payload: { at: new Date(0), big: 5n } }, { payload: { at: new Date(1) } }],
    [{ payload: { at: '1970-01-01T00:00:00.000Z' } }, { payload: { big: 5 } }],
    [{ payload: { list: new Set([1, 'a']) } }, { payload: { list: [1] } }],
    [{ payload: { size: { ...payload.size, gone: undefined } } }, { payload: { size: { h: 2 } } }],
    [{ payload: { size: payload.size } }, { payload: { size: { h: 2, label: 'tall' } } }],
    [{ payload: { size: /tall/ } }, { payload: { size: { ...payload.size, label: /tall/ } } }],
    [{ payload: { on: /^false$/, missing: /^$/ } }, { payload: { on: null } }],
    [{ payload: { missing: undefined, constructor: null } }, { payload: { id: undefined } }],
    [{ payload: { password: '[FILTERED]' } }, { payload: { password: 'hunter2' } }],
    [{ payload: { id: expect.any(Number) } }, { payload: { id: expect.any(String) } }],
    [{ payload: { list: [1, expect.any(String)] } }, { payload: { size: expect.objectContaining({ h: 3 }) } }],
    [{ payload: expect.objectContaining({ id: 7 }) }, { payload: expect.objectContaining({ id: 8 }) }],
    [{ payload: new User(7) }, { payload: new User(8) }],
  ])('tells a fitting event from one that nearly fits (%#)', (fits: any, misses: any) => {
    expect(assertEventReported(fits, placeOrder).name).toBe('order.placed');
    expect(() => assertNoEventReported(fits, placeOrder)).toThrow(AssertionError);
    expect(assertNoEventReported(misses, placeOrder)).toBeUndefined();
    expect(() => assertEventReported(misses, placeOrder)).toThrow(AssertionError);
  });

  test('with a global RegExp matches every time', () => {
    const found = captureEvents(/a/g, { payload: { s: /x/g } }, () =>
      [1, 2, 3].forEach(() => reporter.notify('a', { s: 'x' })),
    );
    expect(found).toHaveLength(3);
  });

  test('with a cycle fails and does not hang', () => {
    const loop: any = {};
    loop.size = loop;
    expect(() => assertEventReported({ payload: loop }, placeOrder)).toThrow(AssertionError);
  });

  test.each([
    [['a', { orderId: 7 }], 'Unknown option "orderId" in the matcher of assertNoEventReported()'],
    [['a', { level: 'loud' }], 'Unknown level "loud"'],
    [['a', { payload: 'text' }], 'must be an object of the fields'],
    [['a', { tags: /rush/ }], 'must be an object of the fields'],
    [['a', { tags: ['rush'] }], 'must be an object of the fields'],
    [['a', { payload: { n: (n) => n > 1 } }], 'no event holds a function'],
    [['a', { actor: 7 }], 'The actor given to assertNoEventReported() must be { type, id }'],
    [['a', { reporter: {} }], 'The option "reporter" must be a Reporter.'],
    [['a', { name: 'b' }], 'two names'],
    [['a', {}, {}], 'one name and one matcher at most'],
    [[5], 'must be a string or a RegExp'],
    [[['a', 'b']], 'takes an object of options'],
  ])('that could never be meant is refused before the block runs (%#)', (args, cause) => {
    expect(() => (assertNoEventReported as any)(...args, expect.unreachable)).toThrow(cause);
  });

  test('with no block, or with a promise for one, is refused', () => {
    expect(() => (assertEventReported as any)('a')).toThrow('takes the function to run');
    expect(() => (captureEvents as any)(Promise.resolve())).toThrow('takes the function to run');
    expect(() => (assertEventsReported as any)({ name: 'a' }, () => {})).toThrow('takes a list of matchers');
  });
});

describe('assertEventsReported', () => {
  test('returns the events in the order of the matchers, and gives a loose one what a strict one can spare', () => {
    const found = assertEventsReported([{ name: 'a' }, { name: 'a', payload: { n: 1 } }], () => {
      reporter.notify('a', { n: 1 });
      reporter.notify('a', { n: 2 });
    });
    expect(found.map((event) => event.payload.n)).toEqual([2, 1]);
  });

  test('passes exactly when a search of all pairings finds one', () => {
    const pairable = ([wish, ...rest], taken = []) =>
      wish === undefined || wish.some((n) => !taken.includes(n) && pairable(rest as any, [...taken, n]));
    const wishes = fc.array(fc.subarray([0, 1, 2, 3, 4, 5], { minLength: 1, maxLength: 3 }), { maxLength: 6 });
    fc.assert(
      fc.property(wishes, (wanted) => {
        const matchers = wanted.map((numbers) => ({ name: new RegExp(`[${numbers.join('')}]`) }));
        const run = () => assertEventsReported(matchers, () => [...'012345'].forEach((name) => reporter.notify(name)));
        if (!pairable(wanted as any)) return void expect(run).toThrow(AssertionError);
        const found = run().map(({ name }) => Number(name));
        expect(new Set(found).size).toBe(wanted.length);
        found.forEach((number, at) => expect(wanted[at]).toContain(number));
      }),
      { seed: 2, numRuns: 300 },
    );
  });

  test("looks for each matcher among its own reporter's events", () => {
    const audit = new Reporter();
    const both = [{ name: 'a' }, { name: 'b', reporter: audit }];
    expect(assertEventsReported(both, () => [audit.notify('b'), reporter.notify('a')])).toHaveLength(2);
    expect(() => assertEventsReported(both, () => [audit.notify('a'), reporter.notify('b')])).toThrow(AssertionError);
  });
});

describe('a failure', () => {
  const several = () => {
    for (const name of ['cart.viewed', 'cart.changed', 'mail.sent']) reporter.notify(name);
    reporter.notify('order.placed', { id: 8, size: { h: 1 } });
    reporter.notify('order.placed', { id: 7, size: { h: 1 } });
    reporter.notify('order.paid');
  };

  test('shows the closest events first, and what differs in each', () => {
    const matcher = { payload: { id: 7, size: { h: 2 } } };
    expect(failureOf(() => assertEventReported('order.placed', matcher, several))).toMatchInlineSnapshot(`
      "Expected an event 'order.placed' with payload { id: 7, size: { h: 2 } }.
      The closest of 6 events:
        order.placed { id: 7, size: { h: 1 } } at test/testing/matchers.test.ts:LINE
          payload.size.h: expected 2, got 1
        order.placed { id: 8, size: { h: 1 } } at test/testing/matchers.test.ts:LINE
          payload.id: expected 7, got 8
          payload.size.h: expected 2, got 1
        order.paid {} at test/testing/matchers.test.ts:LINE
          name: expected 'order.placed', got 'order.paid'
          payload.id: expected 7, got nothing
          payload.size: expected { h: 2 }, got nothing
        and 3 more"
    `);
  });

  test('puts a misspelt name beside the real one', () => {
    expect(failureOf(() => assertEventReported('mial.sent', several)).split('\n')[2]).toContain('mail.sent');
  });

  test('says so when nothing was reported', () => {
    expect(failureOf(() => assertEventReported('a', () => reporter.debug('a')))).toContain('No event was reported.');
  });

  test('lists the events that should not have come', () => {
    expect(failureOf(() => assertNoEventReported(/^cart/, several))).toMatchInlineSnapshot(`
      "Expected no event /^cart/, and got 2 events:
        cart.viewed {} at test/testing/matchers.test.ts:LINE
        cart.changed {} at test/testing/matchers.test.ts:LINE"
    `);
  });

  test('says when the only fitting event is needed twice', () => {
    const message = failureOf(() => assertEventsReported([{ name: 'mail.sent' }, { name: 'mail.sent' }], several));
    expect(message).toMatch(/^Found 1 of the 2 events expected.[^]*matches, but another expectation needs it/);
  });

  test("names an asymmetric matcher as its runner's own messages do", () => {
    const matcher = { payload: { id: expect.any(String) } };
    expect(failureOf(() => assertEventReported(matcher, placeOrder))).toContain(
      'payload.id: expected Any<String>, got 7',
    );
  });

  test('stays short and free of control characters, whatever was reported', () => {
    const message = failureOf(() =>
      assertEventReported({ payload: { text: '' } }, () => {
        for (let n = 0; n < 500; n++) reporter.notify('a\u001b[2J\u009b', { text: 'x'.repeat(10_000) });
      }),
    );
    expect(message.length).toBeLessThan(4000);
    expect(message).not.toMatch(/[^\P{Cc}\n]/u);
  });

  test("has the test's own line in its stack, also after an await", async () => {
    async function myTest() {
      await assertEventReported('a', async () => {});
    }
    expect((await myTest().catch((error) => error)).stack).toContain('myTest');
  });
});

describe('a TestSubscriber', () => {
  test('keeps events until it is cleared, and asserts on them with no block', () => {
    const own = new Reporter();
    const recorded = new TestSubscriber();
    own.subscribe(recorded);
    const events = [own.notify('a', { n: 1 }), own.notify('b')];
    expect(recorded.events).toEqual(events);
    expect(recorded.assertEventReported('a', { payload: { n: 1 } })).toBe(events[0]);
    expect(recorded.assertEventsReported([{ name: 'b' }, { name: 'a' }])).toEqual(events.toReversed());
    expect(() => recorded.assertNoEventReported()).toThrow(AssertionError);
    recorded.clear();
    expect(recorded.events).toEqual([]);
    expect(() => recorded.assertEventReported('a')).toThrow(AssertionError);
  });

  test('refuses a block, which it would not run', () => {
    const recorded: any = new TestSubscriber();
    expect(() => recorded.assertNoEventReported('a', () => {})).toThrow(TypeError);
    expect(() => recorded.assertNoEventReported(() => {})).toThrow(TypeError);
    expect(() => recorded.assertEventsReported([], () => {})).toThrow(TypeError);
  });
});
