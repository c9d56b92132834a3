import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { askClickHouse } from '../clickhouse/engine.mjs';
import { available } from './requirements.js';
import { scratchFolder } from './scratch.js';
import { answers, MYSQL_URL, POSTGRES_URL } from './services.js';

/** Set under `vitest --mode drivers`, which runs the shared tests through one library on one database, and under `--mode clickhouse`. */
const { EVENTRAIL_TEST_PROVIDER: ONLY, EVENTRAIL_TEST_LIBRARY: LIBRARY, EVENTRAIL_TEST_CLICKHOUSE } = process.env;

export const PROVIDERS = [
  'sqlite',
  ...(available('PostgreSQL', await answers(POSTGRES_URL)) ? ['postgresql'] : []),
  ...(available('MySQL', await answers(MYSQL_URL)) ? ['mysql'] : []),
  ...(ONLY === 'clickhouse' ? [ONLY] : []),
].filter((provider) => provider === (ONLY ?? provider));

/** Those that have transactions. */
export const isSql = (provider) => provider !== 'clickhouse';

/** The servers that can be reached: `describe.each(SERVERS)('on %s', (provider) => …)`. */
export const SERVERS = PROVIDERS.filter(
  (provider) => provider !== 'sqlite' && isSql(provider) && !LIBRARY?.includes('PGlite'),
);

/** Runs statements through the bare driver, on a connection of their own, and gives the rows of the last. */
export async function runSql(url, ...statements) {
  const { query, end } = await connectBare(url);
  try {
    let rows;
    for (const statement of statements) rows = await query(statement);
    return rows;
  } finally {
    await end();
  }
}

/** One connection of the bare driver, as `{ query, end }`. */
export async function connectBare(url) {
  if (url.startsWith('file:')) {
    // Two copies of SQLite in one process would break each other's locks on a file.
    const Database = url.endsWith('.sync.db')
      ? await (await import('../drivers/libraries.mjs')).loadSyncSqlite()
      : (await import('libsql')).default;
    const db = new Database(url.slice('file:'.length), { timeout: 10_000 });
    const query = async (sql) => (/^(SELECT|PRAGMA|EXPLAIN)/i.test(sql) ? db.prepare(sql).all() : void db.exec(sql));
    return { query, end: async () => void db.close() };
  }
  if (url.startsWith('clickhouse:')) return { query: (sql) => askClickHouse(url, sql), end: async () => {} };
  if (url.startsWith('mysql:')) {
    const { createConnection } = await import('mariadb');
    const connection = await createConnection(url.replace('mysql:', 'mariadb:'));
    return { query: (sql) => connection.query(sql), end: () => connection.end() };
  }
  const schema = new URL(url).searchParams.get('schema');
  if (url.startsWith('pglite:')) {
    const db = await (await import('../drivers/libraries.mjs')).pgliteAt(url);
    const inSchema = schema ? `SET LOCAL search_path = ${schema};` : '';
    return { query: async (sql) => (await db.exec(inSchema + sql)).at(-1).rows, end: async () => db.close() };
  }
  const { default: pg } = await import('pg');
  const client = new pg.Client({ connectionString: url, ...(schema && { options: `-c search_path=${schema}` }) });
  await client.connect();
  return { query: async (sql) => (await client.query(sql)).rows, end: () => client.end() };
}

/** An empty database, as `{ url, drop }`. On PostgreSQL it is a schema, which is far quicker to make. */
export async function createDatabase(provider, folder = undefined, library = LIBRARY) {
  const name = `eventrail_${randomBytes(6).toString('hex')}`;
  if (provider === 'sqlite')
    return {
      url: `file:${join(folder ?? scratchFolder(), `${name}${library?.includes('better-sqlite3') ? '.sync' : ''}.db`)}`,
      drop() {},
    };
  if (provider === 'clickhouse') {
    const run = async (statement) => void (await askClickHouse(EVENTRAIL_TEST_CLICKHOUSE, statement));
    await run(`CREATE DATABASE ${name}`);
    return { url: new URL(name, EVENTRAIL_TEST_CLICKHOUSE).href, drop: () => run(`DROP DATABASE ${name}`) };
  }
  const server = provider === 'mysql' ? MYSQL_URL : library?.includes('PGlite') ? 'pglite://memory/' : POSTGRES_URL;
  const url = new URL(server);
  if (provider === 'mysql') url.pathname = name;
  else url.searchParams.set('schema', name);
  await runSql(server, `CREATE SCHEMA ${name}`);
  const drop = async () => void (await runSql(server, `DROP SCHEMA ${name}${provider === 'mysql' ? '' : ' CASCADE'}`));
  return { url: url.href, drop };
}

/** The URL of an empty database that goes when the test ends. */
export async function freshDatabase(provider = 'sqlite', library = LIBRARY) {
  const { url, drop } = await createDatabase(provider, undefined, library);
  onTestFinished(drop);
  return url;
}

/** A store on an empty database, as `{ store, url }`. Both go when the test ends. */
export async function freshStore(provider = 'sqlite', options = {}) {
  const url = await freshDatabase(provider);
  const { openStore } = await import('eventrail/prisma');
  const store: any = await openStore({ url, ...options });
  onTestFinished(() => store.close());
  return { store, url };
}
