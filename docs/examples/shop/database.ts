import { PrismaLibSql } from '@prisma/adapter-libsql';
import { trackModels, trackQueries } from 'eventrail/prisma';
import { openStore, StoreSubscriber } from 'eventrail/store';
import { Billing } from './billing.js';
import { PrismaClient } from './generated/client.js';

// A real application would leave these, and the models that `eventrail schema` prints, to Prisma Migrate.
const SETUP = [
  'PRAGMA journal_mode = WAL',
  'CREATE TABLE IF NOT EXISTS Product (sku TEXT PRIMARY KEY, cents INTEGER NOT NULL, stock INTEGER NOT NULL)',
  `CREATE TABLE IF NOT EXISTS "Order" (id INTEGER PRIMARY KEY AUTOINCREMENT, customer TEXT NOT NULL,
    sku TEXT NOT NULL REFERENCES Product, quantity INTEGER NOT NULL, cents INTEGER NOT NULL)`,
  'CREATE TABLE IF NOT EXISTS Account (customer TEXT PRIMARY KEY, points INTEGER NOT NULL)',
  "INSERT OR IGNORE INTO Product VALUES ('lamp', 4900, 20), ('book', 1250, 100)",
];

/** The shop's tables and its events share one database, so that one transaction can hold both. */
export async function openDatabase(url: string) {
  const client = new PrismaClient({ adapter: new PrismaLibSql({ url }) });
  for (const statement of SETUP) await client.$queryRawUnsafe(statement);
  const prisma = client
    .$extends(trackModels({ models: { Order: true, Product: { id: 'sku' } }, capture: 'database' }))
    .$extends(trackQueries());
  const store = await openStore({ prisma, provider: 'sqlite', migrate: true });
  // From here on, triggers record every change to an order or a product, whoever makes it.
  await store.capture.install();
  const billing = new Billing();
  return { prisma, store, billing, audit: new StoreSubscriber({ store, outbox: { billing } }) };
}

export type Database = Awaited<ReturnType<typeof openDatabase>>;
