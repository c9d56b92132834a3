import type { StoreOptions } from '../api/store.js';
import { clickhouseDriver } from './clickhouse/index.js';
import type { DriverFactory } from './driver.js';
import { customDriver } from './libraries/custom.js';
import { drizzleDriver } from './libraries/drizzle.js';
import { kyselyDriver } from './libraries/kysely.js';
import { mysql2Driver } from './libraries/mysql2.js';
import { pgDriver } from './libraries/pg.js';
import { prismaDriver } from './prisma/index.js';
import { urlDriver } from './url/index.js';

/** By the store's option that chooses each. */
export const DRIVERS = {
  url: urlDriver,
  prisma: prismaDriver,
  pg: pgDriver,
  mysql2: mysql2Driver,
  drizzle: drizzleDriver,
  kysely: kyselyDriver,
  clickhouse: clickhouseDriver,
  driver: customDriver,
} satisfies Partial<Record<keyof StoreOptions, DriverFactory>>;
