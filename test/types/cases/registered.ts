import { expect, expectTypeOf } from 'vitest';
import { Reporter, reporter } from 'eventrail';
import {
  assertEventReported,
  assertEventsReported,
  assertNoEventReported,
  captureEvents,
  TestSubscriber,
} from 'eventrail/testing';
import type { EventStore } from 'eventrail/store';
import 'eventrail/vitest';
import { catalog } from './shop.js';

declare module 'eventrail' {
  interface Register {
    catalog: typeof catalog;
    ref: { membershipId: number };
  }
}

const run = () => {};

reporter.configure({ catalog });
reporter.notify('order.placed', { orderId: 7 });
reporter.on('order.placed', ({ payload }) => expectTypeOf(payload.orderId).toEqualTypeOf<number>());
new Reporter().notify('any');
reporter.configure({ refOf: (row) => (row.membershipId ? { type: 'Membership', id: row.membershipId } : undefined) });
reporter.notify(
  'order.placed',
  { orderId: 7 },
  { actor: { membershipId: 1 }, target: { type: 'Order', id: { toHexString: () => 'a' } } },
);
reporter.error('order.placed', { orderId: 7 }, new Error('Declined'));
// @ts-expect-error a row that is not registered
reporter.notify('order.placed', { orderId: 7 }, { actor: { teamId: 1 } });
// @ts-expect-error an unknown name
reporter.notify('nope');
// @ts-expect-error a wrong payload
reporter.measure('order.placed', { orderId: '7' }, run);

declare const store: EventStore;
store.handle('mail', 'order.placed', ({ payload }) => expectTypeOf(payload.at).toEqualTypeOf<string | undefined>());
store.handle('mail', ['order.failed'], ({ payload }) => payload.reason satisfies 'card' | 'stock', {
  transaction: true,
});
store.handle('mail', 'order.*', run, { attempts: 3 });
// @ts-expect-error an unknown name
store.handle('mail', 'order.plaecd', run);

expectTypeOf(assertEventReported('order.placed', run).payload.orderId).toEqualTypeOf<number>();
expectTypeOf(captureEvents('order.failed', run)[0]!.payload.reason).toEqualTypeOf<'card' | 'stock'>();
assertEventReported('order.placed', { payload: { at: new Date() } }, run);
assertEventReported('order.placed', { payload: { at: '1970', orderId: /7/ } }, run);
assertEventReported('order.placed', { payload: { at: null, orderId: expect.any(Number) } }, run);
assertEventReported('order.placed', { level: 'error', payload: { error: /declined/ }, actor: 'User' }, run);
assertEventReported('app.started', { payload: { any: 1 } }, run);
assertEventReported('http.request', { payload: { status: 200 } }, run);
assertEventReported(/^order/, { payload: { any: 1 } }, run);
assertEventReported('any', { reporter: new Reporter() }, run);
assertNoEventReported({ level: 'error' }, run);
assertNoEventReported('eventrail.invalid', run);
assertEventsReported([{ name: 'order.placed', payload: { orderId: 7 } }, { name: 'app.started' }, { name: /a/ }], run);
new TestSubscriber().assertEventsReported([{ name: 'order.failed', payload: { reason: 'card' } }]);
expect(run).toReportEvent('order.placed', { payload: { orderId: 7 } });

// @ts-expect-error an unknown name
assertEventReported('nope', run);
// @ts-expect-error an unknown name, which would otherwise pass for ever
assertNoEventReported('order.fialed', run);
// @ts-expect-error an unknown name in the matcher
assertNoEventReported({ name: 'order.fialed' }, run);
// @ts-expect-error a field of the wrong type
assertEventReported('order.placed', { payload: { orderId: '7' } }, run);
// @ts-expect-error an unknown field
assertEventReported('order.placed', { payload: { orderId: 7, total: 5 } }, run);
// @ts-expect-error an unknown name in a list
assertEventsReported([{ name: 'order.placed' }, { name: 'nope' }], run);
// @ts-expect-error another event's payload in a list
assertEventsReported([{ name: 'order.placed', payload: { reason: 'card' } }], run);
// @ts-expect-error an unknown name
new TestSubscriber().assertEventReported('nope');
// @ts-expect-error an unknown name
expect(run).toReportEvent('nope');
// @ts-expect-error a field of the wrong type
expect(run).not.toReportEvent('order.placed', { payload: { orderId: '7' } });
