// A small application on any library, whose orders are captured by table.
import { randomBytes } from 'node:crypto';
import { trackPool } from 'eventrail/sql';
import { openStore, StoreSubscriber } from 'eventrail/store';
import { onTestFinished } from 'vitest';
import { freshDatabase, PROVIDERS, runSql } from '../support/databases.js';
import { recordingReporter } from '../support/recording.js';
import { POSTGRES_URL } from '../support/services.js';
import { LIBRARIES, openLibrary } from './libraries.mjs';

/** As `[name, provider]`, so that a test's name has its database. */
export const EVERY_LIBRARY = Object.entries<any>(LIBRARIES)
  .map(([name, { provider }]) => [name, provider])
  .filter(([, provider]) => PROVIDERS.includes(provider));

export const librariesLike = (pattern) => EVERY_LIBRARY.filter(([name]) => pattern.test(name));

export const ORDERS =
  'CREATE TABLE orders (id INTEGER PRIMARY KEY, total INTEGER NOT NULL DEFAULT 0, note VARCHAR(99))';

export const insert = (id) => `INSERT INTO orders (id) VALUES (${id})`;

export const times = (length, make) => Array.from({ length }, (_, at) => make(at));

export async function shopDatabase(name, statements = [ORDERS]) {
  const url = await freshDatabase(LIBRARIES[name].provider, name);
  await runSql(url, ...(url.startsWith('file:') ? ['PRAGMA journal_mode = WAL'] : []), ...statements);
  return url;
}

/** An empty PostgreSQL database, for what cannot keep to one schema of a shared one. */
export async function wholeDatabase() {
  const name = `eventrail_${randomBytes(6).toString('hex')}`;
  await runSql(POSTGRES_URL, `CREATE DATABASE ${name}`);
  onTestFinished(async () => void (await runSql(POSTGRES_URL, `DROP DATABASE ${name} WITH (FORCE)`)));
  return Object.assign(new URL(POSTGRES_URL), { pathname: name }).href;
}

/** `tables: null` installs nothing. PGlite cannot be tracked. */
export async function openShop(name, given: any = {}) {
  const { tables = ['orders'], tracked = !name.includes('PGlite'), pool, statements } = given;
  const url = given.url ?? (await shopDatabase(name, statements));
  const recording = recordingReporter(given.reporter);
  const { reporter } = recording;
  const track = (client) => (tracked ? trackPool(client, { reporter, slowMs: 60_000 }) : client);
  const library = await openLibrary(name, url, { track, ...pool });
  onTestFinished(library.end);
  const store: any = await openStore({ ...library.options, migrate: true, reporter, ...given.store });
  onTestFinished(() => store.close());
  const subscriber: any = new StoreSubscriber({ store, ...given.subscriber });
  reporter.subscribe(subscriber);
  onTestFinished(() => subscriber.close());
  if (tables !== null) await store.capture.install({ tables });
  const as = (id, work) =>
    reporter.withContext({ requestId: `r${id}` }, () => (reporter.setActor({ type: 'User', id }), work()));
  const changes = async () => (await reporter.flush({ timeoutMs: 30_000 }), store.events.source('model').all());
  return {
    ...recording,
    ...library,
    url,
    store,
    subscriber,
    as,
    changes,
    /** Each change as `row:actor`. */
    actors: async () => (await changes()).map(({ target, actor }) => `${target.id}:${actor?.id ?? 'nobody'}`),
    ids: async () => (await runSql(url, 'SELECT id FROM orders ORDER BY id')).map(({ id }) => id),
  };
}
