import { loadDrizzle } from '../../../peers/load.js';
import type { SqlIsolationLevel, Provider, StatementResult, StoreOptions } from '../../api/store.js';
import type { Driver, DriverSettings } from '../driver.js';
import { onSqlite } from './drizzle-sqlite.js';
import { driverFor, hasMethods, type Library, type Values, type Work } from './library.js';
import { mysql2Library, mysql2PoolOf, mysql2Result, type Mysql2Result } from './mysql2.js';
import { isPgPool, pgLibrary } from './pg.js';

/** A database or a transaction. SQLite's have `all` and `run`, and the others `execute`. */
interface Drizzle extends Record<'execute' | 'all' | 'run', (query: unknown) => unknown> {
  readonly $client?: unknown;
  readonly $primary?: Drizzle;
  transaction(work: Work<Drizzle>, config?: { isolationLevel: SqlIsolationLevel }): Promise<unknown>;
}

/** By the `entityKind` of a database's class. */
const PROVIDERS = new Map<unknown, Provider>([
  ['PgDatabase', 'postgresql'],
  ['MySqlDatabase', 'mysql'],
  ['BaseSQLiteDatabase', 'sqlite'],
]);

const RETURNS_ROWS = /^(SELECT|WITH|PRAGMA)|^INSERT .* RETURNING id AS \w+$/s;

/** By the error of the driver: the one that Drizzle wrapped it in, whose message has every bound value. */
const wrappers = new WeakMap<object, unknown>();

let loading: ReturnType<typeof loadDrizzle> | undefined;

function providerOf(type: unknown): Provider | undefined {
  if (typeof type !== 'function') return undefined;
  return PROVIDERS.get(Reflect.get(type, Symbol.for('drizzle:entityKind'))) ?? providerOf(Object.getPrototypeOf(type));
}

async function send(db: Drizzle, provider: Provider, text: string, values: Values): Promise<StatementResult> {
  const { sql } = await (loading ??= loadDrizzle('No driver'));
  const texts = values.length === 0 ? [text] : text.split(/\$\d+|\?/);
  const query = sql.join(
    texts.flatMap((part, at) => (at === 0 ? sql.raw(part) : [sql.param(values[at - 1]), sql.raw(part)])),
  );
  if (provider === 'mysql') return mysql2Result((await db.execute(query)) as Mysql2Result);
  const result = await (provider === 'sqlite' ? db[RETURNS_ROWS.test(text) ? 'all' : 'run'](query) : db.execute(query));
  // Each driver has a name of its own for the count.
  const { rows, rowCount, count, affectedRows, rowsAffected, changes } = result as Partial<Record<string, never>>;
  return {
    rows: Array.isArray(result) ? result : rows,
    rowCount: rowCount ?? count ?? affectedRows ?? rowsAffected ?? changes,
  };
}

function throughDrizzle(db: Drizzle, provider: Provider): Library<Drizzle> {
  return {
    provider,
    query: (text, values, tx = db) =>
      send(tx, provider, text, values).catch((error: unknown) => {
        const { cause } = Object(error) as Error;
        if (!(cause instanceof Object)) throw error;
        wrappers.set(cause, error);
        throw cause as Error;
      }),
    transaction: (work, isolationLevel) => db.transaction(work, isolationLevel && { isolationLevel }),
    savepoint: (tx, work) => tx.transaction(work),
    asConflict: (error) => wrappers.get(error as object) ?? error,
  };
}

/**
 * The store's own work goes straight to the pool. When a connection breaks, Drizzle's transaction does not always give
 * it back.
 */
function besidePool(drizzle: Library<Drizzle>, pool: Library<unknown>): Library<unknown> {
  const isDrizzle = (tx: unknown): tx is Drizzle => hasMethods(tx, 'select');
  return {
    ...drizzle,
    query: (text, values, tx) => (isDrizzle(tx) ? drizzle.query(text, values, tx) : pool.query(text, values, tx)),
    transaction: (work, level, isOwn) => (isOwn ? pool : drizzle).transaction(work, level, isOwn),
  };
}

export function drizzleDriver({ drizzle }: StoreOptions, { mayUse }: DriverSettings): Driver {
  const given = Object(drizzle) as Drizzle;
  const db = given.$primary ?? given;
  const provider = providerOf(db.constructor);
  if (provider === undefined || hasMethods(db, 'rollback')) {
    throw new TypeError(
      'The option "drizzle" must be what drizzle() returns for PostgreSQL, MySQL or SQLite, and not a transaction.',
    );
  }
  const [library, client] = [throughDrizzle(db, provider), db.$client];
  if (provider === 'sqlite')
    return driverFor(
      onSqlite(library, client, () => mayUse(db)),
      db,
    );
  if (isPgPool(client)) return driverFor(besidePool(library, pgLibrary(client)), db);
  const pool = mysql2PoolOf(client);
  if (pool !== undefined) return driverFor(besidePool(library, mysql2Library(pool)), db);
  if (provider === 'postgresql' && !hasMethods(client, 'connect')) return driverFor(library, db);
  throw new TypeError(
    'The database in the option "drizzle" must be on a pool of pg or mysql2. A single connection will not do, since the store runs transactions in the background.',
  );
}
