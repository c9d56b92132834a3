import { literal } from '../common.js';
import { type CapturedColumn, type Column, type Definition, idOf, tableSql } from '../definition.js';
import type { Triggers } from '../dialect.js';
import { sql } from '../sql.js';
import { ACTIONS, baseName, compared, entry, INSERT } from '../triggers.js';
import { inSchema, NOW_US, PUBLIC_ROLES, quote } from './names.js';

// Triggers fire in the order of their names. One that changes the row again must come after ours, or its change would.
const NAME = '!eventrail_capture';

/** `value` must be `jsonb`. */
const textOf = ({ type, isList }: Column, value: string): string =>
  type === 'Json' || isList ? `(${value})::text` : `(${value}) #>> '{}'`;

/**
 * Whoever may execute the function can put it on a table of their own, and so forge changes. Only the owner of a
 * partitioned table keeps that right, since each new partition gets a copy of the trigger.
 */
function limitUse(name: string, table: string): string[] {
  return [
    `REVOKE ALL ON FUNCTION ${name} FROM PUBLIC`,
    `DO $eventrail$ DECLARE who name; BEGIN
      FOR who IN SELECT rolname FROM pg_roles WHERE rolname IN ${PUBLIC_ROLES} AND rolname <> current_user
        LOOP EXECUTE format('REVOKE ALL ON FUNCTION %s FROM %I', ${literal(name)}, who); END LOOP;
      FOR who IN SELECT pg_get_userbyid(relowner) FROM pg_class WHERE oid = to_regclass(${literal(table)}) AND relkind = 'p'
        LOOP EXECUTE format('GRANT EXECUTE ON FUNCTION %s TO %I', ${literal(name)}, who); END LOOP;
      END $eventrail$`,
  ];
}

/**
 * The function reads the rows as JSON, so it outlives any change to the columns. It runs as its owner, so that every
 * role's writes are recorded, and no role needs the right to write changes of its own invention. It keeps the
 * installing session's time zone, in which Prisma reads times.
 */
function createStatements(schema: string | undefined, definition: Definition): string[] {
  const name = `${tableSql(quote, { schema, name: baseName(definition) })}()`;
  const sides = ({ name }: CapturedColumn): string[] => ['was', 'is_now'].map((row) => `${row} -> ${literal(name)}`);
  const differs = (column: CapturedColumn): string => `(${sides(column).join(') IS DISTINCT FROM (')})`;
  const entries = definition.columns.map((column) => {
    const texts = sides(column).map((value) => textOf(column, value));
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
      ${INSERT} VALUES (${NOW_US}, '${idOf(definition)}', CASE TG_OP ${verbs} END,
        pg_catalog.array_to_string(ARRAY[${entries.join(', ')}], ','), NULLIF(current_setting('eventrail.scope', true), ''));
      RETURN NULL; END $eventrail$`,
    `DO $eventrail$ BEGIN EXECUTE format(${literal(searchPath)}, ${schema ? literal(schema) : 'current_schema()'}); END $eventrail$`,
    ...limitUse(name, tableSql(quote, definition.table)),
    `CREATE TRIGGER ${quote(NAME)} AFTER INSERT OR UPDATE OR DELETE ON ${tableSql(quote, definition.table)}
      FOR EACH ROW EXECUTE FUNCTION ${name}`,
  ];
}

const joinTable = (oid: string): string =>
  `JOIN pg_class c ON c.oid = ${oid} JOIN pg_namespace n ON n.oid = c.relnamespace`;

export const triggersIn = (schema: string | undefined): Triggers => ({
  list: `SELECT nspname::text AS owner, relname::text AS relation, tgname::text AS name,
    CASE WHEN tgenabled IN ('O', 'A') THEN prosrc ELSE '' END AS body,
    CASE WHEN relkind = 'p' AND NOT has_function_privilege(relowner, tgfoid, 'EXECUTE')
      THEN format('keep its owner, %I, from adding a partition', pg_get_userbyid(relowner)) ELSE '' END AS fault,
    '' AS runs_as
    FROM pg_trigger ${joinTable('tgrelid')} JOIN pg_proc p ON p.oid = tgfoid WHERE tgname = '${NAME}'`,
  listColumns: `SELECT nspname::text AS owner, relname::text AS relation, attname::text AS name
    FROM pg_attribute ${joinTable('attrelid')} WHERE attnum > 0 AND NOT attisdropped AND relname IN`,
  whyUnlisted: '',
  trial: undefined,
  namesOf: () => [NAME],
  install: (definition, drops) => [
    `INSERT INTO ${inSchema(schema, 'eventrail_captures')} (id, definition)
      VALUES ('${idOf(definition)}', ${literal(JSON.stringify(definition))}) ON CONFLICT DO NOTHING`,
    ...drops,
    ...createStatements(schema, definition),
  ],
  drop: ({ name, table }) => `DROP TRIGGER IF EXISTS ${quote(name)} ON ${tableSql(quote, table)}`,
  beforeScript: undefined,
  stagedFields: { text: 'fields', size: 'OCTET_LENGTH(fields)', decode: (text) => text },
  // The setting ends with the transaction.
  passScope: (scope) => ({ set: sql`SELECT set_config('eventrail.scope', ${scope}, true)` }),
  selectsCanWrite: true,
  ignoresZones: true,
  selectValue(column, nativeType = 'Text') {
    const { type, isList } = column;
    const name = quote(column.name);
    if (type === 'Bytes' && !isList) return name;
    // A cast is quicker (bench: models), but a time's text depends on the session, and that of a CHAR lacks its padding.
    const needsJson =
      isList ?? (type === 'DateTime' || (type === 'String' && !/^(Text|VarChar|Uuid)$/.test(nativeType)));
    return needsJson ? textOf(column, `to_jsonb(${name})`) : `${name}::text`;
  },
});
