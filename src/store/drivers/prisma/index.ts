import { DAY_MS } from '../../../filters/time.js';
import type { Provider, RawClient, StoreOptions } from '../../api/store.js';
import type { Driver, TransactionOptions } from '../driver.js';
import { inSavepoint } from '../savepoint.js';
import { readPrismaError } from './errors.js';

export interface PrismaClient extends RawClient {
  /** Early versions of Prisma 7 leave it out of a transaction's client. */
  $transaction?<T>(work: (tx: PrismaClient) => Promise<T>, options?: TransactionOptions): Promise<T>;
}

// Prisma Accelerate refuses a longer transaction by default.
const ACCELERATE_LIMIT_MS = 15_000;

/** The part of a driver that is the same for the application's Prisma client and for the store's own. */
export const THROUGH_PRISMA: Omit<Driver<PrismaClient>, 'provider' | 'label' | 'borrowed' | 'connect'> = {
  isPrisma: true,
  query: async (client, text, values) => client.$queryRawUnsafe<unknown[]>(text, ...values),
  execute: async (client, text, values) => client.$executeRawUnsafe(text, ...values),
  transaction(client, work, options) {
    if (client.$transaction === undefined)
      return inSavepoint(
        (text) => client.$executeRawUnsafe(text),
        () => work(client),
      );
    const longestMs = '$accelerate' in client ? ACCELERATE_LIMIT_MS : DAY_MS;
    const limits = options.timeout === Infinity && { maxWait: longestMs, timeout: longestMs };
    return client.$transaction(work, { ...options, ...limits });
  },
  readError: readPrismaError,
  // Prisma gives this code only to a model's query, and not to a raw statement or a commit.
  asConflict: (error) => Object.assign(error as Error, { code: 'P2034' }),
};

export function prismaDriver({ prisma, provider }: StoreOptions): Driver<PrismaClient> {
  const client = prisma as PrismaClient;
  if (typeof client?.$queryRawUnsafe !== 'function' || typeof client.$transaction !== 'function') {
    throw new TypeError('The option "prisma" must be a Prisma client.');
  }
  return {
    ...THROUGH_PRISMA,
    provider: provider as Provider,
    label: `the application's database`,
    borrowed: client,
    connect: () => Promise.resolve({ client, end: () => Promise.resolve() }),
  };
}
