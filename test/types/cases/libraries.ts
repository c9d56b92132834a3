// `tx` has the type of each library's own transaction.
import { drizzle as onSqlite } from 'drizzle-orm/libsql';
import { drizzle as onMysql } from 'drizzle-orm/mysql2';
import { drizzle } from 'drizzle-orm/node-postgres';
import { integer, pgTable } from 'drizzle-orm/pg-core';
import { createDashboard } from 'eventrail/dashboard';
import { setup } from 'eventrail/setup';
import { trackPool } from 'eventrail/sql';
import { type EventStore, openStore, type RawClient, StoreSubscriber } from 'eventrail/store';
import type { Kysely, Transaction } from 'kysely';
import { createPool } from 'mysql2';
import mysql from 'mysql2/promise';
import { Pool, type PoolClient } from 'pg';

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
declare const is: <Expected>() => <Given>(given: Given, same: Same<Given, Expected>) => void;

const orders = pgTable('orders', { id: integer().primaryKey() });
const pool: Pool = trackPool(new Pool());
const db = drizzle(pool, { schema: { orders } });
const store = await openStore({ drizzle: db });
const id: number | undefined = await new StoreSubscriber({ store }).transaction(async (tx) => {
  // @ts-expect-error There is no such column.
  await tx.insert(orders).values({ nope: id });
  return (await tx.query.orders.findFirst())?.id;
});

const anyStore: EventStore = store;
createDashboard({ store, authorize: () => anyStore === store });
await setup({ database: { store } });
await setup({ database: { drizzle: db } });

declare const kysely: Kysely<{ orders: { id: number } }>;
await new StoreSubscriber({ kysely }).transaction((tx) => is<Transaction<{ orders: { id: number } }>>()(tx, true));
await new StoreSubscriber({ pg: pool }).transaction((tx) => is<PoolClient>()(tx, true));
await new StoreSubscriber({ mysql2: mysql.createPool('') }).transaction((tx) => is<mysql.PoolConnection>()(tx, true));
await new StoreSubscriber({ mysql2: createPool('') }).transaction((tx) => is<mysql.PoolConnection>()(tx, true));
await new StoreSubscriber({ drizzle: onSqlite('') }).transaction((tx) => tx.run('SELECT 1'));
await new StoreSubscriber({ drizzle: onMysql('') }).transaction((tx) => tx.rollback());
await store.handle('points', 'a', (_, { tx }) => tx.query.orders.findFirst(), { transaction: true });
await (
  await openStore({ pg: pool })
).handle('points', 'a', (_, { tx }) => is<PoolClient>()(tx, true), { transaction: {} });
await anyStore.handle('points', 'a', (_, { tx }) => tx.$queryRawUnsafe('SELECT 1'), { transaction: true });
// @ts-expect-error Only a transactional handler has tx.
await store.handle('points', 'a', (_, { tx }) => tx);
// @ts-expect-error A pool is no Drizzle database.
await openStore({ drizzle: pool });

export const withPrisma = <Client extends RawClient>(subscriber: StoreSubscriber<Client>) =>
  subscriber.transaction((tx) => tx.$queryRawUnsafe('SELECT 1'));
