import { StoreSchemaError } from '../errors.js';
import { SCHEMAS } from '../generated/schemas.js';
import type { Feature, Provider } from '../store-api.js';
import { isProvider } from './dialects.js';
import { HOW_TO_ADD_TABLES } from './failure.js';
import { featureSchema, mainTableOf, migrationsTableOf } from './features.js';
import type { Session } from './session.js';
import { raw, sql } from './sql.js';

// In this file, no `feature` stands for the main tables.

const versionsTable = (feature: Feature | undefined): string =>
  feature === undefined ? 'eventrail_migrations' : migrationsTableOf(feature);

export function checkProvider(provider: unknown): Provider {
  if (isProvider(provider)) return provider;
  throw new TypeError('The provider must be "sqlite", "postgresql" or "mysql".');
}

function schemaOf(provider: Provider, feature: Feature | undefined): { models: string; migrations: string[] } {
  return feature === undefined ? SCHEMAS[checkProvider(provider)] : featureSchema(checkProvider(provider), feature);
}

export function latestVersion(feature?: Feature): number {
  return schemaOf('sqlite', feature).migrations.length;
}

/** The models to add to an application's own Prisma schema. */
export function prismaModels(provider: Provider, feature?: Feature): string {
  return schemaOf(provider, feature).models;
}

/** The SQL that makes the tables, for an application that migrates with another tool. */
export function migrationSql(provider: Provider, feature?: Feature): string {
  return schemaOf(provider, feature).migrations.join('\n');
}

// One statement a call: libsql runs the first of several, and silently ignores the rest.
function statementsOf(migration: string): string[] {
  return migration
    .replace(/^--.*$/gm, '')
    .split(/;$/m)
    .map((statement) => statement.trim())
    .filter((statement) => statement !== '');
}

export async function hasTable(session: Session, name: string): Promise<boolean> {
  return (await session.query(session.dialect.findTable(name))).length > 0;
}

/** The last migration that eventrail applied: 0 for none. Refuses a database from a later release. */
export async function storedVersion(session: Session, label: string, feature?: Feature): Promise<number> {
  if (!(await hasTable(session, versionsTable(feature)))) return 0;
  const table = session.dialect.table(versionsTable(feature));
  const [row] = await session.query<{ latest: unknown }>(sql`SELECT MAX(version) AS latest FROM ${table}`);
  const [version, latest] = [Number(row?.latest ?? 0), latestVersion(feature)];
  if (version <= latest) return version;
  throw new StoreSchemaError(
    `The tables${feature ? ` of the ${feature}` : ''} in ${label} were made by a newer version of eventrail: they are at schema version ${version}, and this one knows ${latest}. Upgrade eventrail. Nothing was changed.`,
  );
}

/** For a store that must not migrate. Tables that another tool created have no version, and are assumed to be right. */
export async function checkTables(session: Session, label: string, feature?: Feature): Promise<void> {
  await storedVersion(session, label, feature);
  const table = feature === undefined ? 'eventrail_events' : mainTableOf(feature);
  if (await hasTable(session, table)) return;
  const advice = feature
    ? HOW_TO_ADD_TABLES.replace(/"(eventrail \w+)"/g, `"$1 --feature ${feature}"`)
    : HOW_TO_ADD_TABLES;
  throw new StoreSchemaError(`The table ${table} is missing in ${label}. ${advice}`);
}

/** Applies the pending migrations, inside `Database.changeSchema`. Resolves to the version that it found. */
export async function applyMigrations(tx: Session, label: string, feature?: Feature): Promise<number> {
  const { dialect } = tx;
  // Read again under the lock: another process may have been here first.
  const from = await storedVersion(tx, label, feature);
  for (const [at, migration] of schemaOf(dialect.provider, feature).migrations.entries()) {
    if (at < from) continue;
    for (const statement of statementsOf(migration)) await tx.execute(raw(statement));
    await tx.execute(sql`INSERT INTO ${dialect.table(versionsTable(feature))} (version) VALUES (${BigInt(at + 1)})`);
    // MySQL must commit before it releases the lock, or the next process would not see the row.
    if (dialect.provider === 'mysql') await tx.execute(raw('COMMIT'));
  }
  return from;
}
