import type { ReportedEvent } from '../core/event/event.js';
import { type EventQuery, type EventStore, openStore, providerOf } from '../store/index.js';
import { asUsage, UsageError } from './exit.js';
import { DB_VARIABLE } from './flags.js';

const PAGE_EVENTS = 500;

/** The URL of `--db` or of its variable. A path with an ending of SQLite's stands for `file:` and that path. */
export function databaseUrl(given: string | undefined): string {
  const text = given ?? process.env[DB_VARIABLE] ?? '';
  if (text === '') throw new UsageError(`Name the database: --db file:events.db, or set ${DB_VARIABLE}.`);
  const url = /^[a-z][\w+.-]+:/i.test(text) || !/\.(db|sqlite3?)$/i.test(text) ? text : `file:${text}`;
  asUsage(() => providerOf(url));
  return url;
}

/** Commands that only read pass `migrate: false`, so that a mistyped path makes no empty database. */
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

/** The events of a query that also pass `rest`, a page at a time. `wanted` keeps a short answer from a long scan. */
export async function* pagesOf(
  query: EventQuery,
  rest: ((event: ReportedEvent) => boolean) | undefined,
  wanted = Infinity,
): AsyncGenerator<ReportedEvent[]> {
  const limit = rest === undefined ? Math.min(wanted, PAGE_EVENTS) : PAGE_EVENTS;
  let after: string | undefined;
  do {
    const { events, next } = await query.page({ limit, after });
    yield rest === undefined ? events : events.filter(rest);
    after = next;
  } while (after !== undefined);
}
