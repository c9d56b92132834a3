import { createDashboard } from 'eventrail/dashboard';
import { requestEvents, track } from 'eventrail/http';
import { reporter } from 'eventrail';
import express, { type Express, type Request } from 'express';
import type { Database } from './database.js';
import { OrderForm, placeOrder, Refusal } from './orders.js';
import type { Receipts } from './receipts.js';

/** Stands in for signing in. */
const customerOf = (request: Request): string => request.get('x-customer') ?? 'guest';

export function createApp(database: Database, receipts: Receipts, staffPassword: string): Express {
  const app = express();

  const staff = `Basic ${btoa(`staff:${staffPassword}`)}`;
  const askToSignIn = (): Response => new Response(null, { status: 401, headers: { 'www-authenticate': 'Basic' } });
  const dashboard = createDashboard({
    store: database.store,
    authorize: (request) => request.headers.get('authorization') === staff || askToSignIn(),
    authorizeOutbox: () => true,
  });
  app.use('/admin/events', dashboard.handler);

  app.use(requestEvents({ actor: (request: Request) => ({ type: 'Customer', id: customerOf(request) }) }));

  app.post('/orders', express.json(), async (request, response) => {
    const form = OrderForm.safeParse(request.body);
    if (!form.success) return response.status(400).json({ error: 'Send sku, quantity and cardNumber.' });
    try {
      const order = await reporter.tagged('checkout', () => placeOrder(database, customerOf(request), form.data));
      receipts.enqueue(order);
      return response.status(201).json(order);
    } catch (error) {
      if (error instanceof Refusal) return response.status(409).json({ error: error.message });
      throw error;
    }
  });

  const viewed = track('order.viewed', {
    target: (request: Request) => ({ type: 'Order', id: String(request.params.id) }),
    if: (_, response) => response.statusCode === 200,
  });
  app.get('/orders/:id', viewed, async (request, response) => {
    const where = { id: Number(request.params.id) || 0, customer: customerOf(request) };
    const order = await database.prisma.order.findUnique({ where });
    response.status(order ? 200 : 404).json(order);
  });

  return app;
}
