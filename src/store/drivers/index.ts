import type { StoreOptions } from '../api/store.js';
import type { DriverFactory } from './driver.js';
import { prismaDriver } from './prisma/index.js';
import { urlDriver } from './url/index.js';

/** By the store's option that chooses each. */
export const DRIVERS = { url: urlDriver, prisma: prismaDriver } satisfies Partial<
  Record<keyof StoreOptions, DriverFactory>
>;
