import { expectTypeOf } from 'vitest';
import { z } from 'zod';
import { type AnyReporter, type EventCatalog, measured, Reporter } from 'eventrail';
import { type Catalog, defineEvents, type Payloads } from 'eventrail/catalog';
import { catalog } from './shop.js';

const reporter = new Reporter({ catalog, level: 'debug' });

reporter.notify('order.placed', { orderId: 7, at: new Date() }, { level: 'warn' });
reporter.notify('order.placed', () => ({ orderId: 7 }));
reporter.warn('order.failed', { reason: 'card' });
reporter.notify('order.failed', () => ({ reason: 'card' }));
reporter.notify('cache.missed');
reporter.notify('cache.missed', undefined, { level: 'debug' });
reporter.notify('price.parsed', { cents: '5' });
reporter.notify('app.started');
reporter.notify('app.started', { any: 'thing' });
reporter.notify(new (class Shipped {})(), { level: 'warn' });

// @ts-expect-error an unknown name
reporter.notify('order.plaecd', { orderId: 7 });
// @ts-expect-error an unknown name with no payload
reporter.notify('nope');
// @ts-expect-error any string
reporter.notify(String(1));
// @ts-expect-error a missing payload
reporter.notify('order.placed');
// @ts-expect-error a missing field
reporter.notify('order.placed', {});
// @ts-expect-error a field of the wrong type
reporter.error('order.placed', { orderId: '7' });
// @ts-expect-error a misspelt field
reporter.notify('order.placed', { orderId: 7, att: new Date() });
// @ts-expect-error another event's payload
reporter.notify('order.failed', { orderId: 7 });
// @ts-expect-error a wrong lazy payload
reporter.notify('order.placed', () => ({ orderId: '7' }));
// @ts-expect-error a wrong lazy payload where all fields are optional
reporter.notify('cache.missed', () => ({ key: 5 }));
// @ts-expect-error the schema's output in place of its input
reporter.notify('price.parsed', { cents: 5 });
// @ts-expect-error a value outside a Valibot picklist
reporter.notify('order.failed', { reason: 'moon' });
// @ts-expect-error an unknown level
reporter.notify('app.started', {}, { level: 'loud' });
// @ts-expect-error no payload, where one of two possible names needs one
reporter.notify('order.placed' as 'order.placed' | 'app.started');

type Shop = Payloads<typeof catalog>;
function track<Name extends keyof Shop>(name: Name, payload: Shop[Name]) {
  reporter.notify(name, payload, { callerDepth: 2 });
}
track('order.placed', { orderId: 7 });
// @ts-expect-error a wrong payload for a wrapper
track('order.placed', { reason: 'card' });

expectTypeOf(reporter.measure('order.placed', { orderId: 7 }, () => 5)).toEqualTypeOf<number>();
expectTypeOf(reporter.measure('app.started', async () => 'x', { started: true })).toEqualTypeOf<Promise<string>>();
expectTypeOf(
  reporter.measure(
    'order.placed',
    () => ({ orderId: 7 }),
    () => 5,
  ),
).toEqualTypeOf<number>();
reporter.measure(
  'order.failed',
  () => ({ reason: 'card' }),
  () => 5,
);
// @ts-expect-error an unknown name
reporter.measure('nope', () => 5);
// @ts-expect-error a missing payload
reporter.measure('order.placed', () => 5);
// @ts-expect-error a wrong payload
reporter.measure('order.placed', { orderId: '7' }, () => 5);

reporter.child({ source: 'shop' }).notify('order.placed', { orderId: 7 });
reporter.child({ prefix: 'order' }).notify('placed');
// @ts-expect-error a child with no prefix keeps the catalogue
reporter.child({ source: 'shop' }).notify('nope');

expectTypeOf(reporter).toExtend<AnyReporter>();
expectTypeOf(reporter).toEqualTypeOf<Reporter<typeof catalog>>();
void (catalog satisfies Catalog satisfies EventCatalog);
measured('app.started', { reporter });

// @ts-expect-error an unknown level
defineEvents({ a: { level: 'loud' } });
// @ts-expect-error a shape in place of a schema
defineEvents({ a: { payload: { id: z.number() } } });
// @ts-expect-error a misspelt key beside a right one
defineEvents({ a: { description: 'A', paylaod: z.object({}) } });
// @ts-expect-error a schema in place of a definition
defineEvents({ a: z.object({}) });
