// Compares the triggers and columns in the database with those that the plan calls for.
import { hasTable } from '../../../database/migrations.js';
import type { Session } from '../../../database/session.js';
import { type Definition, idOf, sameTable, type TableName } from '../../../dialects/definition.js';
import type { ColumnTypes, Trigger } from '../../../dialects/dialect.js';
import { joined, raw, sql } from '../../../dialects/sql.js';
import { baseName } from '../../../dialects/triggers.js';
import type { CapturePlan, PlannedTable } from '../plan.js';

export interface InstalledTrigger extends Trigger {
  readonly body: string;
  /** Why it misses writes, and how else it does harm: each the end of a sentence, or empty. */
  readonly whyOff: string;
  readonly fault: string;
  /** The other user that it runs as, if that one can lose the right to, or empty. */
  readonly runsAs: string;
  readonly version: number;
  /** Absent if it is not stored. */
  readonly definition: Definition | undefined;
}

/** A table that this process tracks, as the database has it. */
export interface TrackedTable {
  readonly definition: Definition;
  /** Triggers for this definition are `current` even if an earlier release made them. */
  readonly state: 'current' | 'outdated' | 'missing';
  readonly triggers: readonly InstalledTrigger[];
  /** This model's triggers on another table, such as one that was renamed. */
  readonly strays: readonly InstalledTrigger[];
  /** Empty if the table is not there. */
  readonly types: ColumnTypes;
  /** As `listColumns` gives them, by the column's name in lower case. */
  readonly places: ReadonlyMap<string, number>;
  readonly tableId: string;
  /** The definition whose columns the table should have. */
  readonly expected: Definition;
  /** The tracked columns that the table lacks, and those of the table that the Prisma schema, or else the triggers, lack. */
  readonly missing: readonly string[];
  readonly unknown: readonly string[];
}

export interface Survey {
  readonly stored: ReadonlyMap<string, Definition>;
  readonly tracked: readonly TrackedTable[];
  /** On other tables of the Prisma schema, or installed by table as ours are. Others may belong to another application. */
  readonly untracked: readonly InstalledTrigger[];
  readonly all: readonly InstalledTrigger[];
}

type Found<More extends string> = Record<'owner' | 'relation' | 'name' | More, string>;

const OUR_NAME = /^!eventrail_capture$|^eventrail_.+_(created|updated|deleted)$/;
// How each database's trigger gives the id of its definition.
const DEFINITION_ID = /, '([\da-f]{16})', /;

export async function storedDefinitions(session: Session): Promise<Map<string, Definition>> {
  const { dialect } = session;
  const rows = await session.query<{ known: string; definition: string }>(
    sql`SELECT ${dialect.keyText('id')} AS known, definition FROM ${dialect.table('eventrail_captures')}`,
  );
  return new Map(rows.map(({ known, definition }) => [known, JSON.parse(definition) as Definition]));
}

export const titleOf = ({ model, link, table }: Definition): string =>
  `${link === undefined ? model : `${model}.${link.field}`} (table ${table.name})`;

/** Whether both are about the same rows, though the table or the model may have been renamed in between. */
export const sameRows = (a: Definition, b: Definition): boolean =>
  baseName(a) === baseName(b) || sameTable(a.table, b.table);

export const hasColumn = (definition: Definition | undefined, column: string): boolean =>
  definition?.columns.some(({ name }) => name.toLowerCase() === column.toLowerCase()) === true;

/** SQLite, and MySQL on some systems, ignore the case of a table's name. */
function tableOf({ tables }: CapturePlan, { owner, relation }: Found<never>): TableName {
  const found = { schema: owner || undefined, name: relation };
  const exact = tables.find((table) => sameTable(table, found));
  return exact ?? tables.find(({ name }) => owner === '' && name.toLowerCase() === relation.toLowerCase()) ?? found;
}

export const plannedTable = ({ tables }: CapturePlan, table: TableName): PlannedTable | undefined =>
  tables.find((each) => sameTable(each, table));

function stateOf({ dialect }: Session, triggers: InstalledTrigger[], definition: Definition): TrackedTable['state'] {
  const wanted = dialect.triggers.namesOf(definition).length;
  if (triggers.filter(({ whyOff }) => whyOff === '').length < wanted) return 'missing';
  return triggers.length === wanted && triggers.every(({ body }) => body.includes(idOf(definition)))
    ? 'current'
    : 'outdated';
}

/** With `takesLinks` unset, it leaves a many-to-many relation to the model at its other end, if that has its triggers. */
export async function surveyOf(session: Session, plan: CapturePlan, takesLinks = false): Promise<Survey> {
  const { list, listColumns } = session.dialect.triggers;
  const definitions = plan.definitions();
  const stored = (await hasTable(session, 'eventrail_captures'))
    ? await storedDefinitions(session)
    : new Map<string, Definition>();
  const all = (await session.query<Found<'body' | 'why_off' | 'fault' | 'runs_as'>>(raw(list)))
    .filter(({ name }) => OUR_NAME.test(name))
    .map((row): InstalledTrigger => {
      const { name, body, fault, why_off: whyOff, runs_as: runsAs } = row;
      const version = Number(/eventrail_v(\d+)\W/.exec(body)?.[1] ?? 1);
      const definition = stored.get(DEFINITION_ID.exec(body)?.[1] ?? '');
      return { table: tableOf(plan, row), name, body, whyOff, fault, runsAs, version, definition };
    });
  const names = definitions.map(({ table }) => table.name);
  const columns =
    names.length === 0
      ? []
      : await session.query<Found<'kind' | 'place' | 'table_id'>>(sql`${raw(listColumns)} (${joined(names)})`);
  const isOfOtherModel = ({ definition: other }: InstalledTrigger): boolean =>
    other?.link !== undefined &&
    plan.tables.some(({ model }) => model === other.model) &&
    !definitions.some(({ model }) => model === other.model);
  const tracked = definitions.flatMap((definition): TrackedTable[] => {
    const { table } = definition;
    const triggers = all.filter((trigger) => sameTable(trigger.table, table));
    if (!takesLinks && triggers.some(isOfOtherModel)) return [];
    const isStray = ({ table: on, definition: other }: InstalledTrigger): boolean =>
      on.schema === table.schema &&
      on.name !== table.name &&
      other !== undefined &&
      baseName(other) === baseName(definition);
    const found = columns.filter((row) => sameTable(tableOf(plan, row), table));
    const types = new Map(found.map(({ name, kind }) => [name.toLowerCase(), kind]));
    const known = plannedTable(plan, table)?.columnTypes;
    // A definition that was just read from the table fits it. What can differ is the one that was installed.
    const expected = (definition.byTable && triggers[0]?.definition) ?? definition;
    const isUnknown = (name: string): boolean =>
      definition.byTable
        ? hasColumn(definition, name) && !hasColumn(expected, name)
        : known?.has(name.toLowerCase()) !== true;
    return [
      {
        definition,
        state: stateOf(session, triggers, definition),
        triggers,
        strays: all.filter(isStray),
        types,
        places: new Map(found.map(({ name, place }) => [name.toLowerCase(), Number(place)])),
        tableId: found[0]?.table_id ?? '',
        expected,
        missing: expected.columns.map(({ name }) => name).filter((name) => !types.has(name.toLowerCase())),
        unknown: found.map(({ name }) => name).filter(isUnknown),
      },
    ];
  });
  const isOurs = ({ table, definition }: InstalledTrigger): boolean =>
    plan.refresh === undefined ? plannedTable(plan, table) !== undefined : definition?.byTable === true;
  const untracked = all.filter(
    (trigger) => isOurs(trigger) && !tracked.some(({ triggers }) => triggers.includes(trigger)),
  );
  return { stored, tracked, untracked, all };
}

/** Whether triggers that the survey has not found are really not there. */
export async function seesAllTriggers(session: Session, { all }: Survey): Promise<boolean> {
  const { hiding } = session.dialect.triggers;
  return hiding === undefined || all.length > 0 || (await session.query(raw(hiding.seesAll))).length > 0;
}
