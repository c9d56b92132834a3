import { expectTypeOf } from 'vitest';
import { z } from 'zod';
import { type JsonObject, type JsonValue, type ReportedEvent, Reporter } from 'eventrail';
import { defineEvents } from 'eventrail/catalog';
import { catalog } from './shop.js';

const reporter = new Reporter({ catalog });

reporter.on('order.placed', (event) => {
  expectTypeOf(event.payload).toEqualTypeOf<{ orderId: number; at?: string }>();
  expectTypeOf(event).toExtend<ReportedEvent>();
});
reporter.on(['order.placed', 'order.failed'], (event) => {
  if (event.name === 'order.failed') expectTypeOf(event.payload.reason).toEqualTypeOf<'card' | 'stock'>();
  else expectTypeOf(event.payload.orderId).toEqualTypeOf<number>();
});
reporter.on('order.*', ({ payload }) => expectTypeOf(payload).toEqualTypeOf<JsonObject>());
reporter.on(/^order/, ({ payload }) => expectTypeOf(payload).toEqualTypeOf<JsonObject>());
reporter.on('app.started', ({ payload }) => expectTypeOf(payload).toEqualTypeOf<JsonObject>());
reporter.on('order.placed', (event: ReportedEvent) => event);
reporter.on('order.placed.started', () => {});
reporter.on('eventrail.invalid', () => {});
reporter.on(['http.request', 'log', 'lambda.invocation', 'next.error'], () => {});
reporter.on('order.placed', (event, payload) => {
  expectTypeOf(event.payload.at).toEqualTypeOf<string | undefined>();
  expectTypeOf(payload).toEqualTypeOf<{ orderId: number; at?: Date | undefined } | undefined>();
});
reporter.on(['order.placed', 'order.failed'], (_, payload) => {
  if (payload && 'reason' in payload) expectTypeOf(payload.reason).toEqualTypeOf<'card' | 'stock'>();
});
reporter.on('order.*', (_, payload) => expectTypeOf(payload).toBeUnknown());
for await (const { payload } of reporter.events('price.parsed')) expectTypeOf(payload.cents).toEqualTypeOf<string>();
for await (const event of reporter.events()) expectTypeOf(event).toEqualTypeOf<ReportedEvent>();

// @ts-expect-error an unknown name
reporter.on('order.plaecd', () => {});
// @ts-expect-error an unknown name in a list
reporter.on(['order.placed', 'nope'], () => {});
// @ts-expect-error an unknown name
void reporter.once('nope');
// @ts-expect-error an unknown field
reporter.on('order.placed', ({ payload }) => payload.total);

class Money {
  cents = 0;
  format(): string {
    return '';
  }
}
const tree = z.object({
  at: z.date(),
  get children() {
    return z.array(tree);
  },
});
const kinds = new Reporter({
  catalog: defineEvents({
    text: { payload: z.string() },
    flag: { payload: z.boolean() },
    list: { payload: z.array(z.date()) },
    error: { payload: z.instanceof(Error) },
    nothing: { payload: z.void() },
    maybe: { payload: z.object({ n: z.number() }).optional() },
    likeAnError: { payload: z.object({ name: z.string(), message: z.string(), at: z.date() }) },
    either: { payload: z.union([z.object({ a: z.date() }), z.object({ b: z.bigint() })]) },
    tree: { payload: tree },
    json: { payload: z.object({ data: z.json(), any: z.unknown() }) },
    rich: {
      payload: z.object({
        set: z.set(z.bigint()),
        map: z.map(z.string(), z.date()),
        error: z.instanceof(Error),
        money: z.instanceof(Money),
      }),
    },
  }),
});

kinds.notify('text', 'hello');
kinds.notify('nothing');
kinds.notify('maybe');
// @ts-expect-error a missing text
kinds.notify('text');
// @ts-expect-error a missing list
kinds.notify('list');

expectTypeOf((await kinds.once('text')).payload).toEqualTypeOf<{ value: string }>();
expectTypeOf((await kinds.once('flag')).payload.value).toEqualTypeOf<boolean>();
expectTypeOf((await kinds.once('list')).payload).toEqualTypeOf<{ value: string[] }>();
expectTypeOf((await kinds.once('error')).payload).toEqualTypeOf<{ error: JsonObject }>();
expectTypeOf((await kinds.once('nothing')).payload).toEqualTypeOf<JsonObject>();
expectTypeOf((await kinds.once('maybe')).payload).toEqualTypeOf<{ n?: number }>();
expectTypeOf((await kinds.once('likeAnError')).payload).toEqualTypeOf<{ name: string; message: string; at: string }>();
expectTypeOf((await kinds.once('either')).payload).toEqualTypeOf<{ a: string } | { b: string }>();
expectTypeOf((await kinds.once('tree')).payload.children[0]!.children[0]!.at).toEqualTypeOf<string>();
expectTypeOf((await kinds.once('json')).payload.any).toExtend<JsonValue | undefined>();
expectTypeOf((await kinds.once('json')).payload.data).toExtend<JsonValue>();
expectTypeOf((await kinds.once('rich')).payload).toEqualTypeOf<{
  set: string[];
  map: { [key: string]: string };
  error: JsonObject;
  money: { cents: number };
}>();
