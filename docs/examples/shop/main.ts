import { randomUUID } from 'node:crypto';
import { mkdirSync } from 'node:fs';
import type { AddressInfo } from 'node:net';
import { setup } from 'eventrail/setup';
import { startShopAlerts } from './alerts.js';
import { createApp } from './app.js';
import { catalog } from './catalog.js';
import { openDatabase } from './database.js';
import { startLoyalty } from './loyalty.js';
import { Receipts } from './receipts.js';

const reporter = setup({ service: 'shop', catalog });

mkdirSync('tmp', { recursive: true });
const database = await openDatabase('file:tmp/shop.db');
reporter.subscribe(database.audit);
await startLoyalty(database);
await startShopAlerts(database, process.env.SLACK_URL);

const password = randomUUID();
const receipts = new Receipts();
const server = createApp(database, receipts, password).listen(
  Number(process.env.PORT ?? 3000),
  '127.0.0.1',
  (error) => {
    if (error) throw error;
    const origin = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
    console.log(`The shop is open. Place an order:

  curl ${origin}/orders -H 'content-type: application/json' -d '{"sku":"lamp","quantity":2,"cardNumber":"4242424242424242"}'

Then see what happened at ${origin}/admin/events as "staff", with the password ${password}
`);
  },
);

for (const signal of ['SIGINT', 'SIGTERM']) {
  process.once(signal, async () => {
    server.close().closeAllConnections();
    await receipts.idle;
    await reporter.close();
    await database.store.close();
    await database.prisma.$disconnect();
  });
}
