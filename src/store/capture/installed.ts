// Compares the triggers and columns in the database with those that the Prisma schema calls for.
import type { Session } from '../database/session.js';
import { joined, raw, sql } from '../database/sql.js';
import type { Provider } from '../store-api.js';
import { type CapturePlan, type Definition, idOf, sameTable, type TableName } from './definition.js';
import { POSTGRESQL_TRIGGER, type Trigger, triggersOf } from './triggers.js';

export interface InstalledTrigger extends Trigger {
  /** Empty for one that is disabled. */
  readonly body: string;
}

interface Found {
  readonly owner: string;
  readonly relation: string;
  readonly name: string;
  readonly body: string;
}

const IN_POSTGRESQL = 'JOIN pg_class c ON c.oid = tgrelid JOIN pg_namespace n ON n.oid = c.relnamespace';

const TRIGGERS: Record<Provider, string> = {
  sqlite: `SELECT '' AS owner, tbl_name AS relation, name, sql AS body FROM sqlite_master WHERE type = 'trigger' AND name LIKE 'eventrail%'`,
  postgresql: `SELECT nspname::text AS owner, relname::text AS relation, tgname::text AS name,
    CASE WHEN tgenabled IN ('O', 'A') THEN prosrc ELSE '' END AS body
    FROM pg_trigger ${IN_POSTGRESQL} JOIN pg_proc p ON p.oid = tgfoid WHERE tgname = '${POSTGRESQL_TRIGGER}'`,
  mysql: `SELECT '' AS owner, CONVERT(event_object_table USING utf8mb4) AS relation, CONVERT(trigger_name USING utf8mb4) AS name,
    CONVERT(action_statement USING utf8mb4) AS body
    FROM information_schema.triggers WHERE event_object_schema = DATABASE() AND trigger_name LIKE 'eventrail%'`,
};

/** Each ends where the list of tables goes. */
const COLUMNS: Record<Provider, string> = {
  sqlite: `SELECT '' AS owner, t.name AS relation, c.name FROM sqlite_master t, pragma_table_xinfo(t.name) c WHERE t.name IN`,
  postgresql: `SELECT nspname::text AS owner, relname::text AS relation, attname::text AS name
    FROM pg_attribute ${IN_POSTGRESQL.replace('tgrelid', 'attrelid')} WHERE attnum > 0 AND NOT attisdropped AND relname IN`,
  mysql: `SELECT '' AS owner, CONVERT(table_name USING utf8mb4) AS relation, CONVERT(column_name USING utf8mb4) AS name
    FROM information_schema.columns WHERE table_schema = DATABASE() AND table_name IN`,
};

/** SQLite, and MySQL on some systems, ignore the case of a table's name. */
function tableOf({ tables }: CapturePlan, { owner, relation }: Found): CapturePlan['tables'][number] | undefined {
  const exact = tables.find((table) => sameTable(table, { schema: owner, name: relation }));
  return exact ?? tables.find(({ name }) => owner === '' && name.toLowerCase() === relation.toLowerCase());
}

/** Our triggers on the tables of the Prisma schema. Those on other tables may belong to another application. */
export async function installedTriggers(session: Session, plan: CapturePlan): Promise<InstalledTrigger[]> {
  const rows = await session.query<Found>(raw(TRIGGERS[session.dialect.provider]));
  return rows.flatMap((row) => {
    const table = tableOf(plan, row);
    const isOurs = row.name === POSTGRESQL_TRIGGER || /^eventrail_.+_(created|updated|deleted)$/.test(row.name);
    return table && isOurs ? { table, name: row.name, body: row.body } : [];
  });
}

export const triggersOn = (installed: readonly InstalledTrigger[], table: TableName): InstalledTrigger[] =>
  installed.filter((trigger) => sameTable(trigger.table, table));

export function stateOf(
  { dialect }: Session,
  installed: readonly InstalledTrigger[],
  definition: Definition,
): 'current' | 'missing' | 'outdated' {
  const found = triggersOn(installed, definition.table).filter(({ body }) => body !== '');
  const wanted = triggersOf(dialect, definition).length;
  if (found.length < wanted) return 'missing';
  return found.length === wanted && found.every(({ body }) => body.includes(idOf(definition))) ? 'current' : 'outdated';
}

const titleOf = ({ model, link, table }: Definition): string =>
  `${link === undefined ? model : `${model}.${link.field}`} (table ${table.name})`;

/** A sentence for each table whose columns are not those of the Prisma schema. */
export async function columnProblems(
  session: Session,
  plan: CapturePlan,
  definitions: readonly Definition[],
): Promise<{ missing: string[]; unknown: string[] }> {
  const problems = { missing: [] as string[], unknown: [] as string[] };
  if (definitions.length === 0) return problems;
  const tables = joined(definitions.map(({ table }) => table.name));
  const rows = await session.query<Found>(sql`${raw(COLUMNS[session.dialect.provider])} (${tables})`);
  const without = (names: readonly string[], others: readonly string[]): string =>
    names.filter((name) => !others.some((other) => other.toLowerCase() === name.toLowerCase())).join(', ');
  for (const definition of definitions) {
    const table = plan.tables.find((each) => sameTable(each, definition.table));
    const found = rows.filter((row) => tableOf(plan, row) === table).map(({ name }) => name);
    const missing = without(
      definition.columns.map(({ name }) => name),
      found,
    );
    const unknown = without(found, table?.columnNames ?? []);
    const title = titleOf(definition);
    if (missing !== '')
      problems.missing.push(`The triggers of ${title} need columns that the database lacks: ${missing}.`);
    if (unknown !== '')
      problems.unknown.push(`The triggers of ${title} leave out columns that the Prisma schema lacks: ${unknown}.`);
  }
  return problems;
}

/** A sentence for each way in which the triggers are stale. */
export async function findProblems(session: Session, plan: CapturePlan): Promise<string[]> {
  const definitions = plan.definitions();
  const installed = await installedTriggers(session, plan);
  const hidden = session.dialect.provider === 'mysql' ? ', or hidden from a user without the TRIGGER privilege' : '';
  const states = {
    missing: `are missing or disabled${hidden}`,
    outdated: 'were made for another schema or other options',
  };
  const stale = definitions.flatMap((definition) => {
    const state = stateOf(session, installed, definition);
    return state === 'current' ? [] : `The triggers of ${titleOf(definition)} ${states[state]}.`;
  });
  const untracked = installed.filter(
    ({ table }) => !definitions.some((definition) => sameTable(definition.table, table)),
  );
  const extra = [
    ...new Set(untracked.map(({ table }) => `The table ${table.name} has triggers, but is no longer tracked.`)),
  ];
  const { missing, unknown } = await columnProblems(session, plan, definitions);
  return [...stale, ...extra, ...missing, ...unknown];
}
