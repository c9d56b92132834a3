import { reporter } from 'eventrail';
import { z } from 'zod';
import type { Database } from './database.js';
import type { Order } from './generated/client.js';

export const OrderForm = z.object({ sku: z.string(), quantity: z.int().positive(), cardNumber: z.string() });

export class Refusal extends Error {}

/** Stands in for a payment provider: a card that ends in 0002 is declined. */
function charge(cardNumber: string): void {
  if (cardNumber.endsWith('0002')) throw new Refusal('card declined');
}

export async function placeOrder(
  { audit }: Database,
  customer: string,
  form: z.infer<typeof OrderForm>,
): Promise<Order> {
  const { sku, quantity, cardNumber } = form;
  try {
    // The rows and the events commit together, or not at all.
    return await audit.transaction(async (tx) => {
      const product = await tx.product.findUnique({ where: { sku } });
      if (!product || product.stock < quantity) throw new Refusal('out of stock');
      await tx.product.update({ where: { sku }, data: { stock: { decrement: quantity } } });
      const order = await tx.order.create({ data: { customer, sku, quantity, cents: product.cents * quantity } });
      reporter.notify(
        'order.placed',
        { ...form, cents: order.cents },
        { target: { type: 'Order', id: order.id }, message: '{quantity} × {sku}' },
      );
      charge(cardNumber);
      return order;
    });
  } catch (error) {
    // Reported outside the transaction, so that it outlives the rollback.
    if (error instanceof Refusal) reporter.notify('order.refused', { sku, reason: error.message });
    throw error;
  }
}
