import { Reporter } from '../core/internal.js';
import { describeError } from '../core/internal-secrets.js';
import { type EventStore, type Feature, openStore, providerOf, type StoreOptions, tablesOf } from '../store/index.js';
import { internalsOf } from '../store/store.js';
import { withUsageErrors, UsageError } from './exit.js';
import { DB_VARIABLE, ERASURE_SECRET_VARIABLE } from './flags.js';
import { printError } from './terminal.js';

/** A reporter whose warnings go to stderr as the command's own. */
export const commandReporter = (): Reporter => new Reporter({ onError: (error) => printError(describeError(error)) });

/** The URL from `--db`, or else from `EVENTRAIL_DB`. A plain path with a SQLite extension gets the prefix `file:`. */
export function databaseUrl(given: string | undefined): string {
  const text = given ?? process.env[DB_VARIABLE] ?? '';
  if (text === '') throw new UsageError(`Name the database: --db file:events.db, or set ${DB_VARIABLE}.`);
  const url = /^[a-z][\w+.-]+:/i.test(text) || !/\.(db|sqlite3?)$/i.test(text) ? text : `file:${text}`;
  withUsageErrors(() => providerOf(url));
  return url;
}

/** Commands that only read pass `migrate: false`, so that a mistyped path does not create an empty database. */
export async function withStore<T>(
  given: string | undefined,
  options: StoreOptions & { migrate: boolean },
  use: (store: EventStore) => Promise<T>,
): Promise<T> {
  const erasureSecret = process.env[ERASURE_SECRET_VARIABLE] || undefined;
  const store = await openStore({ url: databaseUrl(given), erasureSecret, reporter: commandReporter(), ...options });
  try {
    return await use(store);
  } finally {
    await store.close();
  }
}

export async function hasTables(store: EventStore, feature: Feature): Promise<boolean> {
  return internalsOf(store)?.database.has(tablesOf(feature)) ?? false;
}

/** Makes a feature's tables. If they exist already, it needs no right to change the schema. */
export async function addTables(store: EventStore, feature: Feature): Promise<void> {
  if (!(await hasTables(store, feature))) await store.migrate({ features: [feature] });
}
