import mongoose from 'mongoose';
import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { defineEvents } from 'eventrail/catalog';
import { assertEventReported } from 'eventrail/testing';
import { freshStore } from '../support/databases.ts';
import { recordingReporter } from '../support/recording.ts';

const HERE = /at test\/core\/arguments\.test\.ts:\d+ /;

class Shipped {
  #orderId = 7;
  get orderId() {
    return this.#orderId;
  }
}

describe('an error in place of the options', () => {
  const declined = Object.assign(new Error('Declined'), { code: 'E_CARD', level: 'nonsense', source: 'bank' });

  test('becomes payload.error, and its fields are not taken for options', () => {
    const { reporter, errors } = recordingReporter({ raiseOnError: true });
    const event = reporter.notify('payment.failed', { orderId: 7 }, declined);
    expect(event.payload).toMatchObject({ orderId: 7, error: { message: 'Declined', code: 'E_CARD' } });
    expect([event.level, event.source, event.message, errors]).toEqual(['info', undefined, undefined, []]);
  });

  test('works with no payload, a lazy one, an event object and store.record', async () => {
    const { reporter } = recordingReporter();
    const { store } = await freshStore('sqlite', { reporter });
    const events = [
      reporter.error('a', undefined, declined),
      reporter.error('a', () => ({ orderId: 7 }), declined),
      reporter.error(new Shipped(), declined),
      await store.record('a', { orderId: 7 }, declined),
    ];
    expect(events.map(({ payload }) => [payload.orderId, payload.error.message])).toEqual([
      [undefined, 'Declined'],
      ...Array(3).fill([7, 'Declined']),
    ]);
  });

  test("keeps the payload's own error beside it, unless they are the same", () => {
    const { reporter } = recordingReporter();
    expect(reporter.error('a', { error: 'card' }, declined).payload['error (2)']).toBe('card');
    expect(Object.keys(reporter.error('a', { error: declined }, declined).payload)).toEqual(['error']);
  });

  test('does not break a strict schema', () => {
    const catalog = defineEvents({ failed: { payload: z.strictObject({ orderId: z.number() }) } });
    const { reporter, names } = recordingReporter({ catalog });
    reporter.error('failed', { orderId: 7 }, declined);
    expect(names()).toEqual(['failed']);
  });
});

describe('an argument that would be lost', () => {
  test.each([{}, { raiseOnError: true }, { sourceLocation: false }])(
    'goes to onError once for each option and call site, and the event is delivered, with %j',
    (options) => {
      const { reporter, events, errors } = recordingReporter(options);
      for (let n = 0; n < 3; n++) {
        reporter.notify('a', {}, { actr: 'hunter2', trget: 1, source: 'cron' });
        reporter.notify('a', {}, { actr: 1 });
      }
      expect(events.map(({ source }) => source)).toEqual(Array(3).fill(['cron', undefined]).flat());
      expect(errors.map(({ message }) => /option "(\w+)"/.exec(message)[1])).toEqual(['actr', 'trget', 'actr']);
      for (const { message } of errors) expect(message).toMatch(HERE);
      expect(errors.join()).not.toContain('hunter2');
    },
  );

  test('endless unknown options stop being reported, and other problems still are', () => {
    const { reporter, errors } = recordingReporter({ refOf: (value) => value.meta.type });
    for (let n = 0; n < 1500; n++) reporter.notify('a', {}, { [`key${n}`]: 1 });
    expect(errors.splice(0)).toHaveLength(1000);
    reporter.notify('a', {}, 'Shipped');
    reporter.notify('a', {}, { actor: { type: 'User', id: '1' } });
    expect(errors.map(String)).toEqual([expect.stringContaining('ignored'), expect.stringContaining('"refOf" failed')]);
  });

  test.each([
    ['data after an event object', (reporter) => reporter.notify(new Shipped(), { carrier: 'DHL' })],
    ['options after those of an event object', (reporter) => reporter.notify(new Shipped(), {}, { source: 'x' })],
    ['text after an event object', (reporter) => reporter.notify(new Shipped(), 'Shipped')],
    ['text in place of the options', (reporter) => reporter.notify('a', {}, 'Shipped')],
    ['options after an error', (reporter) => reporter.error('a', {}, new Error(), { source: 'x' })],
    ['a misspelt option of measure', (reporter) => reporter.measure('a', () => {}, { minDuration: 5, started: false })],
  ])('%s', (_, call) => {
    const { reporter, events, errors } = recordingReporter({ raiseOnError: true });
    call(reporter);
    call(reporter);
    expect(events).toHaveLength(2);
    expect(errors.map(({ message }) => message)).toEqual([expect.stringMatching(HERE)]);
  });

  test("names the build plugin's location, which is itself no mistake", () => {
    const { reporter, errors } = recordingReporter();
    reporter.notify(new Shipped(), undefined, undefined, { filepath: 'a.ts', lineno: 3 });
    reporter.notify('a', {}, { actr: 1 }, { filepath: 'a.ts', lineno: 4 });
    expect(errors.map(({ message }) => message)).toEqual([expect.stringContaining('"a" at a.ts:4 ')]);
  });
});

describe('an instance with only private fields', () => {
  class Express extends Shipped {
    get token() {
      return 'hunter2';
    }
    get broken() {
      throw new Error('No');
    }
    method() {}
  }

  test('is read through its public getters, inherited ones too, and filtered', () => {
    const { reporter } = recordingReporter();
    const payload = { orderId: 7, token: '[FILTERED]', broken: '[Unreadable]' };
    expect(reporter.notify(new Express()).payload).toEqual(payload);
    expect(reporter.notify('shipped', new Express()).payload).toEqual(payload);
  });

  test('is not read that way if it has a field or toJSON, or is nested', () => {
    const { reporter } = recordingReporter();
    class WithJson extends Shipped {
      toJSON() {
        return {};
      }
    }
    expect(reporter.notify(Object.assign(new Shipped(), { own: 1 })).payload).toEqual({ own: 1 });
    expect(reporter.notify(new WithJson()).payload).toEqual({});
    expect(reporter.notify('a', { inner: new Shipped() }).payload).toEqual({ inner: {} });
  });

  test('is event.object when it is the payload, unlike plain data and built-in objects', () => {
    const { reporter } = recordingReporter();
    const shipped = new Shipped();
    expect(reporter.notify('a', shipped).object).toBe(shipped);
    expect(reporter.notify('a', () => shipped).object).toBe(shipped);
    for (const payload of [{}, [], new Error(), new Map(), 'text'])
      expect(reporter.notify('a', payload)).not.toHaveProperty('object');
  });
});

describe('references', () => {
  const User = mongoose.model('User', new mongoose.Schema({ type: String }));
  const Admin = User.discriminator('Admin', new mongoose.Schema({}));
  const Order = mongoose.model('Order', new mongoose.Schema({}, { id: false }));

  test("a Mongoose document has its model's name, and an ObjectId is an id", () => {
    const { reporter, errors } = recordingReporter();
    const [user, admin, order] = [new User({ type: 'guest' }), new Admin(), new Order()];
    const refs = [user, admin, order, { type: 'User', id: user._id }].map(
      (actor) => reporter.notify('a', {}, { actor }).actor,
    );
    expect(refs).toEqual([
      { type: 'User', id: user.id },
      { type: 'Admin', id: admin.id },
      { type: 'Order', id: String(order._id) },
      { type: 'User', id: user.id },
    ]);
    expect(errors).toEqual([]);
    expect(reporter.notify('a', {}, { actor: user._id })).not.toHaveProperty('actor');
    expect(errors[0].message).toContain('refOf');
  });

  const refOf = (row) => ('email' in row ? { type: 'User', id: row.userId } : undefined);
  const row = { userId: 7, email: 'a@example.com', type: 'admin', id: 99 };
  const USER = { type: 'User', id: '7' };

  test('refOf is asked first, wherever a reference is taken', async () => {
    const { reporter, errors } = recordingReporter({ refOf });
    const { store } = await freshStore('sqlite', { reporter });
    const event = reporter.notify('a', {}, { actor: row, target: { type: 'Order', id: 1 } });
    expect([event.actor, event.target]).toEqual([USER, { type: 'Order', id: '1' }]);
    expect(reporter.child({ group: row }).notify('a').group).toEqual(USER);
    expect(reporter.withContext({}, () => (reporter.setActor(row), reporter.notify('a'))).actor).toEqual(USER);
    assertEventReported('a', { reporter, actor: row }, () => reporter.notify('a', {}, { actor: USER }));
    await store.record('a', {}, { actor: { userId: 7, email: '' } });
    expect(await store.events.actor(row).count()).toBe(1);
    expect(await store.forget(row)).toBe(1);
    expect(errors).toEqual([]);
  });

  test('a carried actor is already a reference, so refOf is not asked again', () => {
    const { reporter } = recordingReporter({ refOf: ({ id }) => ({ type: 'Row', id: `row-${id}` }) });
    expect(reporter.resume({ actor: USER }, () => reporter.notify('a')).actor).toEqual(USER);
  });

  test('a refOf that throws is reported once, and the default rules apply', () => {
    const { reporter, errors } = recordingReporter({ raiseOnError: true, refOf: (value) => value.meta.type });
    for (let n = 0; n < 2; n++) expect(reporter.notify('a', {}, { actor: USER }).actor).toEqual(USER);
    expect(errors.map(({ message }) => message)).toEqual([expect.stringContaining('"refOf" failed')]);
  });
});
