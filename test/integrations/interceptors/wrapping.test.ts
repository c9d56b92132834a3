import { promisify } from 'node:util';
import { startInterceptors } from 'eventrail/interceptors';
import { describe, expect, onTestFinished, test } from 'vitest';
import { freshStore } from '../../support/databases.js';
import { recordingReporter } from '../../support/recording.js';

/** Puts rules in force on the targets. `calls()` gives the events of the calls. */
async function intercept(targets, rules, options = {}) {
  const recording = recordingReporter(options);
  const { store } = await freshStore();
  const added = [];
  for (const rule of [rules].flat()) added.push(await store.interceptors.add(rule));
  const running = await startInterceptors({ store, targets, reporter: recording.reporter });
  onTestFinished(() => running.stop());
  const switchOff = async (at = 0) => {
    await store.interceptors.update(added[at].id, { enabled: false });
    await running.refresh();
  };
  const calls = () => recording.events.filter(({ source }) => source === 'interceptor');
  return { ...recording, running, switchOff, calls };
}

const on = (method, fields = {}) => ({ target: 'it', method, ...fields });
const EVERYTHING = { captureArguments: true, captureResult: true };

describe('a wrapped method', () => {
  test('keeps its receiver, its private fields and its synchronous result', async () => {
    class Counter {
      #count = 40;
      add(amount) {
        this.#count += amount;
        return [this, this.#count];
      }
    }
    const counter = new Counter();
    const { calls } = await intercept({ it: Counter }, on('add'));
    const [receiver, count] = counter.add(2);
    expect(receiver).toBe(counter);
    expect(count).toBe(42);
    expect(calls()).toMatchObject([{ name: 'it.add', level: 'info', durationMs: expect.any(Number) }]);
    expect(calls()[0].payload).toEqual({ target: 'it', method: 'add' });
    expect(calls()[0].sourceLocation.filepath).toMatch(/wrapping\.test\.ts$/);
  });

  test.each([new RangeError('no funds'), 'a string', undefined])(
    'throws and rejects with the very %s',
    async (thrown) => {
      const it = {
        now() {
          throw thrown;
        },
        async later() {
          throw thrown;
        },
      };
      const { calls } = await intercept({ it }, [on('now'), on('later')]);
      let caught: unknown = 'nothing';
      try {
        it.now();
      } catch (error) {
        caught = error;
      }
      expect(caught).toBe(thrown);
      await expect(it.later()).rejects.toBe(thrown);
      expect(calls().map(({ level }) => level)).toEqual(['error', 'error']);
      expect(calls()[0].payload.error).toEqual(
        thrown instanceof Error ? expect.objectContaining({ message: 'no funds' }) : thrown,
      );
    },
  );

  test('is reported when its promise settles, in the scope of the call', async () => {
    let settle;
    const it = { load: async () => new Promise((resolve) => (settle = resolve)) };
    const { calls, reporter } = await intercept({ it }, on('load', { captureResult: true, captureDuration: false }));
    const loading = reporter.tagged('checkout', () => it.load());
    expect(calls()).toEqual([]);
    settle(7);
    expect(await loading).toBe(7);
    expect(calls()).toMatchObject([{ payload: { result: 7 }, tags: { checkout: true } }]);
    expect(calls()[0]).not.toHaveProperty('durationMs');
  });

  test('returns the very promise that it keeps, with its methods', async () => {
    const kept = Object.assign(Promise.resolve(1), { cancel() {} });
    const it = { load: () => kept };
    const { calls } = await intercept({ it }, on('load', EVERYTHING));
    expect(it.load()).toBe(kept);
    await kept;
    expect(calls()).toMatchObject([{ payload: { result: 1 } }]);
  });

  test('does not start a lazy query or a generator', async () => {
    let starts = 0;
    const query = { then: () => starts++ };
    class LazyPromise extends Promise<void> {
      then(...handlers): any {
        starts++;
        return super.then(...handlers);
      }
    }
    const lazy = new LazyPromise(() => {});
    const it = {
      find: () => query,
      request: () => lazy,
      *rows() {
        yield ++starts;
      },
    };
    const { calls } = await intercept(
      { it },
      ['find', 'request', 'rows'].map((name) => on(name, EVERYTHING)),
    );
    expect(it.find() === query && it.request() === lazy).toBe(true);
    const rows = it.rows();
    await new Promise(setImmediate);
    expect(starts).toBe(0);
    expect([...rows]).toEqual([1]);
    expect(calls().map(({ payload }) => payload.pending)).toEqual([true, true, undefined]);
    expect(calls()[0]).not.toHaveProperty('durationMs');
  });

  test('keeps its name, length, properties and visibility', async () => {
    const send = Object.assign(
      function send(to, done) {
        done(null, to);
      },
      { [promisify.custom]: async () => 'custom' },
    );
    class Base {
      inherited() {}
    }
    const it = Object.assign(new Base(), { send });
    await intercept({ it }, [on('send'), on('inherited')]);
    expect(it.send).not.toBe(send);
    expect([it.send.name, it.send.length, Object.keys(it)]).toEqual([send.name, 2, ['send']]);
    expect(await promisify(it.send)('a')).toBe('custom');
  });

  test('is not disturbed by a subscriber that throws, even under raiseOnError', async () => {
    const it = { total: () => 3, later: async () => 4 };
    const { reporter, errors } = await intercept({ it }, [on('total'), on('later')], { raiseOnError: true });
    reporter.subscribe({
      emit() {
        throw new Error('broken');
      },
    });
    expect([it.total(), await it.later()]).toEqual([3, 4]);
    expect(errors.map(({ message }) => message)).toEqual(['broken', 'broken']);
  });

  test('causes no loop when a subscriber or the copying of its result calls it', async () => {
    const it = { self: () => it, toJSON: () => ({ plain: it.self() === it }) };
    const { reporter, calls } = await intercept({ it }, on('self', EVERYTHING));
    reporter.subscribe({ emit: () => void it.self() });
    it.self();
    expect(calls()).toMatchObject([{ payload: { result: { plain: true } } }]);
  });

  test('is the parent of the events inside, and leaves their context and annotations alone', async () => {
    const it = {
      async pay() {
        await null;
        reporter.setContext({ paid: true });
        reporter.annotate({ gateway: 'a' });
        reporter.notify('inside');
      },
    };
    const { reporter, events } = await intercept({ it }, on('pay'));
    await reporter.withContext({}, () => reporter.measure('outside', () => it.pay()));
    const [inside, call, outside] = events;
    expect([inside.parentId, call.parentId]).toEqual([call.id, outside.id]);
    expect(outside).toMatchObject({ payload: { gateway: 'a' }, context: { paid: true } });
  });
});

test('arguments are copied before the call, and they and the result pass the secret filter', async () => {
  const it = {
    login(form) {
      form.user = 'changed';
      return { token: 'abc', ok: true };
    },
  };
  const { calls } = await intercept({ it }, on('login', { ...EVERYTHING, eventName: 'user.login' }));
  expect(it.login({ user: 'a', password: 'hunter2' }).token).toBe('abc');
  expect(calls()[0].name).toBe('user.login');
  expect(calls()[0].payload).toMatchObject({
    arguments: [{ user: 'a', password: '[FILTERED]' }],
    result: { token: '[FILTERED]', ok: true },
  });
});

test('a static rule wraps the static method of that name, which a subclass still calls as itself', async () => {
  class Model {
    static find() {
      return this;
    }
    find() {}
  }
  class Order extends Model {}
  const { calls } = await intercept({ it: Model }, on('find', { kind: 'static' }));
  new Order().find();
  expect(calls()).toHaveLength(0);
  expect(Order.find()).toBe(Order);
  expect(calls()).toHaveLength(1);
});

describe('switching off', () => {
  test('puts back the same property, and leaves none where the method was inherited', async () => {
    class Base {
      inherited() {}
    }
    class Service extends Base {
      own() {}
    }
    const before = Object.getOwnPropertyDescriptors(Service.prototype);
    const { switchOff, calls } = await intercept({ it: Service }, [on('own'), on('inherited')]);
    const held = new Service().own;
    expect(held).not.toBe(before.own.value);
    await switchOff(0);
    await switchOff(1);
    expect(Object.getOwnPropertyNames(Service.prototype)).toEqual(['constructor', 'own']);
    expect(Object.getOwnPropertyDescriptor(Service.prototype, 'own')).toEqual(before.own);
    held();
    expect(calls()).toEqual([]);
  });

  test.each([0, 1])('restores a method that was wrapped twice, with wrapper %i going first', async (first) => {
    const run = () => 1;
    const it = { run };
    const both = [await intercept({ it }, on('run')), await intercept({ it }, on('run'))];
    await both[first].switchOff();
    it.run();
    expect([both[first].calls().length, both[1 - first].calls().length]).toEqual([0, 1]);
    await both[1 - first].switchOff();
    expect(it.run).toBe(run);
  });

  test('leaves alone a wrapper that something else has put on top', async () => {
    const it = { run: () => 1 };
    const { switchOff, calls } = await intercept({ it }, on('run'));
    const inner = it.run;
    it.run = () => inner() + 1;
    await switchOff();
    expect([it.run(), calls()]).toEqual([2, []]);
  });
});

describe('a rule', () => {
  test('reaches neither the siblings of a class nor the other objects of an object’s class', async () => {
    class Base {
      save() {}
    }
    class Order extends Base {}
    class User extends Base {}
    const one = new User();
    const rules = [on('save'), { target: 'one', method: 'save', kind: 'static' }];
    const { calls } = await intercept({ it: Order, one }, rules);
    for (const object of [new Base(), new User(), new Order(), one]) object.save();
    expect(calls().map(({ name }) => name)).toEqual(['it.save', 'one.save']);
  });

  test('that names no method of its target changes nothing, runs no getter, and says why once', async () => {
    let reads = 0;
    class Service {
      static make() {}
      get lazy() {
        reads++;
        return () => {};
      }
    }
    const methods = ['make', 'lazy', 'missing', 'toString', 'hasOwnProperty'];
    const rules = [
      ...methods.map((name) => on(name)),
      on('call', { kind: 'static' }),
      { target: 'frozen', method: 'run' },
    ];
    const { events, running } = await intercept({ it: Service, frozen: Object.freeze({ run() {} }) }, rules);
    await running.refresh();
    expect(new Set(events.map(({ name }) => name))).toEqual(new Set(['eventrail.interceptor.failed']));
    expect(events.map(({ message }) => message)).toEqual([
      'it has no instance method "make": make the rule\'s kind "static".',
      ...methods.slice(1).map((name) => `it has no instance method "${name}".`),
      'it has no static method "call".',
      'The method "run" cannot be replaced: its object is frozen, or is a module.',
    ]);
    expect([reads, Object.getOwnPropertyNames(Service.prototype)]).toEqual([0, ['constructor', 'lazy']]);
  });

  test('for a target that this process did not name is left to other applications', async () => {
    const { now } = Date;
    const rules = [
      { target: 'Date', method: 'now', kind: 'static' },
      { target: 'toString', method: 'call' },
    ];
    const { events } = await intercept({ it: {} }, rules);
    expect([Date.now, events]).toEqual([now, []]);
  });
});
