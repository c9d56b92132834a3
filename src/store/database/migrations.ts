import { StoreSchemaError } from '../api/errors.js';
import type { Dialect } from '../dialects/dialect.js';
import { raw, sql } from '../dialects/sql.js';
import { HOW_TO_ADD_TABLES } from './failure.js';
import type { Session } from './session.js';
import { checkCanHold, type TableSet } from './tables.js';

const NEW_TABLE = /(?<=^CREATE TABLE IF NOT EXISTS )\w+/gm;
const NEW_OR_INDEXED_TABLE = /(?<=^CREATE .*(?:EXISTS|ON) )eventrail_\w+(?= \()/gm;

export const latestVersion = (dialect: Dialect, tables: TableSet): number =>
  tables.schemaFor(dialect).migrations.length;

/** What follows a migration, so that its tables are not open to the public. */
function revokesFor(dialect: Dialect, migration: string): string[] {
  const { publicRoles } = dialect.migrations;
  return publicRoles === undefined ? [] : [publicRoles.revoke(migration.match(NEW_TABLE) ?? [])];
}

/** The models to add to an application's own Prisma schema, if Prisma supports the database. */
export function modelsOf(dialect: Dialect, tables: TableSet): string | undefined {
  const { models } = tables.schemaFor(dialect);
  if (dialect.schema === undefined) return models;
  return models?.replace(/^ {2}@@map\(.*\)$/gm, (line) => `${line}\n  @@schema(${JSON.stringify(dialect.schema)})`);
}

/** The SQL that makes the tables, for an application that migrates with another tool. It changes no setting. */
export function scriptOf(dialect: Dialect, tables: TableSet): string {
  checkCanHold(dialect, tables);
  const scripts = tables
    .schemaFor(dialect)
    .migrations.flatMap((migration) => [
      migration.replace(NEW_OR_INDEXED_TABLE, (name) => dialect.table(name).render(String)),
      ...revokesFor(dialect, migration).map((statement) => `${statement};\n`),
    ]);
  return scripts.join('\n');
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
export async function storedVersion(session: Session, label: string, tables: TableSet): Promise<number> {
  const { feature, versionsTable } = tables;
  if (!(await hasTable(session, versionsTable))) return 0;
  const table = session.dialect.table(versionsTable);
  const [row] = await session.query<{ latest: unknown }>(sql`SELECT MAX(version) AS latest FROM ${table}`);
  const [version, latest] = [Number(row?.latest ?? 0), latestVersion(session.dialect, tables)];
  if (version <= latest) return version;
  throw new StoreSchemaError(
    `The tables${feature ? ` of the ${feature}` : ''} in ${label} were made by a newer version of eventrail: they are at schema version ${version}, and this one knows ${latest}. Upgrade eventrail. Nothing was changed.`,
  );
}

/** For a store that must not migrate. Tables that another tool created have no version, and are assumed to be right. */
export async function checkTables(session: Session, label: string, tables: TableSet): Promise<void> {
  const { feature, firstTable } = tables;
  await storedVersion(session, label, tables);
  if (await hasTable(session, firstTable)) return;
  const advice = feature
    ? HOW_TO_ADD_TABLES.replace(/"(eventrail \w+)"/g, `"$1 --feature ${feature}"`)
    : HOW_TO_ADD_TABLES;
  const { schema, defaultSchema } = session.dialect;
  const mayBeElsewhere = feature === undefined && schema === undefined && defaultSchema !== undefined;
  const hint = mayBeElsewhere
    ? 'If the store is in a schema of its own, give the option "schema", or ?schema= in the URL. '
    : '';
  throw new StoreSchemaError(`The table ${firstTable} is missing in ${label}. ${hint}${advice}`);
}

/** Applies the pending migrations, inside `Database.changeSchema`. Resolves to the version that it found. */
export async function applyMigrations(tx: Session, label: string, tables: TableSet): Promise<number> {
  const { dialect } = tx;
  // Read again under the lock: another process may have been here first.
  const from = await storedVersion(tx, label, tables);
  for (const [at, migration] of tables.schemaFor(dialect).migrations.entries()) {
    if (at < from) continue;
    for (const text of [...statementsOf(migration), ...revokesFor(dialect, migration)]) await tx.execute(raw(text));
    await tx.execute(sql`INSERT INTO ${dialect.table(tables.versionsTable)} (version) VALUES (${BigInt(at + 1)})`);
    for (const statement of dialect.migrations.afterEach) await tx.execute(statement);
  }
  return from;
}

/** A warning, if a role that is open to the public can use any of the store's tables. */
export async function openTablesWarning(session: Session, label: string): Promise<string | undefined> {
  const { publicRoles } = session.dialect.migrations;
  const open = publicRoles
    ? await session.query<Record<'relation' | 'role' | 'kind', unknown>>(publicRoles.findOpen)
    : [];
  if (!open.some((row) => row.kind !== 'S')) return undefined;
  const [tables, roles] = (['relation', 'role'] as const).map((key) =>
    [...new Set(open.map((row) => row[key]))].join(', '),
  );
  return `The audit trail in ${label} is open to the public roles of Supabase, so anyone with the project's URL may be able to read or change it. Run: REVOKE ALL ON ${tables} FROM ${roles};`;
}
