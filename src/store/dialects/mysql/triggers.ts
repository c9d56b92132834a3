import { literal, quoteWith } from '../statements.js';
import { type CapturedColumn, type Column, type Definition, idOf, tableSql } from '../definition.js';
import type { ColumnTypes, Triggers } from '../dialect.js';
import { raw, sql } from '../sql.js';
import { type Action, ACTIONS, baseName, entry, INSERT, nameFor, namePerAction, unread } from '../triggers.js';
import { seconds } from './limits.js';

const VERSION = 2;

export const quote = quoteWith('`');
// Only SYSDATE() moves on while a statement waits for a lock, and only UTC_TIMESTAMP() has no time zone.
export const NOW_US = `TIMESTAMPDIFF(MICROSECOND, '1970-01-01', UTC_TIMESTAMP(6)) + TIMESTAMPDIFF(MICROSECOND, NOW(6), SYSDATE(6))`;

function textOf({ type }: Column, value: string): string {
  // A FLOAT's own text has only six digits.
  if (type === 'Float') return `CONCAT(${value} + 0e0)`;
  return type === 'Bytes' ? `HEX(CAST(${value} AS BINARY))` : `CONCAT(CONVERT(${value} USING utf8mb4), '')`;
}

const EPOCH = `CAST('1970-01-01' AS DATETIME(6))`;

/** A TIMESTAMP, unlike a DATETIME, reads differently in each time zone. */
const isZoned = ({ name, isSecret }: CapturedColumn, types: ColumnTypes): boolean =>
  !isSecret && types.get(name.toLowerCase())?.toLowerCase() === 'timestamp';

/** The zero date has no UNIX_TIMESTAMP. */
const inUtc = (value: string): string =>
  `IF(${value} + 0 = 0, CONCAT(${value}), CONCAT(${EPOCH} + INTERVAL UNIX_TIMESTAMP(${value}) SECOND, '+00:00'))`;

/**
 * Each column has statements of its own, whose errors are ignored, so that one that has been dropped costs only its own
 * value. They set variables of their own too, since MariaDB makes a variable NULL when its SET fails. The scope's row is read
 * only when a variable says that it is there: a search for a missing row would lock a gap.
 */
function createTrigger(definition: Definition, action: Action, types: ColumnTypes): string {
  const isUpdate = action.statement === 'UPDATE';
  const steps = definition.columns.map((column) => {
    const valueIn = (row: string): string => `${row}.${quote(column.name)}`;
    const [old, next] = action.rows.map((row) => row && (isZoned(column, types) ? inUtc(valueIn(row)) : valueIn(row)));
    const texts = [old, next].map((value) => (value ? textOf(column, value) : 'NULL'));
    const size = action.rows.flatMap((row) => (row ? `IFNULL(LENGTH(${valueIn(row)}), 0)` : [])).join(' + ');
    // Escaping can make a text six times as long, and a longer result than a packet would be NULL.
    const fits = `8 * (${size}) < @@max_allowed_packet - IFNULL(LENGTH(staged), 0)`;
    const add = `SET item = NULL; SET item = IF(${fits}, ${entry('JSON_ARRAY', column, texts)}, JSON_ARRAY(${literal(column.field)}));
      SET staged = CONCAT_WS(',', staged, IFNULL(item, ${unread('JSON_ARRAY', column.field)}));`;
    if (!isUpdate || column.isIgnored) return add;
    // The collation may ignore case, and a float's text has too few digits.
    const ifChanged = `SET same = NULL; SET same = ${old} <=> ${next} AND CAST(${old} AS BINARY) <=> CAST(${next} AS BINARY);
      IF same IS NOT TRUE THEN SET differs = TRUE;`;
    return column.isNeeded ? `${ifChanged} END IF; ${add}` : `${ifChanged} ${add} END IF;`;
  });
  return `CREATE TRIGGER ${quote(nameFor(definition, action))} AFTER ${action.statement}
    ON ${quote(definition.table.name)} FOR EACH ROW BEGIN
    DECLARE staged, item, who LONGTEXT CHARACTER SET utf8mb4;
    DECLARE same BOOLEAN;
    DECLARE differs BOOLEAN DEFAULT ${isUpdate ? 'FALSE' : 'TRUE'};
    DECLARE token VARBINARY(255) DEFAULT @eventrail_scope;
    DECLARE CONTINUE HANDLER FOR SQLSTATE '42S02' BEGIN END;
    eventrail_v${VERSION}: BEGIN DECLARE CONTINUE HANDLER FOR SQLEXCEPTION BEGIN END; ${steps.join(' ')} END;
    IF differs THEN
      SET who = @eventrail_session_scope;
      IF who IS NULL AND token IS NOT NULL THEN
        SELECT MAX(scope) INTO who FROM eventrail_scopes WHERE id = token;
        IF who IS NULL THEN SET @eventrail_scope = NULL; END IF;
      END IF;
      ${INSERT} VALUES (${NOW_US}, '${idOf(definition)}', '${action.verb}', IFNULL(staged, ''), who);
    END IF; END`;
}

function createAndDropTrigger(definition: Definition): string[] {
  const name = quote(`${baseName(definition)}_trial`);
  return [
    `DROP TRIGGER IF EXISTS ${name}`,
    `CREATE TRIGGER ${name} AFTER DELETE ON ${quote(definition.table.name)} FOR EACH ROW DO 0`,
    `DROP TRIGGER ${name}`,
  ];
}

const utf8 = (expression: string): string => `CONVERT(${expression} USING utf8mb4)`;
const binary = (expression: string): string => `CAST(${expression} AS BINARY)`;

// A trigger runs as the user who made it. MariaDB hides that one, or the whole body, from a user without the TRIGGER privilege.
const IS_OTHER_USER = `definer <> '' AND ${binary('definer')} <> ${binary('CURRENT_USER()')}`;

/**
 * Gives the triggers a scope until the next call, for a caller that sees every statement of the connection. Unlike
 * `passScope`, it needs no transaction.
 */
export const setSessionScope = (scope: string): string =>
  `SET @eventrail_session_scope = ${scope === '' ? 'NULL' : `_utf8mb4 X'${Buffer.from(scope).toString('hex')}'`}`;

export const triggers: Triggers = {
  version: VERSION,
  list: `SELECT '' AS owner, ${utf8('event_object_table')} AS relation, ${utf8('trigger_name')} AS name,
    ${utf8('action_statement')} AS body,
    '' AS why_off, '' AS fault,
    ${utf8(`IF(${IS_OTHER_USER}, definer, '')`)} AS runs_as
    FROM information_schema.triggers WHERE event_object_schema = DATABASE() AND trigger_name LIKE 'eventrail%'
    AND action_statement IS NOT NULL`,
  listColumns: `SELECT '' AS owner, ${utf8('table_name')} AS relation, ${utf8('column_name')} AS name,
    ${utf8('data_type')} AS kind, ${utf8('ordinal_position')} AS place, '' AS table_id
    FROM information_schema.columns WHERE table_schema = DATABASE() AND table_name IN`,
  // To MariaDB, JSON is a text with a constraint.
  describe: (table) =>
    sql`SELECT '' AS owner, ${raw(utf8('table_name'))} AS relation, ${raw(utf8('column_name'))} AS name, 1 AS path_place,
      CONVERT(COALESCE(/*M! (SELECT MAX('json') FROM information_schema.check_constraints WHERE constraint_schema = DATABASE()
        AND table_name = ${table} AND check_clause = CONCAT('json_valid(\`', column_name, '\`)')), */ column_type) USING utf8mb4) AS kind,
      IFNULL((SELECT MAX(k.ordinal_position) FROM information_schema.key_column_usage k WHERE k.table_schema = DATABASE()
        AND k.table_name = ${table} AND k.constraint_name = 'PRIMARY' AND k.column_name = c.column_name), 0) AS key_place
      FROM information_schema.columns c WHERE table_schema = DATABASE() AND table_name = ${table} AND NOT EXISTS
      (SELECT 1 FROM information_schema.views v WHERE v.table_schema = DATABASE() AND v.table_name = ${table})
      ORDER BY ordinal_position`,
  columnTypes: [
    [/^tinyint\(1\)/, 'Flag'],
    [/^bit\(1\)/, 'Boolean'],
    [/^bigint/, 'BigInt'],
    [/^(tiny|small|medium)?int|^year/, 'Int'],
    [/^(float|double)/, 'Float'],
    [/^decimal/, 'Decimal'],
    [/^(datetime|timestamp)/, 'DateTime'],
    [/^json/, 'Json'],
    [/^\w*(blob|binary|bit|geom|point|linestring|polygon|vector)/, 'Bytes'],
  ],
  hiding: {
    why: ', or hidden from a user without the TRIGGER privilege',
    seesAll: `SELECT 1 AS found FROM (SELECT grantee, privilege_type FROM information_schema.user_privileges UNION ALL
      SELECT grantee, privilege_type FROM information_schema.schema_privileges
      WHERE ${binary('DATABASE()')} LIKE ${binary('table_schema')}) granted
      WHERE privilege_type = 'TRIGGER' AND ${binary(`REPLACE(grantee, CHAR(39 USING utf8mb4), '')`)} = ${binary('CURRENT_USER()')}`,
  },
  keepsZones: (body, { columns }, types) =>
    columns.every(
      (column) =>
        isZoned(column, types) ===
        ['OLD', 'NEW'].some((row) => body.includes(`UNIX_TIMESTAMP(${row}.${quote(column.name)})`)),
    ),
  trial: {
    writes({ table, columns, idFields }) {
      const target = raw(tableSql(quote, table));
      const id = raw(quote((columns.find(({ field }) => field === idFields[0]) as Column).name));
      return [
        // Only into a table that can roll back. A negative id leaves its counter alone.
        sql`/*M! SET STATEMENT foreign_key_checks=0 FOR */ INSERT /*+ SET_VAR(foreign_key_checks=OFF) */
          IGNORE INTO ${target} (${id}) SELECT -1 FROM information_schema.tables
          WHERE table_schema = DATABASE() AND table_name = ${table.name} AND engine = 'InnoDB' LIMIT 1`,
        // For when a constraint or another trigger refuses that row.
        sql`UPDATE ${target} SET ${id} = ${id} LIMIT 1`,
      ];
    },
    // To a user without SUPER, MariaDB reports a missing definer as a refused login.
    denied: /^(1449|1045|1698):|^1142: (TRIGGER|.*eventrail_changes)/,
  },
  namesOf: namePerAction,
  install: (definition, drops, types) => [
    // What a backslash means in a string depends on the SQL mode.
    `INSERT INTO eventrail_captures (id, definition) VALUES ('${idOf(definition)}',
      ${utf8(`X'${Buffer.from(JSON.stringify(definition)).toString('hex')}'`)}) ON DUPLICATE KEY UPDATE id = id`,
    // DDL has no transactions here. So before it drops anything, it shows that this user can make triggers that work.
    `${INSERT} SELECT 0, id, '', '', scope FROM eventrail_scopes WHERE FALSE`,
    `LOCK TABLES ${tableSql(quote, definition.table)} WRITE`,
    ...createAndDropTrigger(definition),
    ...drops,
    ...ACTIONS.map((action) => createTrigger(definition, action, types)),
    'UNLOCK TABLES',
  ],
  drop: ({ name }) => [`DROP TRIGGER IF EXISTS ${quote(name)}`],
  script: {
    before: ({ lockMs, idleMs }) => [
      `SET @eventrail_table_wait = @@SESSION.lock_wait_timeout, SESSION lock_wait_timeout = ${seconds(lockMs)},
        SESSION wait_timeout = ${seconds(idleMs)}`,
    ],
    after: ['UNLOCK TABLES', 'SET SESSION lock_wait_timeout = @eventrail_table_wait'],
  },
  stagedFields: { text: 'fields', size: 'OCTET_LENGTH(fields)', decode: (text) => text },
  // The variable may outlast a transaction that times out, but the row that it points to is then rolled back.
  passScope: (scope, id) => ({
    set: sql`INSERT INTO eventrail_scopes (id, scope) VALUES (@eventrail_scope := ${id}, ${scope})
      ON DUPLICATE KEY UPDATE scope = VALUES(scope)`,
    clear: sql`DELETE FROM eventrail_scopes WHERE id = ${id} AND IFNULL(@eventrail_scope := NULL, TRUE)`,
  }),
  selectsCanWrite: true,
  ignoresZones: false,
  zones: {
    current: utf8(`IF(@@time_zone = 'SYSTEM' AND @@system_time_zone = 'UTC', 'UTC', @@time_zone)`),
    clockAt: (seconds, zone) =>
      sql`TIMESTAMPDIFF(SECOND, '1970-01-01', CONVERT_TZ(${raw(EPOCH)} + INTERVAL ${seconds} SECOND, '+00:00', ${zone}))`,
  },
  selectValue: (column) => (column.type === 'Bytes' ? quote(column.name) : textOf(column, quote(column.name))),
};
