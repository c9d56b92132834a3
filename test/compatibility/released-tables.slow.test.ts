// What `capture.install({ tables })` of the third release left: triggers on `orders` (version 2 on the servers), the
// event of order 1's creation, and three changes that are not events yet. On the servers a column was dropped after that
// event. On PostgreSQL the table is partitioned by status, so the staged update is a move.
import { describe, expect, test } from 'vitest';
import { storeOn } from '../evidence/trail.js';
import { PROVIDERS } from '../support/databases.js';
import { frozenDatabase, frozenJson, inIdOrder, schemaOfFrozenName } from './released.js';

const tables = {
  orders: { name: 'order', type: 'Order', id: 'id', ignore: ['note'], context: { tenantId: 'tenant_id' } },
};
const withoutIds = (events) => events.map((event) => ({ ...event, id: undefined, toJSON: undefined }));

describe.each(PROVIDERS)('the capture of tables that v3 wrote in %s', (provider) => {
  const { events, staged } = frozenJson('v3', `${provider}.expected.json`);

  test('the staged changes become events, by the stored definitions alone', async () => {
    const { store, sql, errors } = await storeOn(await frozenDatabase('v3', provider));
    expect(await inIdOrder(store.events)).toEqual(events);
    await store.capture.flush();
    const [, ...added] = await store.events.source('model').all();
    expect(withoutIds(added)).toEqual(withoutIds(staged));
    expect(await sql('SELECT * FROM eventrail_changes')).toEqual([]);

    // The dropped column is not in the row.
    expect(await store.stateAt({ type: 'Order', id: 1 }, staged[0].timestamp)).toEqual({
      complete: true,
      row: { id: 1, tenant_id: 42, status: 'open', total: null, gift: null, paid_at: null, token: '[FILTERED]' },
    });
    expect(errors).toEqual([]);
  });

  test('the triggers record a new write, and go on after install()', async () => {
    // On PostgreSQL the id of a definition depends on the schema's name.
    const empty = provider === 'postgresql' ? await schemaOfFrozenName() : undefined;
    const { store, sql, events: heard, errors } = await storeOn(await frozenDatabase('v3', provider, empty));
    await sql(`UPDATE orders SET status = 'sent', token = 'new', note = 'new'`);
    await store.capture.flush();
    await store.capture.install({ tables });
    await sql(`UPDATE orders SET status = 'open'`);
    await store.capture.flush();

    const order = { name: 'order.updated', target: { type: 'Order', id: '2' }, context: { tenantId: 42 } };
    const added = heard.slice(staged.length);
    expect(added).toMatchObject([order, order]);
    expect(added.map(({ payload }) => payload.changes)).toEqual([
      { status: { from: 'paid', to: 'sent' }, token: '[FILTERED]' },
      { status: { from: 'sent', to: 'open' } },
    ]);
    expect([await store.capture.check(), errors]).toEqual([[], []]);
  });
});
