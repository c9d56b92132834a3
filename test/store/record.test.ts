import { PrismaSubscriber, QueryError } from 'eventrail/prisma';
import { describe, expect, it } from 'vitest';
import { freshStore, PROVIDERS, runSql } from '../support/databases.js';
import { recordingReporter } from '../support/recording.js';

describe.each(PROVIDERS)('record on %s', (provider) => {
  it('resolves once the event is committed, whatever the level, and rejects with nobody told', async () => {
    const { reporter, events, names } = recordingReporter({ level: 'fatal' });
    const { store, url } = await freshStore(provider, { reporter });
    const subscriber = new PrismaSubscriber({ store });
    reporter.subscribe(subscriber);
    const event = await reporter.withContext({ requestId: 'r' }, () =>
      store.record('refund.approved', { amount: 5, password: 'x' }, { actor: { type: 'Admin', id: 1 } }),
    );
    expect(await runSql(url, 'SELECT payload FROM eventrail_events')).toEqual([
      { payload: '{"amount":5,"password":"[FILTERED]"}' },
    ]);
    expect(event).toMatchObject({
      context: { requestId: 'r' },
      sourceLocation: { filepath: 'test/store/record.test.ts' },
    });
    expect([events, await store.events.all()]).toEqual([[event], [event]]);
    expect(subscriber.stats()).toMatchObject({ queued: 0, delivered: 0 });

    await runSql(url, 'DROP TABLE eventrail_events');
    await expect(store.record('refund.lost')).rejects.toThrow('incomplete');
    expect(names()).toEqual(['refund.approved']);
  });
});

describe('record', () => {
  it('takes an event object, and a reporter of its own', async () => {
    class Refunded {
      amount = 5;
    }
    const { reporter, events } = recordingReporter();
    const { store } = await freshStore();
    const object = new Refunded();
    await store.record(object, { reporter, level: 'warn' });
    expect(events).toMatchObject([{ name: 'Refunded', level: 'warn', payload: { amount: 5 } }]);
    expect(events[0].object).toBe(object);
  });

  it('refuses what it could only store in part', async () => {
    const { store } = await freshStore();
    for (const options of [{ actor: { id: 7 } }, { user: 7 }])
      await expect(store.record('a', {}, options)).rejects.toThrow(QueryError);
    await expect(store.record('a', {}, { level: 'loud' })).rejects.toThrow('Unknown level');
    await expect(store.record(undefined)).rejects.toThrow('name must be a string');
    expect(await store.events.count()).toBe(0);
  });

  it('is waited for by close', async () => {
    const { store, url } = await freshStore();
    const recording = Promise.all(['a', 'b', 'c'].map((name) => store.record(name)));
    await store.close();
    await recording;
    expect(await runSql(url, 'SELECT name FROM eventrail_events')).toHaveLength(3);
    await expect(store.record('late')).rejects.toThrow('is closed');
  });
});
