// An application's own Prisma client: a small shop, with the models that `eventrail schema` prints.
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { migrationSql, prismaModels } from '../../src/store/index.js';
import { freshDatabase, runSql } from '../support/databases.js';
import { ROOT } from '../support/programs.js';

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

/** Generating takes seconds, so each schema's client is kept. */
function clientFile(provider) {
  const schema = `generator client {
    provider = "prisma-client"
    output = "./client"
    importFileExtension = "ts"
    compilerBuild = "small"
  }
  datasource db {
    provider = "${provider}"
  }
  ${MODELS}${prismaModels(provider)}`;
  const cache = join(ROOT, 'tmp', 'prisma-clients');
  const folder = join(cache, createHash('sha256').update(schema).digest('hex').slice(0, 16));
  if (!existsSync(folder)) {
    mkdirSync(cache, { recursive: true });
    const draft = mkdtempSync(join(cache, 'draft-'));
    writeFileSync(join(draft, 'schema.prisma'), schema);
    const env = { ...process.env, CHECKPOINT_DISABLE: '1', PRISMA_SCHEMA_ENGINE_BINARY: process.execPath };
    const command = [join(ROOT, 'node_modules/prisma/build/index.js'), 'generate', '--schema', 'schema.prisma'];
    execFileSync(process.execPath, command, { cwd: draft, env, stdio: 'pipe' });
    try {
      renameSync(draft, folder);
    } catch {
      // Another test file was quicker.
      rmSync(draft, { recursive: true });
    }
  }
  return join(folder, 'client', 'client.ts');
}

const ADAPTERS = {
  sqlite: async (url, _, intMode) => new (await import('@prisma/adapter-libsql')).PrismaLibSql({ url, intMode }),
  postgresql: async (url, schema) => new (await import('@prisma/adapter-pg')).PrismaPg(url, { schema }),
  mysql: async (url) => new (await import('@prisma/adapter-mariadb')).PrismaMariaDb(`${url}?connectionLimit=4`),
};

/** A shop on an empty database. `where` is what a store needs besides the client. */
export async function freshShop(provider, { eventTables = true, intMode, ...clientOptions }: any = {}) {
  const url = await freshDatabase(provider);
  const schema = new URL(url).searchParams.get('schema') ?? undefined;
  const ours = eventTables
    ? migrationSql(provider)
        .split(/;$/m)
        .filter((statement) => statement.trim())
    : [];
  await runSql(url, 'BEGIN', ...TABLES, ...ours, 'COMMIT');
  const { PrismaClient } = await import(/* @vite-ignore */ clientFile(provider));
  const adapter = await ADAPTERS[provider](url, schema, intMode);
  const prisma = new PrismaClient({
    adapter,
    transactionOptions: { maxWait: 30_000, timeout: 30_000 },
    ...clientOptions,
  });
  onTestFinished(() => prisma.$disconnect());
  return { prisma, url, where: { provider, schema } };
}
