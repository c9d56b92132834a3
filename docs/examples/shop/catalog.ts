import { defineEvents } from 'eventrail/catalog';
import { z } from 'zod';

export const catalog = defineEvents({
  'order.placed': {
    description: 'A customer bought something.',
    payload: z.object({ sku: z.string(), quantity: z.int(), cents: z.int(), cardNumber: z.string() }),
  },
  'order.refused': {
    description: 'An order could not be placed, and nothing of it was kept.',
    level: 'warn',
    payload: z.object({ sku: z.string(), reason: z.string() }),
  },
  'order.viewed': { description: 'A customer looked at an order.' },
  'points.earned': { description: 'An order added loyalty points.', payload: z.object({ points: z.int() }) },
  'receipt.sent': { description: 'The receipt of an order went out.', payload: z.object({ cents: z.int() }) },
});

declare module 'eventrail' {
  interface Register {
    catalog: typeof catalog;
  }
}
