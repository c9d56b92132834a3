import { quoteWith } from '../common.js';
import { type Column, type Definition, idOf, tableSql } from '../definition.js';
import type { Triggers } from '../dialect.js';
import { raw, sql } from '../sql.js';
import { type Action, ACTIONS, entry, INSERT, nameFor, namePerAction } from '../triggers.js';
import { seconds } from './limits.js';

export const quote = quoteWith('`');
// Only SYSDATE() moves on while a statement waits for a lock, and only UTC_TIMESTAMP() has no time zone.
export const NOW_US = `TIMESTAMPDIFF(MICROSECOND, '1970-01-01', UTC_TIMESTAMP(6)) + TIMESTAMPDIFF(MICROSECOND, NOW(6), SYSDATE(6))`;

function textOf({ type }: Column, value: string): string {
  // A FLOAT's own text has only six digits.
  if (type === 'Float') return `CONCAT(${value} + 0e0)`;
  return type === 'Bytes' ? `HEX(CAST(${value} AS BINARY))` : `CONCAT(CONVERT(${value} USING utf8mb4), '')`;
}

/**
 * Each column has a statement of its own, whose errors are ignored, so that one that has been dropped costs only its
 * own value. The scope is read only when a variable says that it is there: a search for a missing row would lock a gap.
 */
function createTrigger(definition: Definition, action: Action): string {
  const isUpdate = action.statement === 'UPDATE';
  const steps = definition.columns.map((column) => {
    const [old, next] = action.rows.map((row) => row && `${row}.${quote(column.name)}`);
    const texts = [old, next].map((value) => (value ? textOf(column, value) : 'NULL'));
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
  return `CREATE TRIGGER ${quote(nameFor(definition, action))} AFTER ${action.statement}
    ON ${quote(definition.table.name)} FOR EACH ROW BEGIN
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
      ${INSERT} VALUES (${NOW_US}, '${idOf(definition)}', '${action.verb}', IFNULL(staged, ''), who);
    END IF; END`;
}

const utf8 = (expression: string): string => `CONVERT(${expression} USING utf8mb4)`;
const binary = (expression: string): string => `CAST(${expression} AS BINARY)`;

// A trigger runs as the user who made it. MariaDB hides that one from a user without the TRIGGER privilege.
const IS_OTHER_USER = `definer <> '' AND ${binary('definer')} <> ${binary('CURRENT_USER()')}`;

export const triggers: Triggers = {
  list: `SELECT '' AS owner, ${utf8('event_object_table')} AS relation, ${utf8('trigger_name')} AS name,
    ${utf8('action_statement')} AS body,
    '' AS fault,
    ${utf8(`IF(${IS_OTHER_USER}, definer, '')`)} AS runs_as
    FROM information_schema.triggers WHERE event_object_schema = DATABASE() AND trigger_name LIKE 'eventrail%'`,
  listColumns: `SELECT '' AS owner, ${utf8('table_name')} AS relation, ${utf8('column_name')} AS name
    FROM information_schema.columns WHERE table_schema = DATABASE() AND table_name IN`,
  whyUnlisted: ', or hidden from a user without the TRIGGER privilege',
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
  install: (definition, drops) => [
    // What a backslash means in a string depends on the SQL mode.
    `INSERT INTO eventrail_captures (id, definition) VALUES ('${idOf(definition)}',
      ${utf8(`X'${Buffer.from(JSON.stringify(definition)).toString('hex')}'`)}) ON DUPLICATE KEY UPDATE id = id`,
    // DDL has no transactions here.
    `LOCK TABLES ${tableSql(quote, definition.table)} WRITE`,
    ...drops,
    ...ACTIONS.map((action) => createTrigger(definition, action)),
    'UNLOCK TABLES',
  ],
  drop: ({ name }) => `DROP TRIGGER IF EXISTS ${quote(name)}`,
  beforeScript: ({ lockMs, idleMs }) => [
    `SET SESSION lock_wait_timeout = ${seconds(lockMs)}, SESSION wait_timeout = ${seconds(idleMs)}`,
  ],
  stagedFields: { text: 'fields', size: 'OCTET_LENGTH(fields)', decode: (text) => text },
  // The variable may outlast a transaction that times out, but the row that it points to is then rolled back.
  passScope: (scope, id) => ({
    set: sql`INSERT INTO eventrail_scopes (id, scope) VALUES (@eventrail_scope := ${id}, ${scope})
      ON DUPLICATE KEY UPDATE scope = VALUES(scope)`,
    clear: sql`DELETE FROM eventrail_scopes WHERE id = ${id} AND IFNULL(@eventrail_scope := NULL, TRUE)`,
  }),
  selectsCanWrite: true,
  ignoresZones: false,
  selectValue: (column) => (column.type === 'Bytes' ? quote(column.name) : textOf(column, quote(column.name))),
};
