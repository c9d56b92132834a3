import type { Provider, StoreProvider } from '../api/store.js';
import { clickhouse } from './clickhouse/index.js';
import type { Dialect } from './dialect.js';
import { mysql } from './mysql/index.js';
import { postgresql } from './postgresql/index.js';
import { sqlite } from './sqlite/index.js';

type DialectFactory = (schema: string | undefined, cluster: string | undefined) => Dialect;

const SQL_DIALECTS: Record<Provider, DialectFactory> = { sqlite, postgresql, mysql };
const DIALECTS: Record<StoreProvider, DialectFactory> = { ...SQL_DIALECTS, clickhouse };

/** Those that Prisma has too. */
export const PROVIDERS = Object.keys(SQL_DIALECTS) as readonly Provider[];
export const STORE_PROVIDERS = Object.keys(DIALECTS) as readonly StoreProvider[];

export const isProvider = (name: unknown): name is Provider => PROVIDERS.includes(name as Provider);

export function dialectOf(provider: unknown, schema?: string, cluster?: string): Dialect {
  if (!STORE_PROVIDERS.includes(provider as StoreProvider)) {
    throw new TypeError('The provider must be "sqlite", "postgresql", "mysql" or "clickhouse".');
  }
  const dialect = DIALECTS[provider as StoreProvider](schema, cluster);
  if (cluster !== undefined && dialect.parts === undefined) throw new TypeError('Only ClickHouse has a cluster.');
  return dialect;
}
