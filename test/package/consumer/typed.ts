import { Reporter, reporter, type ReportedEvent } from 'eventrail';
import { defineEvents } from 'eventrail/catalog';
import { JsonLogSubscriber } from 'eventrail/log';
import { openStore, PrismaSubscriber } from 'eventrail/prisma';
import { assertEventReported } from 'eventrail/testing';
import { z } from 'zod';

const catalog = defineEvents({ 'order.placed': { payload: z.object({ orderId: z.number() }) } });

declare module 'eventrail' {
  interface Register {
    catalog: typeof catalog;
  }
}

async function main(): Promise<void> {
  const store = await openStore({ url: `file:typed-${String(process.pid)}.db` });
  reporter.subscribe(new PrismaSubscriber({ store }));
  reporter.subscribe(new JsonLogSubscriber());
  await assertEventReported('order.placed', { payload: { orderId: 7 } }, async () =>
    reporter.notify('order.placed', { orderId: 7 }),
  );
  await reporter.close();
  const events: ReportedEvent[] = await store.events.named('order.*').all();
  console.log(`stored ${String(events.length)}`);
  await store.close();

  // @ts-expect-error -- the catalogue has no such name
  reporter.notify('order.plced', { orderId: 7 });
  // @ts-expect-error -- orderId is a number
  new Reporter({ catalog }).notify('order.placed', { orderId: '7' });
}

void main();
