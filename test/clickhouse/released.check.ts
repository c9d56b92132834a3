// The tables that the third release wrote on one server: v1's events, an interceptor, and Ann's erasure by the key
// `email`. Their alerts are tested in test/compatibility/released-alerts.slow.test.ts.
import { describe, expect, test } from 'vitest';
import { frozenDatabase, frozenJson, inIdOrder } from '../compatibility/released.js';
import { storeOn } from '../evidence/trail.js';
import { eventWith } from '../store/events.js';

describe('what v3 wrote in ClickHouse', () => {
  const { events } = frozenJson('v3', 'clickhouse.expected.json');
  const open = async () => storeOn(await frozenDatabase('v3', 'clickhouse'));

  test('opens whole and answers queries', async () => {
    const { store, errors } = await open();
    const stored = await inIdOrder(store.events);
    expect(stored).toEqual(events);
    expect(stored).toEqual(expect.arrayContaining(frozenJson('v1', 'expected.json')));
    expect(await store.events.target({ type: 'Order', id: 7 }).requestId('req-1').search('LAMP').count()).toBe(1);
    expect(await store.interceptors.list()).toMatchObject([
      { target: 'PaymentService', method: 'charge', captureResult: true },
    ]);
    expect(errors).toEqual([]);
  });

  test('takes a new event, and none that it has already', async () => {
    const { store, errors } = await open();
    const later = eventWith({ id: 'z-later', durationMs: 0.1 });
    await store.append([...events, later]);
    expect(await inIdOrder(store.events)).toEqual([...events, later]);
    expect(errors).toEqual([]);
  });

  test('scrubs a late event of the erased person, with the same pseudonym', async () => {
    const { store, errors } = await open();
    const payload = { email: 'ann@example.com', plan: 'pro' };
    await store.append([eventWith({ id: 'late', actor: { type: 'User', id: 'ann-1001' }, payload })]);
    expect(await store.find('late')).toMatchObject({
      actor: events.find(({ name }) => name === 'user.signed_up').actor,
      payload: { email: '[FILTERED]', plan: 'pro' },
    });
    expect(errors).toEqual([]);
  });
});
