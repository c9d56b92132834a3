import { checkOptionNames } from '../core/internal-runtime.js';
import type { StoreOptions } from './api/store.js';
import type { DatabaseSettings } from './database/database.js';
import { OpenTransactions } from './database/open-transactions.js';
import { isStoreWork } from './database/real-timers.js';
import { dialectOf } from './dialects/index.js';
import { DRIVERS } from './drivers/index.js';
import { FEATURE_LIST } from './features/index.js';

const DRIVER_NAMES = Object.keys(DRIVERS) as (keyof typeof DRIVERS)[];

export const STORE_OPTION_NAMES: readonly (keyof StoreOptions)[] = [
  ...DRIVER_NAMES,
  ...(['provider', 'schema', 'cluster', 'migrate', 'purgeAfter', 'recordActions'] as const),
  ...FEATURE_LIST.flatMap(({ optionNames }) => optionNames),
  ...(['timeoutMs', 'maxConnections', 'reporter'] as const),
];

const mayUse = (borrowed: object): boolean => isStoreWork() || new OpenTransactions(borrowed).innermost !== undefined;

/** Validates the options without connecting. `place` names the calling function in error messages. */
export function databaseSettingsOf(
  options: StoreOptions,
  place: string,
  warn: (message: string) => void,
): DatabaseSettings {
  checkOptionNames(options, STORE_OPTION_NAMES, place);
  const { url, provider, migrate = url !== undefined, timeoutMs = 15_000, maxConnections = 2 } = options;
  const [chosen, second] = DRIVER_NAMES.filter((name) => options[name] !== undefined);
  if (chosen === undefined || second !== undefined) {
    throw new TypeError(
      `${place} needs either a url, such as file:events.db, or your own client as one of: ${DRIVER_NAMES.slice(1).join(', ')}.`,
    );
  }
  if (typeof migrate !== 'boolean') throw new TypeError(`The migrate of ${place} must be true or false.`);
  if (!Number.isInteger(timeoutMs) || timeoutMs < 1 || timeoutMs >= 2 ** 31) {
    throw new TypeError(`The timeoutMs of ${place} must be a whole number of milliseconds, from 1 to 2147483647.`);
  }
  if (!Number.isSafeInteger(maxConnections) || maxConnections < 1) {
    throw new TypeError(`The maxConnections of ${place} must be a whole number, from 1 up.`);
  }
  const driver = DRIVERS[chosen](options, { migrate, timeoutMs, warn, mayUse });
  if (provider !== undefined && dialectOf(provider).provider !== driver.provider) {
    throw new TypeError(
      `The provider is "${provider}", but the ${chosen === 'url' ? 'URL' : chosen} is for ${driver.provider}.`,
    );
  }
  if (options.maxConnections !== undefined && driver.borrowed === undefined) {
    throw new TypeError(
      `The maxConnections of ${place} is for your own client. Give a URL ?connection_limit= instead.`,
    );
  }
  const schema = options.schema ?? driver.schema;
  const hasSchemas = dialectOf(driver.provider).defaultSchema !== undefined;
  if (schema !== undefined && (!hasSchemas || typeof schema !== 'string' || schema === '')) {
    throw new TypeError(`The schema of ${place} must be the name of a PostgreSQL schema.`);
  }
  const dialect = dialectOf(driver.provider, schema, options.cluster ?? driver.cluster);
  return { driver, dialect, migrate, timeoutMs, maxConnections, warn };
}
