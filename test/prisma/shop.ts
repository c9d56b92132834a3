// An application's own Prisma client: a small shop, with the models that `eventrail schema` prints.
import { onTestFinished } from 'vitest';
import { migrationSql, prismaModels } from '../support/schemas.js';
import { freshDatabase, runSql } from '../support/databases.js';
import { appClient } from './app-client.mjs';

const MODELS = `
model Order {
  id     Int         @id
  status String      @default("new")
  total  Int         @default(0)
  token  String?
  note   String?
  items  OrderItem[]
  @@map("orders")
}

model OrderItem {
  sku     String
  line    Int
  orderId Int    @map("order_id")
  order   Order  @relation(fields: [orderId], references: [id])
  @@id([sku, line])
  @@map("order_items")
}
`;

const TABLES = [
  `CREATE TABLE orders (id INTEGER PRIMARY KEY, status VARCHAR(20) NOT NULL, total INTEGER NOT NULL, token TEXT, note TEXT)`,
  `CREATE TABLE order_items (sku VARCHAR(20), line INTEGER, order_id INTEGER NOT NULL, PRIMARY KEY (sku, line))`,
];

/** A shop on an empty database. `where` is what a store needs besides the client. */
export async function freshShop(provider, { eventTables = true, ...clientOptions }: any = {}) {
  const url = await freshDatabase(provider);
  const ours = eventTables
    ? migrationSql(provider)
        .split(/;$/m)
        .filter((statement) => statement.trim())
    : [];
  await runSql(url, 'BEGIN', ...TABLES, ...ours, 'COMMIT');
  const { prisma, where } = await appClient(provider, url, MODELS + prismaModels(provider), clientOptions);
  onTestFinished(() => prisma.$disconnect());
  return { prisma, url, where };
}
