// Describes sets of tables. Each feature's set has a version of its own, so that the main tables stay at theirs.
import { QueryError } from '../api/errors.js';
import type { ColumnType, Dialect } from '../dialects/dialect.js';

export interface TableSet {
  /** Absent for the main tables. */
  readonly feature: string | undefined;
  /** The table whose presence shows that the set is there. */
  readonly firstTable: string;
  readonly versionsTable: string;
  /** Whether the feature works in a database that has no transactions. */
  readonly worksWithoutTransactions?: true;
  /** The tables that these add to. */
  readonly needs?: TableSet;
  /** The Prisma models, and the SQL of each migration. */
  schemaFor(dialect: Dialect): Dialect['migrations']['main'];
}

export const MAIN_TABLES: TableSet = {
  feature: undefined,
  firstTable: 'eventrail_events',
  versionsTable: 'eventrail_migrations',
  worksWithoutTransactions: true,
  schemaFor: (dialect) => dialect.migrations.main,
};

export const canHold = ({ transactions }: Dialect, tables: TableSet): boolean =>
  transactions.areSupported || tables.worksWithoutTransactions === true;

/** `what` is the start of a sentence. */
export function checkHasTransactions({ transactions, provider }: Dialect, what: string): void {
  if (transactions.areSupported) return;
  throw new QueryError(
    `${what} needs a SQL database, since ${provider} has no transactions. Use it on a store in your application's database, which can pass its events on to this one.`,
  );
}

export function checkCanHold(dialect: Dialect, tables: TableSet): void {
  if (!canHold(dialect, tables)) checkHasTransactions(dialect, `The feature "${tables.feature ?? ''}"`);
}

interface Table {
  readonly model: string;
  readonly name: string;
  readonly about: string;
  readonly columns: Readonly<Record<string, ColumnType | 'optionalText'>>;
  /** The primary key, if it is not the first column alone. */
  readonly key?: readonly string[];
  readonly index?: readonly string[];
}

interface Column {
  readonly name: string;
  readonly types: readonly [sql: string, prisma: string];
  readonly isKey: boolean;
  readonly isOptional: boolean;
}

function columnsOf(dialect: Dialect, { columns, key }: Table): Column[] {
  return Object.entries(columns).map(([name, kind], at) => ({
    name,
    types: dialect.migrations.types[kind === 'optionalText' ? 'text' : kind],
    isKey: at === 0 && kind !== 'serial' && key === undefined,
    isOptional: kind === 'optionalText',
  }));
}

function createStatements(dialect: Dialect, table: Table): string[] {
  const lines = columnsOf(dialect, table).map(
    ({ name, types: [type], isKey, isOptional }) =>
      `${name} ${type}${isOptional ? '' : ' NOT NULL'}${isKey ? ' PRIMARY KEY' : ''}`,
  );
  if (table.key) lines.push(`PRIMARY KEY (${table.key.join(', ')})`);
  return dialect.migrations.createTable(table.name, lines, table.index?.join(', '));
}

function modelOf(dialect: Dialect, table: Table): string {
  const camelCase = (name: string): string => name.replace(/_(.)/g, (_, letter: string) => letter.toUpperCase());
  const lines = columnsOf(dialect, table).map(({ name, types: [, type], isKey, isOptional }) => {
    const attributes = `${isKey ? ' @id' : ''}${name.includes('_') ? ` @map("${name}")` : ''}`;
    return `${camelCase(name)} ${isOptional ? type.replace(/^\w+/, '$&?') : type}${attributes}`;
  });
  if (table.key) lines.push(`@@id([${table.key.map(camelCase).join(', ')}])`);
  if (table.index) lines.push(`@@index([${table.index.map(camelCase).join(', ')}], map: "${table.name}_order")`);
  return `/// ${table.about}\nmodel ${table.model} {\n  ${lines.join('\n  ')}\n  @@map("${table.name}")\n}\n`;
}

export function featureTables(feature: string, own: readonly [Table, ...Table[]]): TableSet {
  const versions: Table = {
    model: `Eventrail${feature.replace(/^./, (first) => first.toUpperCase())}Migration`,
    name: `eventrail_${feature}_migrations`,
    about: `The migrations of the ${feature} that eventrail has applied itself.`,
    columns: { version: 'integer' },
  };
  const tables = [...own, versions];
  return {
    feature,
    firstTable: own[0].name,
    versionsTable: versions.name,
    schemaFor: (dialect) => ({
      models: dialect.migrations.main.models && tables.map((table) => modelOf(dialect, table)).join('\n'),
      migrations: [tables.flatMap((table) => createStatements(dialect, table).map((text) => `${text};\n`)).join('\n')],
    }),
  };
}
