import type { ReportedEvent } from '../core/event/event.js';
import { type EventQuery, type EventStore, openStore, providerOf } from '../store/index.js';
import { withUsageErrors, UsageError } from './exit.js';
import { DB_VARIABLE } from './flags.js';

const PAGE_EVENTS = 500;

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
  { migrate }: { migrate: boolean },
  use: (store: EventStore) => Promise<T>,
): Promise<T> {
  const store = await openStore({ url: databaseUrl(given), migrate });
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
