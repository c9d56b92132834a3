// `install({ tables })`: says which triggers the tables need, from what the database's catalogue says of them.
import type { AnyReporter } from '../../../core/index.js';
import { handleOf, type ReporterHandle } from '../../../core/internal.js';
import { isRecord } from '../../../formats/records/fields.js';
import { QueryError, StoreSchemaError } from '../../api/errors.js';
import type { CapturedTables, TableOptions } from '../../api/store.js';
import type { Database } from '../../database/database.js';
import type { Session } from '../../database/session.js';
import { type Column, type Definition, sameTable } from '../../dialects/definition.js';
import { checkQueryOptions } from '../../events/query/arguments.js';
import type { CapturePlan, PlannedTable } from './plan.js';
import { RowFilter } from './row-filter.js';

interface Table extends PlannedTable {
  readonly columns: readonly Column[];
  readonly key: readonly string[];
}

interface Wanted {
  /** As the application wrote it. */
  readonly given: string;
  readonly model: string;
  readonly options: TableOptions;
}

type Described = Record<'owner' | 'relation' | 'name' | 'kind', string> & Record<'key_place' | 'path_place', unknown>;

/** What cannot be written into a trigger in every SQL mode, or has a meaning of its own in a staged change. */
const UNUSABLE_NAME = /[\\\p{Cc}]|\$\w*\$|^\?|^(~|__proto__)$/u;

const isText = (value: unknown): boolean => typeof value === 'string' && value !== '';

function wantedIn(tables: CapturedTables): Wanted[] {
  if (Array.isArray(tables) ? !tables.every(isText) : !isRecord(tables)) {
    throw new QueryError(`The tables to capture are a list of names, or an object such as { orders: true }.`);
  }
  const entries = Array.isArray(tables) ? tables.map((name: string) => [name, true] as const) : Object.entries(tables);
  return entries.map(([given, setting]) => {
    if (setting !== true && !isRecord(setting))
      throw new QueryError(`Give the table ${given} either true or an object of options.`);
    const options = (setting === true ? {} : setting) as TableOptions;
    checkQueryOptions(options, ['name', 'type', 'id', 'ignore', 'group', 'context'], `the table ${given}`);
    const { name = given, type = given, group, context = {} } = options;
    if (!isText(name) || !isText(type) || !isRecord(context) || (group !== undefined && typeof group !== 'function')) {
      throw new QueryError(
        `For the table ${given}, "name" and "type" are strings, "context" is an object and "group" a function.`,
      );
    }
    if ([given, type].some((text) => UNUSABLE_NAME.test(text))) {
      throw new QueryError(`The name ${JSON.stringify(type)} cannot be written into a trigger.`);
    }
    return { given, model: type, options };
  });
}

/** A name without a schema is looked for in the store's, and then along the search path. */
async function describe(session: Session, given: string): Promise<Table | undefined> {
  const { triggers, schema: own, defaultSchema } = session.dialect;
  const [, schema, name = given] = (defaultSchema === undefined ? null : /^([^.]+)\.(.+)$/.exec(given)) ?? [];
  const placeOf = ({ owner, path_place: place }: Described): number =>
    owner === (schema ?? own) ? -1 : schema === undefined ? Number(place) : 0;
  const all = (await session.query<Described>(triggers.describe(name))).filter(
    (row) => row.relation === name && placeOf(row) !== 0,
  );
  const rows = all.filter((row) => all.every((other) => placeOf(row) <= placeOf(other)));
  if (rows[0] === undefined) return undefined;
  const typeOf = (kind: string): string =>
    triggers.columnTypes.find(([pattern]) => pattern.test(kind))?.[1] ?? 'String';
  return {
    schema: rows[0].owner || undefined,
    name,
    columnTypes: new Map(rows.map((row) => [row.name.toLowerCase(), row.kind.replace(/\(.*/, '')])),
    columns: rows.map((row) => ({ field: row.name, name: row.name, type: typeOf(row.kind) })),
    key: rows
      .filter((row) => Number(row.key_place) > 0)
      .sort((a, b) => Number(a.key_place) - Number(b.key_place))
      .map((row) => row.name),
  };
}

function definitionOf(handle: ReporterHandle, { given, model, options }: Wanted, table: Table): Definition {
  const { name = given, id = table.key, ignore = [], group, context = {} } = options;
  const [idFields, ignored, copied] = [[id].flat(), [ignore].flat(), Object.values(context)];
  const filter = new RowFilter(handle, model, table.columns, idFields);
  const needed = [...idFields, ...copied, ...filter.namingFields];
  const { columns, needsApp } = filter.capturing(
    (field) => ({ isNeeded: needed.includes(field), isIgnored: ignored.includes(field) }),
    group !== undefined,
  );
  return {
    table: { schema: table.schema, name: table.name },
    model,
    prefix: name,
    columns,
    idFields,
    byTable: true,
    ...(copied.length > 0 && { context }),
    needsApp,
  };
}

/** The end of a sentence about the table, if it cannot be captured with these options. */
function whyNot(
  { options }: Wanted,
  table: Table,
  { columns, idFields, context = {} }: Definition,
): string | undefined {
  const names = table.columns.map(({ name }) => name);
  const copied = Object.values(context);
  const unknown = [idFields, options.ignore ?? [], copied].flat().find((name) => !names.includes(name));
  const unusable = columns.find(({ name }) => UNUSABLE_NAME.test(name));
  const secret = columns.find(({ name, isSecret, hidesId }) => copied.includes(name) && (isSecret ?? hidesId));
  if (table.name.startsWith('eventrail_')) return `is one of eventrail's own, and cannot be captured`;
  if (unknown !== undefined)
    return `has no column "${unknown}". Its "id", "ignore" and "context" can name: ${names.join(', ')}`;
  if (idFields.length === 0)
    return `has no primary key. Add one, or name the columns that identify a row in its option "id"`;
  if (unusable)
    return `has a column whose name cannot be written into a trigger. Add ${JSON.stringify(unusable.name)} to its "ignore"`;
  return secret && `hides its column "${secret.name}", so that cannot be copied into the context`;
}

export async function tablePlan(
  database: Database,
  reporter: AnyReporter | undefined,
  tables: CapturedTables,
): Promise<CapturePlan> {
  const handle = handleOf(reporter);
  const found = new Map<Wanted, Table>();
  const wanted = wantedIn(tables);
  // A table that has gone keeps its last description, and the survey finds its triggers missing.
  const refresh = (): Promise<void> =>
    database.readCatalogue(async (session) => {
      for (const each of wanted) {
        const table = (await describe(session, each.given)) ?? found.get(each);
        if (table !== undefined) found.set(each, table);
      }
    });
  await refresh();
  for (const each of wanted) {
    const table = found.get(each);
    if (table === undefined) {
      throw new StoreSchemaError(
        `There is no table ${each.given} in ${database.driver.label}. Migrate first, and give its name as the database spells it. A view cannot be captured.`,
      );
    }
    const twin = wanted.find(
      (other) => other !== each && (other.model === each.model || sameTable(found.get(other) ?? { name: '' }, table)),
    );
    const reason = twin
      ? `has the same table or type as ${twin.given}`
      : whyNot(each, table, definitionOf(handle, each, table));
    if (reason !== undefined) throw new QueryError(`The table ${each.given} ${reason}.`);
  }
  return {
    reporter,
    get tables() {
      return [...found.values()];
    },
    onWrite: new Set(),
    onDisconnect: new Set(),
    definitions: () => [...found].map(([each, table]) => definitionOf(handle, each, table)),
    groupOf: (model, row) => wanted.find((each) => each.model === model)?.options.group?.(row),
    refresh,
  };
}
