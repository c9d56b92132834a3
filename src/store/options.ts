import { checkOptionNames } from '../core/internal-runtime.js';
import { parseAddress } from './database/address.js';
import type { ConnectedClient, TransactingClient } from './database/client.js';
import { connectMysql } from './database/drivers/connect-mysql.js';
import { connectPostgresql } from './database/drivers/connect-postgresql.js';
import { connectSqlite } from './database/drivers/connect-sqlite.js';
import type { DatabaseSettings } from './database/database.js';
import { dialectOf } from './database/dialects.js';
import { checkProvider } from './database/migrations.js';
import type { RemovalSettings } from './removal/removals.js';
import { readKey } from './seal/keys.js';
import type { SealSettings } from './seal/sealing.js';
import type { Provider, StoreOptions } from './store-api.js';

export const STORE_OPTION_NAMES = [
  'url',
  'prisma',
  'provider',
  'schema',
  'migrate',
  'purgeAfter',
  'indexes',
  'seal',
  'recordActions',
  'erasureSecret',
  'timeoutMs',
  'reporter',
] as const satisfies readonly (keyof StoreOptions)[];

type ConnectionSource = Pick<DatabaseSettings, 'provider' | 'label' | 'connect' | 'borrowed'> & {
  schema?: string | undefined;
};

function sourceFromClient(prisma: unknown, provider: Provider | undefined): ConnectionSource {
  const client = prisma as TransactingClient;
  if (typeof client?.$queryRawUnsafe !== 'function' || typeof client.$transaction !== 'function') {
    throw new TypeError('The option "prisma" must be a Prisma client.');
  }
  const connected: ConnectedClient = { client, end: () => Promise.resolve() };
  return {
    provider: checkProvider(provider),
    label: `the application's database`,
    connect: () => Promise.resolve(connected),
    borrowed: client,
  };
}

function sourceFromUrl(
  url: string | URL,
  provider: Provider | undefined,
  migrate: boolean,
  timeoutMs: number,
  warn: (message: string) => void,
): ConnectionSource {
  const address = parseAddress(url);
  if (provider !== undefined && checkProvider(provider) !== address.provider) {
    throw new TypeError(`The provider is "${provider}", but the URL is for ${address.provider}.`);
  }
  const source = { provider: address.provider, label: address.label, borrowed: undefined };
  if (address.provider === 'sqlite') return { ...source, connect: () => connectSqlite(address.path, migrate) };
  if (address.provider === 'mysql') return { ...source, connect: () => connectMysql(address, timeoutMs, warn) };
  const schema = address.url.searchParams.get('schema') ?? undefined;
  return { ...source, schema, connect: () => connectPostgresql(address, timeoutMs, warn) };
}

/** Validates the options without connecting. `place` names the calling function in error messages. */
export function databaseSettingsOf(
  options: StoreOptions,
  place: string,
  warn: (message: string) => void,
): DatabaseSettings {
  checkOptionNames(options, STORE_OPTION_NAMES, place);
  const { url, prisma, provider, migrate = prisma === undefined, timeoutMs = 15_000 } = options;
  if ((url === undefined) === (prisma === undefined)) {
    throw new TypeError(`${place} needs either a url, such as file:events.db, or prisma and its provider.`);
  }
  if (typeof migrate !== 'boolean') throw new TypeError(`The migrate of ${place} must be true or false.`);
  if (!Number.isInteger(timeoutMs) || timeoutMs < 1 || timeoutMs >= 2 ** 31) {
    throw new TypeError(`The timeoutMs of ${place} must be a whole number of milliseconds, from 1 to 2147483647.`);
  }
  const source =
    url === undefined ? sourceFromClient(prisma, provider) : sourceFromUrl(url, provider, migrate, timeoutMs, warn);
  const schema = options.schema ?? source.schema;
  if (schema !== undefined && (source.provider !== 'postgresql' || typeof schema !== 'string' || schema === '')) {
    throw new TypeError(`The schema of ${place} must be the name of a PostgreSQL schema.`);
  }
  return { ...source, dialect: dialectOf(source.provider, schema), migrate, timeoutMs };
}

export function sealSettingsOf({ seal }: StoreOptions, place: string): SealSettings | undefined {
  if (seal === undefined) return undefined;
  checkOptionNames(seal, ['privateKey', 'intervalMs'], `The seal of ${place}`);
  const { privateKey, intervalMs = 5000 } = seal;
  if (!Number.isSafeInteger(intervalMs) || intervalMs < 1) {
    throw new TypeError(`The seal.intervalMs of ${place} must be a whole number of milliseconds, from 1 up.`);
  }
  return { privateKey: readKey(privateKey, 'private', `The seal.privateKey of ${place}`), intervalMs };
}

export function removalSettingsOf(options: StoreOptions, place: string): RemovalSettings {
  const { recordActions = false, erasureSecret } = options;
  if (typeof recordActions !== 'boolean') throw new TypeError(`The recordActions of ${place} must be true or false.`);
  if (erasureSecret !== undefined && !(typeof erasureSecret === 'string' && erasureSecret.length >= 16)) {
    throw new TypeError(`The erasureSecret of ${place} must be random text of at least 16 characters.`);
  }
  return { recordActions, erasureSecret };
}
