import type { ReportedEvent } from '../core/event/event.js';
import { Reporter } from '../core/reporter.js';
import { describeError } from '../core/secrets/secret-text.js';
import {
  type EventQuery,
  type EventStore,
  type Feature,
  openStore,
  providerOf,
  type StoreOptions,
} from '../store/index.js';
import { Store, STORE_INTERNALS } from '../store/store.js';
import { withUsageErrors, UsageError } from './exit.js';
import { DB_VARIABLE, ERASURE_SECRET_VARIABLE } from './flags.js';
import { printError } from './terminal.js';

const PAGE_EVENTS = 500;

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

/**
 * Yields the query's events that also pass `postFilter`, a page at a time. `wanted` reduces the page size, so that a
 * request for a few events does not cause a long scan.
 */
export async function* pagesOf(
  query: EventQuery,
  postFilter: ((event: ReportedEvent) => boolean) | undefined,
  wanted = Infinity,
): AsyncGenerator<ReportedEvent[]> {
  const limit = postFilter === undefined ? Math.min(wanted, PAGE_EVENTS) : PAGE_EVENTS;
  let after: string | undefined;
  do {
    const { events, next } = await query.page({ limit, after });
    yield postFilter === undefined ? events : events.filter(postFilter);
    after = next;
  } while (after !== undefined);
}

export async function hasTables(store: EventStore, feature: Feature): Promise<boolean> {
  return store instanceof Store && store[STORE_INTERNALS].database.has(feature);
}

/** Makes a feature's tables in an existing database. Where they are there, it needs no right to change the schema. */
export function addTables(given: string | undefined, feature: Feature): Promise<void> {
  return withStore(given, { migrate: false }, async (store) => {
    if (!(await hasTables(store, feature))) await store.migrate({ features: [feature] });
  });
}
