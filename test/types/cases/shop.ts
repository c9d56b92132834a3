import * as v from 'valibot';
import { z } from 'zod';
import { defineEvents } from 'eventrail/catalog';

export const catalog = defineEvents({
  'order.placed': { payload: z.object({ orderId: z.number(), at: z.date().optional() }), description: 'Paid for.' },
  'order.failed': { payload: v.object({ reason: v.picklist(['card', 'stock']) }), level: 'warn' },
  'cache.missed': { payload: z.object({ key: z.string().default('all') }) },
  'price.parsed': { payload: z.object({ cents: z.string().transform(Number) }) },
  'app.started': {},
});
