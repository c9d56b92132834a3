// Loads the fixtures of what each release stored.
import { createPrivateKey, randomBytes } from 'node:crypto';
import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { freshDatabase, runSql } from '../support/databases.js';
import { ROOT } from '../support/programs.js';
import { POSTGRES_URL } from '../support/services.js';

export const RELEASED = join(ROOT, 'test/fixtures/released');

/** The key that sealed the fixtures: PKCS #8's prefix for Ed25519, and a seed that is no secret. */
export const FIXTURE_KEY = createPrivateKey({
  key: Buffer.concat([Buffer.from('302e020100300506032b657004220420', 'hex'), Buffer.alloc(32, 7)]),
  format: 'der',
  type: 'pkcs8',
});

export const frozenText = (version, name) => readFileSync(join(RELEASED, version, name), 'utf8');

export const frozenJson = (version, name) =>
  JSON.parse(frozenText(version, name), (key, value) => (key === 'timestamp' ? BigInt(value) : value));

/** An empty PostgreSQL schema with the name that the dumps have, in a database of its own. */
export async function schemaOfFrozenName() {
  const name = `eventrail_${randomBytes(6).toString('hex')}`;
  await runSql(POSTGRES_URL, `CREATE DATABASE ${name}`);
  onTestFinished(async () => void (await runSql(POSTGRES_URL, `DROP DATABASE ${name} WITH (FORCE)`)));
  const url = Object.assign(new URL(POSTGRES_URL), { pathname: name });
  url.searchParams.set('schema', 'frozen_schema');
  await runSql(url.href, 'CREATE SCHEMA frozen_schema');
  return url.href;
}

/** The URL of a copy of a release's database, which goes when the test ends. */
export async function frozenDatabase(version, provider, url = undefined) {
  url ??= await freshDatabase(provider);
  if (provider === 'sqlite') {
    cpSync(join(RELEASED, version, 'events.sqlite'), url.slice('file:'.length));
  } else if (provider === 'mysql' || provider === 'clickhouse') {
    const statements = frozenText(version, `${provider}.sql`).split(/;\n/);
    await runSql(url, ...statements.filter((sql) => sql.trim()));
  } else {
    const schema = new URL(url).searchParams.get('schema');
    await runSql(url, frozenText(version, 'postgresql.sql').replaceAll('frozen_schema', schema));
  }
  return url;
}

export async function inIdOrder(source) {
  const events = [];
  for await (const event of source) events.push(event);
  return events.sort((a, b) => (a.id < b.id ? -1 : 1));
}
