import { randomBytes } from 'node:crypto';
import pg from 'pg';

const SERVER = process.env.EVENTRAIL_TEST_POSTGRES ?? 'postgresql://postgres@127.0.0.1:5432/test';

async function run(sql) {
  const client = new pg.Client(SERVER);
  await client.connect();
  await client.query(sql).finally(() => client.end());
}

/** An empty PostgreSQL schema, as `{ url, drop }`. */
export async function createSchema() {
  const name = `eventrail_${randomBytes(6).toString('hex')}`;
  await run(`CREATE SCHEMA ${name}`);
  const url = new URL(SERVER);
  url.searchParams.set('schema', name);
  return { url: url.href, drop: () => run(`DROP SCHEMA ${name} CASCADE`) };
}
