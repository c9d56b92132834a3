// The SQL of the triggers. Each writes one row to eventrail_changes. Its `fields` are JSON arrays with commas between
// them: [field, old text, new text], or [field] alone for a secret or for a value that is too large.
import { type Dialect, quoted } from '../database/dialects.js';
import { type CapturedColumn, type Definition, idOf, shortHash, type TableName, tableSql } from './definition.js';
import { textSql } from './values.js';

export interface Trigger {
  readonly name: string;
  readonly table: TableName;
}

interface Action {
  readonly statement: string;
  readonly verb: string;
  readonly rows: readonly [old: 'OLD' | undefined, next: 'NEW' | undefined];
}

const ACTIONS: readonly Action[] = [
  { statement: 'INSERT', verb: 'created', rows: [undefined, 'NEW'] },
  { statement: 'UPDATE', verb: 'updated', rows: ['OLD', 'NEW'] },
  { statement: 'DELETE', verb: 'deleted', rows: ['OLD', undefined] },
];

const INSERT = 'INSERT INTO eventrail_changes (at_us, capture_id, verb, fields, scope)';
// Triggers fire in the order of their names. One that changes the row again must come after ours, or its change would.
export const POSTGRESQL_TRIGGER = '!eventrail_capture';

/** It comes from the model, so that it stays the same when the table is renamed. Names have at most 63 bytes. */
function baseName({ model, link }: Definition): string {
  const name = link === undefined ? model : `${model}__${link.field}`;
  return `eventrail_${name.length > 40 ? name.slice(0, 24) + shortHash(name) : name}`;
}

const nameFor = (definition: Definition, { verb }: Action): string => `${baseName(definition)}_${verb}`;

const compared = ({ columns }: Definition): CapturedColumn[] => columns.filter(({ isIgnored }) => !isIgnored);

function entry(makeArray: string, { field, isSecret }: CapturedColumn, texts: readonly string[]): string {
  return `${makeArray}(${[`'${field}'`, ...(isSecret ? [] : texts)].join(', ')})`;
}

function sqliteTrigger({ nowUs }: Dialect, definition: Definition, action: Action): string {
  const isUpdate = action.statement === 'UPDATE';
  const differs = ({ name }: CapturedColumn): string => `OLD.${quoted(name)} IS NOT NEW.${quoted(name)} COLLATE BINARY`;
  const entries = definition.columns.map((column) => {
    const texts = action.rows.map((row) => (row ? textSql('sqlite', column, `${row}.${quoted(column.name)}`) : 'NULL'));
    const array = entry('json_array', column, texts);
    return isUpdate && !column.isNeeded ? `(CASE WHEN ${differs(column)} THEN ${array} END)` : `(${array})`;
  });
  return `CREATE TRIGGER ${quoted(nameFor(definition, action))} AFTER ${action.statement} ON ${quoted(definition.table.name)}
    WHEN ${isUpdate ? ['0', ...compared(definition).map(differs)].join(' OR ') : '1'} BEGIN
    ${INSERT} SELECT ${nowUs}, '${idOf(definition)}', '${action.verb}', group_concat(column1), (SELECT scope FROM eventrail_scopes)
    FROM (VALUES ${entries.join(', ')}); END`;
}

/**
 * Each column has a statement of its own, whose errors are ignored, so that one that has been dropped costs only its
 * own value. The scope is read only when a variable says that it is there: a search for a missing row would lock a gap.
 */
function mysqlTrigger({ nowUs }: Dialect, definition: Definition, action: Action): string {
  const isUpdate = action.statement === 'UPDATE';
  const steps = definition.columns.map((column) => {
    const [old, next] = action.rows.map((row) => row && `${row}.${quoted(column.name, 'mysql')}`);
    const texts = [old, next].map((value) => (value ? textSql('mysql', column, value) : 'NULL'));
    const size = [old, next].flatMap((value) => (value ? `IFNULL(LENGTH(${value}), 0)` : [])).join(' + ');
    // Escaping can make a text six times as long, and a longer result than a packet would be NULL.
    const fits = `8 * (${size}) < @@max_allowed_packet - IFNULL(LENGTH(staged), 0)`;
    const array = `IF(${fits}, ${entry('JSON_ARRAY', column, texts)}, JSON_ARRAY('${column.field}'))`;
    const add = `SET staged = CONCAT_WS(',', staged, ${array});`;
    if (!isUpdate || column.isIgnored) return add;
    // The collation may ignore case, and a float's text has too few digits.
    const ifChanged = `IF NOT (${old} <=> ${next} AND CAST(${old} AS BINARY) <=> CAST(${next} AS BINARY)) THEN SET differs = TRUE;`;
    return column.isNeeded ? `${ifChanged} END IF; ${add}` : `${ifChanged} ${add} END IF;`;
  });
  return `CREATE TRIGGER ${quoted(nameFor(definition, action), 'mysql')} AFTER ${action.statement}
    ON ${quoted(definition.table.name, 'mysql')} FOR EACH ROW BEGIN
    DECLARE staged, who LONGTEXT CHARACTER SET utf8mb4;
    DECLARE differs BOOLEAN DEFAULT ${isUpdate ? 'FALSE' : 'TRUE'};
    DECLARE token VARBINARY(255) DEFAULT @eventrail_scope;
    DECLARE CONTINUE HANDLER FOR SQLSTATE '42S02' BEGIN END;
    BEGIN DECLARE CONTINUE HANDLER FOR SQLEXCEPTION BEGIN END; ${steps.join(' ')} END;
    IF differs THEN
      IF token IS NOT NULL THEN
        SELECT MAX(scope) INTO who FROM eventrail_scopes WHERE id = token;
        IF who IS NULL THEN SET @eventrail_scope = NULL; END IF;
      END IF;
      ${INSERT} VALUES (${nowUs}, '${idOf(definition)}', '${action.verb}', IFNULL(staged, ''), who);
    END IF; END`;
}

/**
 * The function reads the rows as JSON, so it outlives any change to the columns. It runs as its owner, so that every
 * role's writes are recorded, and no role needs the right to write changes of its own invention. It keeps the
 * installing session's time zone, in which Prisma reads times.
 */
function postgresqlStatements({ nowUs, schema }: Dialect, definition: Definition): string[] {
  const name = `${tableSql('postgresql', { schema, name: baseName(definition) })}()`;
  const sides = ({ name }: CapturedColumn): string[] => ['was', 'is_now'].map((row) => `${row} -> ${literal(name)}`);
  const differs = (column: CapturedColumn): string => `(${sides(column).join(') IS DISTINCT FROM (')})`;
  const entries = definition.columns.map((column) => {
    const texts = sides(column).map((value) => textSql('postgresql', column, value));
    const when = column.isNeeded ? `COALESCE(${sides(column).join(', ')}) IS NOT NULL` : differs(column);
    return `CASE WHEN ${when} THEN ${entry('pg_catalog.json_build_array', column, texts)}::text END`;
  });
  const read = (convert: (row: string) => string): string => `was := ${convert('OLD')}; is_now := ${convert('NEW')};`;
  // A column of the type json can hold escapes that jsonb refuses.
  const cleaned = (row: string): string =>
    String.raw`regexp_replace(pg_catalog.to_json(${row})::text, '(?<!\\)((?:\\\\)*)\\u(0000|d[89a-f]..)', '\1\\ufffd', 'gi')::jsonb`;
  const verbs = ACTIONS.map(({ statement, verb }) => `WHEN '${statement}' THEN '${verb}'`).join(' ');
  const searchPath = `ALTER FUNCTION ${name} SET search_path = %I, pg_temp`;
  return [
    `CREATE OR REPLACE FUNCTION ${name} RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER
      SET timezone FROM CURRENT SET extra_float_digits = 3 SET bytea_output = 'hex' AS $eventrail$
      DECLARE was jsonb; is_now jsonb; BEGIN
      IF to_regclass('eventrail_changes') IS NULL THEN RETURN NULL; END IF;
      BEGIN ${read((row) => `pg_catalog.to_jsonb(${row})`)} EXCEPTION WHEN OTHERS THEN
        BEGIN ${read(cleaned)} EXCEPTION WHEN OTHERS THEN ${read(() => 'NULL')} END;
      END;
      IF was IS NOT NULL AND is_now IS NOT NULL AND NOT (${['FALSE', ...compared(definition).map(differs)].join(' OR ')}) THEN
        RETURN NULL;
      END IF;
      ${INSERT} VALUES (${nowUs}, '${idOf(definition)}', CASE TG_OP ${verbs} END,
        pg_catalog.array_to_string(ARRAY[${entries.join(', ')}], ','), NULLIF(current_setting('eventrail.scope', true), ''));
      RETURN NULL; END $eventrail$`,
    `DO $eventrail$ BEGIN EXECUTE format(${literal(searchPath)}, ${schema ? literal(schema) : 'current_schema()'}); END $eventrail$`,
    `REVOKE ALL ON FUNCTION ${name} FROM PUBLIC`,
    `CREATE TRIGGER ${quoted(POSTGRESQL_TRIGGER)} AFTER INSERT OR UPDATE OR DELETE ON ${tableSql('postgresql', definition.table)}
      FOR EACH ROW EXECUTE FUNCTION ${name}`,
  ];
}

const literal = (text: string): string => `'${text.replaceAll("'", "''")}'`;

function storeDefinition(dialect: Dialect, definition: Definition): string {
  const json = JSON.stringify(definition);
  const into = `INSERT INTO eventrail_captures (id, definition) VALUES ('${idOf(definition)}',`;
  if (dialect.provider !== 'mysql') return `${into} ${literal(json)}) ON CONFLICT DO NOTHING`;
  // What a backslash means in MySQL's strings depends on the SQL mode.
  return `${into} CONVERT(X'${Buffer.from(json).toString('hex')}' USING utf8mb4)) ON DUPLICATE KEY UPDATE id = id`;
}

export function triggersOf({ provider }: Dialect, definition: Definition): Trigger[] {
  const names = provider === 'postgresql' ? [POSTGRESQL_TRIGGER] : ACTIONS.map((action) => nameFor(definition, action));
  return names.map((name) => ({ name, table: definition.table }));
}

export function dropStatement({ provider }: Dialect, { name, table }: Trigger): string {
  const on = provider === 'postgresql' ? ` ON ${tableSql(provider, table)}` : '';
  return `DROP TRIGGER IF EXISTS ${quoted(name, provider)}${on}`;
}

/**
 * The statements that put a table's triggers in the place of `old` ones. Each is on one line, so that a script of them
 * can be split where a line ends in a semicolon.
 */
export function installStatements(dialect: Dialect, definition: Definition, old: readonly Trigger[] = []): string[] {
  const drops = new Set([...old, ...triggersOf(dialect, definition)].map((trigger) => dropStatement(dialect, trigger)));
  const each = (make: typeof sqliteTrigger): string[] => ACTIONS.map((action) => make(dialect, definition, action));
  const statements = {
    sqlite: () => [...drops, ...each(sqliteTrigger)],
    postgresql: () => [...drops, ...postgresqlStatements(dialect, definition)],
    // MySQL's DDL has no transactions, so the lock keeps writes from slipping in between.
    mysql: () => [
      `LOCK TABLES ${tableSql('mysql', definition.table)} WRITE`,
      ...drops,
      ...each(mysqlTrigger),
      'UNLOCK TABLES',
    ],
  }[dialect.provider]();
  return [storeDefinition(dialect, definition), ...statements].map((text) => text.replace(/\n\s*/g, ' '));
}
