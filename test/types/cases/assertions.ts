import { expect, expectTypeOf } from 'vitest';
import { type AnyReporter, type ReportedEvent, Reporter } from 'eventrail';
import {
  assertEventReported,
  assertEventsReported,
  assertNoEventReported,
  captureEvents,
  TestSubscriber,
} from 'eventrail/testing';
import 'eventrail/vitest';
import { catalog } from './shop.js';

const reporter = new Reporter({ catalog });
const now = () => 5;
const later = async () => 5;
declare const lazy: () => PromiseLike<number>;
declare const throws: () => never;
declare const some: AnyReporter;

expectTypeOf(captureEvents(now)).toEqualTypeOf<ReportedEvent[]>();
expectTypeOf(captureEvents(later)).toEqualTypeOf<Promise<ReportedEvent[]>>();
expectTypeOf(captureEvents(lazy)).toEqualTypeOf<Promise<ReportedEvent[]>>();
expectTypeOf(captureEvents(throws)).toEqualTypeOf<ReportedEvent[]>();
expectTypeOf(captureEvents({ reporter }, now)).toEqualTypeOf<ReportedEvent[]>();
expectTypeOf(assertNoEventReported(now)).toEqualTypeOf<undefined>();
expectTypeOf(assertNoEventReported('a', later)).toEqualTypeOf<Promise<undefined>>();
expectTypeOf(assertEventsReported([], later)).toEqualTypeOf<Promise<ReportedEvent[]>>();
expectTypeOf(expect(later).toReportEvent('a')).toEqualTypeOf<Promise<undefined>>();
expectTypeOf(expect(now).not.toReportEvent()).toEqualTypeOf<undefined>();

expectTypeOf(assertEventReported('order.placed', { reporter }, now).payload.orderId).toEqualTypeOf<number>();
assertEventReported('any', { reporter: some, payload: { n: 1 } }, now);
assertEventsReported([{ name: 'order.placed', payload: { orderId: 7 }, reporter }], now);
expect(now).toReportEvent('order.placed', { reporter, payload: { orderId: 7 } });
new TestSubscriber<typeof catalog>().assertEventReported('order.placed', { payload: { orderId: 7 } });

// @ts-expect-error a name that the matcher's reporter does not know
assertEventReported('nope', { reporter }, now);
// @ts-expect-error a wrong field for the matcher's reporter
assertEventReported('order.placed', { reporter, payload: { orderId: '7' } }, now);
// @ts-expect-error a name that the matcher's reporter does not know
assertEventsReported([{ name: 'nope', reporter }], now);
// @ts-expect-error a name that the matcher's reporter does not know
expect(now).toReportEvent('nope', { reporter });
// @ts-expect-error a name that the subscriber's catalogue does not have
new TestSubscriber<typeof catalog>().assertNoEventReported('nope');
// @ts-expect-error no block
assertEventReported('a');
// @ts-expect-error a promise in place of a block
assertEventReported('a', later());
