import { StoreSchemaError } from '../errors.js';
import { SCHEMAS } from '../generated/schemas.js';
import type { Provider } from '../store-api.js';
import { HOW_TO_ADD_TABLES } from './failure.js';
import type { Session } from './session.js';
import { raw, sql } from './sql.js';

const MIGRATIONS_TABLE = 'eventrail_migrations';

export const LATEST_VERSION = SCHEMAS.sqlite.migrations.length;

export function checkProvider(provider: unknown): Provider {
  if (provider === 'sqlite' || provider === 'postgresql' || provider === 'mysql') return provider;
  throw new TypeError('The provider must be "sqlite", "postgresql" or "mysql".');
}

/** The models to add to an application's own Prisma schema. */
export function prismaModels(provider: Provider): string {
  return SCHEMAS[checkProvider(provider)].models;
}

/** The SQL that makes the tables, for an application that migrates with another tool. */
export function migrationSql(provider: Provider): string {
  return SCHEMAS[checkProvider(provider)].migrations.join('\n');
}

// One statement a call: libsql runs the first of several, and silently ignores the rest.
function statementsOf(migration: string): string[] {
  return migration
    .replace(/^--.*$/gm, '')
    .split(/;$/m)
    .map((statement) => statement.trim())
    .filter((statement) => statement !== '');
}

async function hasTable(session: Session, name: string): Promise<boolean> {
  return (await session.query(session.dialect.findTable(name))).length > 0;
}

/** The last migration that eventrail applied: 0 for none. Refuses a database from a later release. */
export async function storedVersion(session: Session, label: string): Promise<number> {
  if (!(await hasTable(session, MIGRATIONS_TABLE))) return 0;
  const table = session.dialect.table(MIGRATIONS_TABLE);
  const [row] = await session.query<{ latest: unknown }>(sql`SELECT MAX(version) AS latest FROM ${table}`);
  const version = Number(row?.latest ?? 0);
  if (version <= LATEST_VERSION) return version;
  throw new StoreSchemaError(
    `The tables in ${label} were made by a newer version of eventrail: they are at schema version ${version}, and this one knows ${LATEST_VERSION}. Upgrade eventrail. Nothing was changed.`,
  );
}

/** For a store that must not migrate. Tables that another tool created have no version, and are assumed to be right. */
export async function checkTables(session: Session, label: string): Promise<void> {
  await storedVersion(session, label);
  if (await hasTable(session, 'eventrail_events')) return;
  throw new StoreSchemaError(`The table eventrail_events is missing in ${label}. ${HOW_TO_ADD_TABLES}`);
}

/** Applies the pending migrations, inside a transaction. Resolves to the version that it found. */
export async function applyMigrations(tx: Session, label: string): Promise<number> {
  const { dialect } = tx;
  for (const statement of dialect.beforeMigrating) await tx.query(statement);
  try {
    // Read again under the lock: another process may have been here first.
    const from = await storedVersion(tx, label);
    for (const [at, migration] of SCHEMAS[dialect.provider].migrations.entries()) {
      if (at < from) continue;
      for (const statement of statementsOf(migration)) await tx.execute(raw(statement));
      await tx.execute(sql`INSERT INTO ${dialect.table(MIGRATIONS_TABLE)} (version) VALUES (${BigInt(at + 1)})`);
      // MySQL must commit before it releases the lock, or the next process would not see the row.
      if (dialect.provider === 'mysql') await tx.execute(raw('COMMIT'));
    }
    return from;
  } finally {
    for (const statement of dialect.afterMigrating) await tx.query(statement);
  }
}
