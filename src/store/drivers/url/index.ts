// The driver for a URL. For a SQL database, that is a Prisma client and a pool of the store's own.
import type { StoreOptions } from '../../api/store.js';
import { isClickHouseUrl } from '../clickhouse/address.js';
import { clickhouseUrlDriver } from '../clickhouse/index.js';
import type { Driver, DriverSettings } from '../driver.js';
import { THROUGH_PRISMA } from '../prisma/index.js';
import { parseAddress } from './address.js';
import { connectMysql } from './mysql.js';
import { connectPostgresql } from './postgresql.js';
import { connectSqlite } from './sqlite.js';

export function urlDriver({ url }: StoreOptions, { migrate, timeoutMs, warn }: DriverSettings): Driver {
  if (isClickHouseUrl(String(url))) return clickhouseUrlDriver(String(url));
  const address = parseAddress(url as string | URL);
  const driver = { ...THROUGH_PRISMA, provider: address.provider, label: address.label, borrowed: undefined };
  if (address.provider === 'sqlite') return { ...driver, connect: () => connectSqlite(address.path, migrate) };
  if (address.provider === 'mysql') return { ...driver, connect: () => connectMysql(address, timeoutMs, warn) };
  const schema = address.url.searchParams.get('schema') ?? undefined;
  return { ...driver, schema, connect: () => connectPostgresql(address, timeoutMs, warn) };
}
