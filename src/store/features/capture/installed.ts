// Compares the triggers and columns in the database with those that the Prisma schema calls for.
import type { Database } from '../../database/database.js';
import type { Session } from '../../database/session.js';
import { type Definition, idOf, sameTable, type TableName } from '../../dialects/definition.js';
import type { Trigger } from '../../dialects/dialect.js';
import { joined, raw, sql } from '../../dialects/sql.js';
import type { CapturePlan } from './plan.js';

export interface InstalledTrigger extends Trigger {
  /** Empty for one that is disabled. */
  readonly body: string;
  /** How it harms the application, as the end of a sentence, or empty. */
  readonly fault: string;
  /** The other user that it runs as, if that one can lose the right to, or empty. */
  readonly runsAs: string;
}

interface Found {
  readonly owner: string;
  readonly relation: string;
  readonly name: string;
}

const OUR_NAME = /^!eventrail_capture$|^eventrail_.+_(created|updated|deleted)$/;

class TrialOver extends Error {}

/** SQLite, and MySQL on some systems, ignore the case of a table's name. */
function tableOf({ tables }: CapturePlan, { owner, relation }: Found): CapturePlan['tables'][number] | undefined {
  const exact = tables.find((table) => sameTable(table, { schema: owner, name: relation }));
  return exact ?? tables.find(({ name }) => owner === '' && name.toLowerCase() === relation.toLowerCase());
}

/** Our triggers on the tables of the Prisma schema. Those on other tables may belong to another application. */
export async function installedTriggers(session: Session, plan: CapturePlan): Promise<InstalledTrigger[]> {
  const rows = await session.query<Found & Record<'body' | 'fault' | 'runs_as', string>>(
    raw(session.dialect.triggers.list),
  );
  return rows.flatMap((row) => {
    const { name, body, fault, runs_as: runsAs } = row;
    const table = tableOf(plan, row);
    return table && OUR_NAME.test(name) ? { table, name, body, fault, runsAs } : [];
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
  const wanted = dialect.triggers.namesOf(definition).length;
  if (found.length < wanted) return 'missing';
  return found.length === wanted && found.every(({ body }) => body.includes(idOf(definition))) ? 'current' : 'outdated';
}

export const titleOf = ({ model, link, table }: Definition): string =>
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
  const rows = await session.query<Found>(sql`${raw(session.dialect.triggers.listColumns)} (${tables})`);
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

/** Fires a table's triggers on one row, and rolls back. */
async function isDenied(database: Database, definition: Definition): Promise<boolean> {
  const { session, failures } = database;
  const { trial } = session.dialect.triggers;
  if (trial === undefined || database.inTransaction) return false;
  for (const write of trial.writes(definition)) {
    let rows = 0;
    const outcome: unknown = await database
      .atomically(async () => {
        rows = await session.execute(write);
        throw new TrialOver();
      })
      .catch((error: unknown) => error);
    if (failures.matches(outcome, trial.denied)) return true;
    if (rows > 0) break;
  }
  return false;
}

/**
 * How a table's triggers harm the application, if they do. The catalogue hides another user's rights, so with `mayTry`
 * triggers that run as one are tried.
 */
export async function faultOf(
  database: Database,
  installed: readonly InstalledTrigger[],
  definition: Definition,
  mayTry: boolean,
): Promise<string | undefined> {
  const triggers = triggersOn(installed, definition.table);
  const user = triggers.find(({ runsAs }) => runsAs !== '')?.runsAs;
  if (mayTry && user !== undefined && (await isDenied(database, definition))) {
    return `make every write fail, because they run as ${user}, who no longer exists or lacks a privilege`;
  }
  return triggers.find(({ fault }) => fault !== '')?.fault;
}

/** A sentence for each way in which the triggers are stale or harmful. */
export async function findProblems(database: Database, plan: CapturePlan, mayTry: boolean): Promise<string[]> {
  const { session } = database;
  const definitions = plan.definitions();
  const installed = await installedTriggers(session, plan);
  const states = {
    missing: `are missing or disabled${session.dialect.triggers.whyUnlisted}`,
    outdated: 'were made for another schema or other options',
  };
  const stale = definitions.flatMap((definition) => {
    const state = stateOf(session, installed, definition);
    return state === 'current' ? [] : `The triggers of ${titleOf(definition)} ${states[state]}.`;
  });
  const harmful: string[] = [];
  for (const definition of definitions) {
    const fault = await faultOf(database, installed, definition, mayTry);
    if (fault) harmful.push(`The triggers of ${titleOf(definition)} ${fault}.`);
  }
  const untracked = installed.filter(
    ({ table }) => !definitions.some((definition) => sameTable(definition.table, table)),
  );
  const extra = [
    ...new Set(untracked.map(({ table }) => `The table ${table.name} has triggers, but is no longer tracked.`)),
  ];
  const { missing, unknown } = await columnProblems(session, plan, definitions);
  return [...stale, ...harmful, ...extra, ...missing, ...unknown];
}
