import { expect, expectTypeOf } from 'vitest';
import { type JsonObject, type ReportedEvent, Reporter, reporter } from 'eventrail';
import { loadCatalog } from 'eventrail/catalog';
import { assertEventReported, assertEventsReported, assertNoEventReported, TestSubscriber } from 'eventrail/testing';
import 'eventrail/vitest';

interface Order {
  id: number;
}
declare const order: Order;
declare const name: string;

const fromYaml = new Reporter({ catalog: await loadCatalog('events.yml', { env: process.env.NODE_ENV }) });
fromYaml.notify(name, order);
fromYaml.measure(name, () => 5);
fromYaml.on(name, ({ payload }) => expectTypeOf(payload).toEqualTypeOf<JsonObject>());

reporter.notify(name);
reporter.notify('any', order, { actor: order, target: { type: 'Order', id: 7 } });
reporter.error('any', new Error('x'));
reporter.info('any', 5);
reporter.debug('any', () => ({ n: 1 }));
expectTypeOf(reporter.measure('any', () => 5)).toEqualTypeOf<number>();
expectTypeOf(reporter.measure('any', order, async () => 5)).toEqualTypeOf<Promise<number>>();
expectTypeOf(reporter.tagged('a', { b: 1 }, false, () => 5)).toEqualTypeOf<number>();
expectTypeOf(await new Reporter().once('any')).toEqualTypeOf<ReportedEvent>();
reporter.on([name, /a/], (event) => expectTypeOf(event).toEqualTypeOf<ReportedEvent>());

expectTypeOf(assertEventReported('any', { payload: order, tags: { a: /b/ } }, () => {})).toEqualTypeOf<ReportedEvent>();
assertEventReported(name, { reporter: fromYaml, payload: { n: 1 } }, () => {});
assertNoEventReported({ payload: { n: 1 } }, () => {});
assertEventsReported([{ name: 'a' }, { name: /b/, payload: { n: 1 } }, { level: 'warn' }], () => {});
new TestSubscriber().assertEventReported('any', { payload: { n: 1 } });
expect(() => {}).toReportEvent('any', { payload: { n: 1 } });

// @ts-expect-error a number for a name
reporter.notify(5);
// @ts-expect-error an unknown option
reporter.notify('any', {}, { levle: 'warn' });
// @ts-expect-error a catalogue that was not awaited
new Reporter({ catalog: loadCatalog('events.yml') });
// @ts-expect-error a payload in place of a matcher
assertEventReported('any', { orderId: 7 }, () => {});
