import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { reporter } from 'eventrail';
import { assertEventReported, assertNoEventReported } from 'eventrail/testing';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { createApp } from './app.js';
import { catalog } from './catalog.js';
import { openDatabase } from './database.js';
import { startLoyalty } from './loyalty.js';
import { Receipts } from './receipts.js';

reporter.configure({ catalog, raiseOnError: true });

let folder, database, receipts, server;

beforeEach(async () => {
  folder = mkdtempSync(join(tmpdir(), 'shop-'));
  database = await openDatabase(`file:${join(folder, 'shop.db')}`);
  reporter.subscribe(database.audit);
  receipts = new Receipts();
  server = createApp(database, receipts, 'letmein').listen(0, '127.0.0.1');
  await once(server, 'listening');
});

afterEach(async () => {
  server.close().closeAllConnections();
  await reporter.close();
  await database.prisma.$disconnect();
  rmSync(folder, { recursive: true });
});

const get = (path, headers = {}) => fetch(`http://127.0.0.1:${server.address().port}${path}`, { headers });
const order = (changes = {}) =>
  fetch(`http://127.0.0.1:${server.address().port}/orders`, {
    method: 'POST',
    headers: { 'content-type': 'application/json', 'x-customer': '7' },
    body: JSON.stringify({ sku: 'lamp', quantity: 2, cardNumber: '4242424242424242', ...changes }),
  });

test('an order is reported with its customer, and without the card number', async () => {
  const expected = {
    payload: { cents: 9800, cardNumber: '[FILTERED]' },
    tags: { checkout: true },
    actor: { type: 'Customer', id: '7' },
  };
  await assertEventReported('order.placed', expected, order);
});

test('the trail of an order says who did what, the job included', async () => {
  const placed = await order();
  await receipts.idle;
  await get('/orders/1', { 'x-customer': '7' });
  const trail = database.store.events.target({ type: 'Order', id: 1 });
  await vi.waitFor(async () => expect(await trail.count()).toBe(4), 20_000);

  const events = await trail.all();
  expect(events.map(({ name, actor }) => `${actor.id} ${name}`)).toEqual([
    '7 order.created',
    '7 order.placed',
    '7 receipt.sent',
    '7 order.viewed',
  ]);
  expect(events[2].context.requestId).toBe(placed.headers.get('x-request-id'));
});

test('a declined card leaves neither rows nor events of the order, only the refusal', async () => {
  await assertNoEventReported('order.placed', async () => {
    expect((await order({ cardNumber: '4000000000000002' })).status).toBe(409);
  });
  await reporter.flush();
  expect(await database.prisma.order.count()).toBe(0);
  expect(await database.store.events.named('order.*', 'product.*').all()).toMatchObject([
    { name: 'order.refused', level: 'warn', payload: { reason: 'card declined' } },
  ]);
});

test('concurrent orders never oversell, and each one that stands is in the trail', async () => {
  const responses = await Promise.all(Array.from({ length: 12 }, () => order()));
  expect(responses.map(({ status }) => status).sort()).toEqual([...Array(10).fill(201), 409, 409]);
  expect(await database.store.events.named('order.placed').count()).toBe(10);
});

test('billing gets each order that stands, and none that was declined', async () => {
  await Promise.all([order(), order({ cardNumber: '4000000000000002' })]);
  await reporter.flush();
  expect([...database.billing.invoices.values()]).toEqual([9800]);
});

test('each order that stands earns its points once, as a part of its story', async () => {
  await startLoyalty(database);
  await Promise.all([order(), order({ sku: 'book' }), order({ cardNumber: '4000000000000002' })]);
  await reporter.flush();
  expect(await database.prisma.account.findMany()).toEqual([{ customer: '7', points: 98 + 25 }]);
  const placed = await database.store.events.named('order.placed').first();
  expect(await database.store.events.childrenOf(placed).all()).toMatchObject([
    { name: 'points.earned', actor: { id: '7' } },
  ]);
});

test('a price change in raw SQL is in the trail of each product', async () => {
  await database.prisma.$executeRaw`UPDATE Product SET cents = cents + 100`;
  await reporter.flush();
  const lamp = await database.store.events.target({ type: 'Product', id: 'lamp' }).all();
  expect(lamp).toMatchObject([{ name: 'product.updated', payload: { changes: { cents: { from: 4900, to: 5000 } } } }]);
});

test('the dashboard shows the order to staff, and to nobody else', async () => {
  await order();
  expect((await get('/admin/events/')).status).toBe(401);
  const page = await get('/admin/events/', { authorization: `Basic ${btoa('staff:letmein')}` });
  expect(await page.text()).toContain('order.placed');
});
