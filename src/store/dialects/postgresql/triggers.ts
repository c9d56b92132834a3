import { literal } from '../statements.js';
import { type CapturedColumn, type Column, type Definition, idOf, tableSql } from '../definition.js';
import type { Triggers } from '../dialect.js';
import { raw, sql } from '../sql.js';
import { ACTIONS, baseName, compared, entry, INSERT, NULL_FOR_VIRTUAL, unread } from '../triggers.js';
import { inSchema, NOW_US, PUBLIC_ROLES, quote, SCOPE_SETTING } from './names.js';
import { noteMove, STATEMENT_TRIGGERS, watchStatements } from './partitions.js';

const VERSION = 2;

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

/** A trigger reads a virtual generated column as NULL, so this works out its value. One that fails is left unread. */
const ADD_VIRTUAL_COLUMNS = `IF current_setting('server_version_num')::int >= 180000 THEN
  FOR virtual IN SELECT attname::text AS name, format('SELECT COALESCE(to_jsonb((%s)::%s), ''null'') FROM (SELECT ($1).*) given',
      pg_get_expr(adbin, adrelid), format_type(atttypid, atttypmod)) AS query
    FROM pg_attribute JOIN pg_attrdef ON adrelid = attrelid AND adnum = attnum WHERE attrelid = TG_RELID AND attgenerated = 'v'
  LOOP BEGIN
    IF was IS NOT NULL THEN EXECUTE virtual.query INTO result USING OLD; was := jsonb_set(was, ARRAY[virtual.name], result); END IF;
    IF is_now IS NOT NULL THEN EXECUTE virtual.query INTO result USING NEW; is_now := jsonb_set(is_now, ARRAY[virtual.name], result); END IF;
    EXCEPTION WHEN OTHERS THEN was := was - virtual.name; is_now := is_now - virtual.name;
  END; END LOOP; END IF;`;

/** Selects the table of changes that this session finds, as `nspname` and `changes`. */
const schemaOfChanges = (schema: string | undefined): string =>
  `SELECT nspname, e.oid AS changes FROM pg_class e JOIN pg_namespace s ON s.oid = e.relnamespace
    WHERE e.oid = to_regclass(${literal(inSchema(schema, 'eventrail_changes'))})`;

/** Whether the owner of a function can add rows to the table that `schemaOfChanges` has selected as `own`. */
const OWNER_MAY_WRITE = `(has_table_privilege(proowner, own.changes, 'INSERT')
  AND has_sequence_privilege(proowner, pg_get_serial_sequence(own.changes::regclass::text, 'seq'), 'USAGE, UPDATE'))`;

/**
 * The function reads the rows as JSON, so it outlives any change to the columns. It runs as its owner, so that every
 * role's writes are recorded, and no role needs the right to write changes of its own invention.
 */
function createStatements(schema: string | undefined, definition: Definition): string[] {
  const name = `${tableSql(quote, { schema, name: baseName(definition) })}()`;
  const sides = ({ name }: CapturedColumn): string[] => ['was', 'is_now'].map((row) => `${row} -> ${literal(name)}`);
  const differs = (column: CapturedColumn): string => `(${sides(column).join(') IS DISTINCT FROM (')})`;
  const known = `ARRAY[${definition.columns.map(({ name }) => literal(name)).join(', ')}]::text[]`;
  const entries = definition.columns.map((column) => {
    const texts = sides(column).map((value) => textOf(column, value));
    return `CASE WHEN COALESCE(${sides(column).join(', ')}) IS NULL THEN CASE WHEN may_miss THEN ${unread('pg_catalog.json_build_array', column.field)}::text END
      WHEN ${column.isNeeded ? 'TRUE' : differs(column)} THEN ${entry('pg_catalog.json_build_array', column, texts)}::text END`;
  });
  const read = (convert: (row: string) => string): string => `was := ${convert('OLD')}; is_now := ${convert('NEW')};`;
  // A column of the type json can hold escapes that jsonb refuses.
  const cleaned = (row: string): string =>
    String.raw`regexp_replace(pg_catalog.to_json(${row})::text, '(?<!\\)((?:\\\\)*)\\u(0000|d[89a-f]..)', '\1\\ufffd', 'gi')::jsonb`;
  const verbs = ACTIONS.map(({ statement, verb }) => `WHEN '${statement}' THEN '${verb}'`).join(' ');
  const searchPath = `ALTER FUNCTION ${name} SET search_path = %I, pg_temp`;
  return [
    `CREATE OR REPLACE FUNCTION ${name} RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER
      SET timezone = 'UTC' SET extra_float_digits = 3 SET bytea_output = 'hex' AS $eventrail$ <<eventrail_v${VERSION}>>
      DECLARE was jsonb; is_now jsonb; result jsonb; virtual record; passed text[]; moved text; may_miss boolean := TRUE; BEGIN
      IF to_regclass('eventrail_changes') IS NULL THEN RETURN NULL; END IF;
      BEGIN ${read((row) => `pg_catalog.to_jsonb(${row})`)} EXCEPTION WHEN OTHERS THEN
        BEGIN ${read(cleaned)} EXCEPTION WHEN OTHERS THEN ${read(() => 'NULL')} END;
      END;
      ${ADD_VIRTUAL_COLUMNS}
      IF was IS NULL OR is_now IS NULL THEN ${noteMove(definition)} ELSE
        may_miss := NOT jsonb_exists_all(is_now, ${known}) AND was - ${known} <> is_now - ${known};
        IF NOT (${['may_miss', ...compared(definition).map(differs)].join(' OR ')}) THEN RETURN NULL; END IF;
      END IF;
      ${INSERT} VALUES (${NOW_US}, '${idOf(definition)}', CASE TG_OP ${verbs} END,
        pg_catalog.array_to_string(ARRAY[moved, ${entries.join(', ')}], ','), NULLIF(current_setting('${SCOPE_SETTING}', true), ''));
      RETURN NULL; END $eventrail$`,
    // A function that is replaced keeps its owner, who may have lost the right to write changes.
    `DO $eventrail$ DECLARE own record; BEGIN ${schemaOfChanges(schema)} INTO own;
      EXECUTE format(${literal(searchPath)}, own.nspname);
      IF NOT (SELECT ${OWNER_MAY_WRITE} AND has_schema_privilege(proowner, own.nspname, 'USAGE') FROM pg_proc WHERE oid = ${literal(name)}::regprocedure)
        THEN ALTER FUNCTION ${name} OWNER TO CURRENT_USER; END IF; END $eventrail$`,
    ...limitUse(name, tableSql(quote, definition.table)),
    `CREATE TRIGGER ${quote(NAME)} AFTER INSERT OR UPDATE OR DELETE ON ${tableSql(quote, definition.table)}
      FOR EACH ROW EXECUTE FUNCTION ${name}`,
    watchStatements(schema, definition),
  ];
}

const joinTable = (oid: string): string =>
  `JOIN pg_class c ON c.oid = ${oid} JOIN pg_namespace n ON n.oid = c.relnamespace`;

// Each partition has a copy of its table's trigger, which can be disabled by itself. pg_partition_tree would wait for locks.
const WHY_OFF = `CASE WHEN tgenabled NOT IN ('O', 'A') THEN 'are disabled'
  WHEN NOT 'search_path=' || quote_ident(own.nspname) || ', pg_temp' = ANY (proconfig)
    THEN format('look for eventrail_changes in another schema than %I', own.nspname)
  WHEN NOT has_schema_privilege(proowner, own.nspname, 'USAGE')
    THEN format('run as %I, who may not use the schema %I', pg_get_userbyid(proowner), own.nspname)
  WHEN relkind = 'p' THEN (WITH RECURSIVE copies AS (SELECT t.oid, t.tgrelid, t.tgenabled
      UNION ALL SELECT below.oid, below.tgrelid, below.tgenabled FROM pg_trigger below JOIN copies ON below.tgparentid = copies.oid)
    SELECT COALESCE('are disabled on the partition ' || string_agg(part.relname, ', '), '')
    FROM copies JOIN pg_class part ON part.oid = copies.tgrelid WHERE copies.tgenabled NOT IN ('O', 'A'))
  ELSE '' END`;

const FAULT = `CASE WHEN NOT ${OWNER_MAY_WRITE}
    THEN format('make every write fail, because they run as %I, who may not write to eventrail_changes', pg_get_userbyid(proowner))
  WHEN relkind = 'p' AND NOT has_function_privilege(relowner, tgfoid, 'EXECUTE')
    THEN format('keep its owner, %I, from adding a partition', pg_get_userbyid(relowner))
  WHEN relkind = 'p' AND NOT EXISTS (SELECT FROM pg_trigger WHERE tgrelid = c.oid AND tgname = '${STATEMENT_TRIGGERS.BEFORE}' AND prosrc LIKE '%eventrail_v%')
    THEN 'record a row that moves between partitions as deleted and created'
  WHEN prosrc NOT LIKE '%eventrail_v%' AND EXISTS (SELECT FROM pg_attribute WHERE attrelid = c.oid AND attgenerated = 'v')
    THEN '${NULL_FOR_VIRTUAL}'
  ELSE '' END`;

export const triggersIn = (schema: string | undefined): Triggers => ({
  version: VERSION,
  list: `SELECT n.nspname::text AS owner, relname::text AS relation, tgname::text AS name, prosrc AS body,
    ${WHY_OFF} AS why_off, ${FAULT} AS fault, '' AS runs_as
    FROM pg_trigger t ${joinTable('tgrelid')} JOIN pg_proc p ON p.oid = tgfoid
    LEFT JOIN (${schemaOfChanges(schema)}) own ON TRUE WHERE tgname = '${NAME}' AND tgparentid = 0`,
  listColumns: `SELECT nspname::text AS owner, relname::text AS relation, attname::text AS name, atttypid::regtype::text AS kind,
    attnum::text AS place, attrelid::text AS table_id
    FROM pg_attribute ${joinTable('attrelid')} WHERE attnum > 0 AND NOT attisdropped AND relname IN`,
  // A domain has the functions of its base type, so the name of the one for output stands for the type.
  describe: (table) =>
    sql`SELECT nspname::text AS owner, relname::text AS relation, attname::text AS name, typoutput::text AS kind,
      COALESCE((SELECT array_position(conkey, attnum) FROM pg_constraint WHERE conrelid = c.oid AND contype = 'p'), 0) AS key_place,
      COALESCE(array_position(current_schemas(false), nspname), 0) AS path_place
      FROM pg_attribute ${raw(joinTable('attrelid'))} JOIN pg_type ON pg_type.oid = atttypid
      WHERE attnum > 0 AND NOT attisdropped AND relkind IN ('r', 'p') AND relname = ${table} ORDER BY attnum`,
  columnTypes: [
    [/^int[24]out/, 'Int'],
    [/^int8out/, 'BigInt'],
    [/^float/, 'Float'],
    [/^(numeric|cash)_/, 'Decimal'],
    [/^bool/, 'Boolean'],
    [/^timestamp/, 'DateTime'],
    [/^(jsonb?|array|record)_/, 'Json'],
    [/^bytea/, 'Bytes'],
  ],
  hiding: undefined,
  keepsZones: () => true,
  trial: undefined,
  namesOf: () => [NAME],
  install: (definition, drops) => [
    `INSERT INTO ${inSchema(schema, 'eventrail_captures')} (id, definition)
      VALUES ('${idOf(definition)}', ${literal(JSON.stringify(definition))}) ON CONFLICT DO NOTHING`,
    // It fails for a role whose triggers would make every write fail.
    `INSERT INTO ${inSchema(schema, 'eventrail_changes')} (verb) SELECT '' WHERE FALSE`,
    ...drops,
    ...createStatements(schema, definition),
  ],
  drop: ({ name, table }) =>
    [name, ...Object.values(STATEMENT_TRIGGERS)].map(
      (each) => `DROP TRIGGER IF EXISTS ${quote(each)} ON ${tableSql(quote, table)}`,
    ),
  script: undefined,
  stagedFields: { text: 'fields', size: 'OCTET_LENGTH(fields)', decode: (text) => text },
  // The setting ends with the transaction.
  passScope: (scope) => ({ set: sql`SELECT set_config('${raw(SCOPE_SETTING)}', ${scope}, true)` }),
  selectsCanWrite: true,
  ignoresZones: true,
  zones: {
    current: `current_setting('TimeZone')`,
    clockAt: (seconds, zone) => sql`EXTRACT(EPOCH FROM to_timestamp(${seconds}) AT TIME ZONE ${zone}::text)::bigint`,
  },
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
