// Each library as an application would set it up. It is plain JavaScript, so that child processes and benchmarks can use it.
import { sql as drizzleSql } from 'drizzle-orm';
import { CamelCasePlugin, Kysely, MysqlDialect, PostgresDialect, SqliteDialect, sql as kyselySql } from 'kysely';

const schemaOf = (url) => new URL(url).searchParams.get('schema') ?? undefined;
const pathOf = (url) => url.slice('file:'.length);
const importPackage = (name) => import(name);
const load = async (name) => (await importPackage(name)).default;

/** better-sqlite3 needs Node 22. Before that, libsql's imitation of it stands in. */
export const loadSyncSqlite = () => load(parseInt(process.versions.node) >= 22 ? 'better-sqlite3' : 'libsql');

/** Each gives the driver's own client. Its settings for rows are not the defaults, as they seldom are. */
export const CLIENTS = {
  async pg(url, { max = 4 } = {}) {
    const { Pool, types } = await load('pg');
    const own = { 20: parseInt, 701: String, 16: (text) => (text === 't' ? 1 : 0) };
    const getTypeParser = (id, format) => own[id] ?? types.getTypeParser(id, format);
    const options = schemaOf(url) && `-c search_path=${schemaOf(url)}`;
    return new Pool({ connectionString: url, max, options, types: { getTypeParser } });
  },
  async mysql2(url, { max = 4, ...more } = {}) {
    const typeCast = (field, next) => (field.type === 'DOUBLE' ? field.string() : next());
    return (await load('mysql2')).createPool({ uri: url, connectionLimit: max, typeCast, ...more });
  },
  async postgres(url, { max = 4 } = {}) {
    const postgres = await load('postgres');
    const connection = schemaOf(url) ? { search_path: schemaOf(url) } : {};
    return postgres(url.replace(/\?.*/, ''), { max, connection, transform: postgres.camel, onnotice() {} });
  },
  async libsql(url, { timeout } = {}) {
    return (await import('@libsql/client')).createClient({ url, timeout });
  },
  async sync(url, { timeout = 5000 } = {}) {
    return new (await loadSyncSqlite())(pathOf(url), { timeout });
  },
};

/** By a URL such as `pglite://memory/?schema=a`, or `pglite:/some/folder`. */
export async function pgliteAt(url) {
  const { PGlite } = await import('@electric-sql/pglite');
  const { host, pathname } = new URL(url);
  if (host === '') return PGlite.create(pathname);
  // One takes seconds to start, so the tests of a worker share it.
  return Object.assign(await (globalThis.sharedPglite ??= PGlite.create()), { close() {} });
}

async function pglite(url) {
  const client = await pgliteAt(url);
  if (schemaOf(url)) await client.exec(`SET search_path = ${schemaOf(url)}`);
  return client;
}

const end = (client) => (client.promise?.() ?? client).end?.() ?? client.close?.();

const onDrizzle = (provider, entry, connect) => ({
  provider,
  connect,
  async use(client) {
    const db = (await importPackage(`drizzle-orm/${entry}`)).drizzle({ client, casing: 'snake_case' });
    return {
      options: { drizzle: db },
      run: async (text, tx = db) => tx[provider === 'sqlite' ? 'run' : 'execute'](drizzleSql.raw(text)),
      // It is synchronous on better-sqlite3.
      transaction: entry === 'better-sqlite3' ? undefined : (work) => db.transaction(work),
    };
  },
});

const onKysely = (provider, dialectFor, connect) => ({
  provider,
  connect,
  use(client) {
    const db = new Kysely({ dialect: dialectFor(client), plugins: [new CamelCasePlugin()] });
    return {
      options: { kysely: db },
      run: (text, tx = db) => kyselySql.raw(text).execute(tx),
      transaction: (work) => db.transaction().execute(work),
    };
  },
});

function onPool(options, pool, checkOut) {
  const transaction = async (work) => {
    const tx = await checkOut();
    try {
      await tx.query('BEGIN');
      await work(tx);
      await tx.query('COMMIT');
    } catch (error) {
      await tx.query('ROLLBACK');
      throw error;
    } finally {
      tx.release();
    }
  };
  return { options, run: (text, tx = pool) => tx.query(text), transaction };
}

/** Kysely asks a statement whether it gives rows, which libsql's imitation does not say. */
const withReader = (db) => ({
  close: () => db.close(),
  get inTransaction() {
    return db.inTransaction;
  },
  prepare(text) {
    const statement = db.prepare(text);
    return 'reader' in statement ? statement : Object.assign(statement, { reader: statement.columns().length > 0 });
  },
});

/** As the manual says to for Kysely. */
const withListeners = (pool) => pool.on('error', () => {}).on('connect', (client) => client.on('error', () => {}));

export const LIBRARIES = {
  pg: { provider: 'postgresql', connect: CLIENTS.pg, use: (pg) => onPool({ pg }, pg, () => pg.connect()) },
  mysql2: {
    provider: 'mysql',
    connect: (url, options) => CLIENTS.mysql2(url, { rowsAsArray: true, queryFormat: (text) => text, ...options }),
    use: (mysql2) => onPool({ mysql2 }, mysql2.promise(), () => mysql2.promise().getConnection()),
  },
  'Drizzle with pg': onDrizzle('postgresql', 'node-postgres', CLIENTS.pg),
  'Drizzle with postgres.js': onDrizzle('postgresql', 'postgres-js', CLIENTS.postgres),
  'Drizzle with PGlite': { ...onDrizzle('postgresql', 'pglite', pglite), isPglite: true },
  'Drizzle with mysql2': onDrizzle('mysql', 'mysql2', CLIENTS.mysql2),
  'Drizzle with libsql': onDrizzle('sqlite', 'libsql', CLIENTS.libsql),
  'Drizzle with better-sqlite3': onDrizzle('sqlite', 'better-sqlite3', CLIENTS.sync),
  'Kysely with pg': onKysely('postgresql', (pool) => new PostgresDialect({ pool: withListeners(pool) }), CLIENTS.pg),
  'Kysely with mysql2': onKysely('mysql', (pool) => new MysqlDialect({ pool }), CLIENTS.mysql2),
  'Kysely with better-sqlite3': onKysely(
    'sqlite',
    (db) => new SqliteDialect({ database: withReader(db) }),
    CLIENTS.sync,
  ),
};

/**
 * Gives `{ client, options, run, transaction, end }`: the store's `options`, `run(text, tx)` for the application's own SQL,
 * and the library's own `transaction`. `track` gets the driver's client first.
 */
export async function openLibrary(name, url, { track = (client) => client, ...settings } = {}) {
  const { connect, use } = LIBRARIES[name];
  const client = track(await connect(url, settings));
  const library = await use(client);
  const schema = url.startsWith('file:') ? undefined : schemaOf(url);
  return { ...library, client, options: { ...library.options, schema }, end: async () => void (await end(client)) };
}
