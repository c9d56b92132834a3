import { literal, quoteWith } from '../statements.js';
import { type CapturedColumn, type Definition, idOf } from '../definition.js';
import type { Triggers } from '../dialect.js';
import { raw, sql } from '../sql.js';
import { type Action, ACTIONS, compared, entry, INSERT, nameFor, namePerAction } from '../triggers.js';

export const quote = quoteWith('"');
export const NOW_US = `CAST(ROUND((julianday('now') - 2440587.5) * 86400000) AS INTEGER) * 1000`;

// Any column can hold any type, and a CAST would round a float.
const textOf = (value: string): string =>
  `CASE typeof(${value}) WHEN 'blob' THEN hex(${value}) WHEN 'real' THEN quote(${value}) ELSE CAST(${value} AS TEXT) END`;

function createTrigger(definition: Definition, action: Action): string {
  const isUpdate = action.statement === 'UPDATE';
  const differs = ({ name }: CapturedColumn): string => `OLD.${quote(name)} IS NOT NEW.${quote(name)} COLLATE BINARY`;
  const entries = definition.columns.map((column) => {
    const texts = action.rows.map((row) => (row ? textOf(`${row}.${quote(column.name)}`) : 'NULL'));
    const array = entry('json_array', column, texts);
    return isUpdate && !column.isNeeded ? `(CASE WHEN ${differs(column)} THEN ${array} END)` : `(${array})`;
  });
  return `CREATE TRIGGER ${quote(nameFor(definition, action))} AFTER ${action.statement} ON ${quote(definition.table.name)}
    WHEN ${isUpdate ? ['0', ...compared(definition).map(differs)].join(' OR ') : '1'} BEGIN
    ${INSERT} SELECT ${NOW_US}, '${idOf(definition)}', '${action.verb}', group_concat(column1), (SELECT scope FROM eventrail_scopes)
    FROM (VALUES ${entries.join(', ')}); END`;
}

export const triggers: Triggers = {
  version: 1,
  list: `SELECT '' AS owner, tbl_name AS relation, name, sql AS body, '' AS why_off, '' AS fault, '' AS runs_as
    FROM sqlite_master WHERE type = 'trigger' AND name LIKE 'eventrail%'`,
  listColumns: `SELECT '' AS owner, t.name AS relation, c.name, c.type AS kind, CAST(c.cid AS TEXT) AS place, '' AS table_id
    FROM sqlite_master t, pragma_table_xinfo(t.name) c WHERE t.name IN`,
  describe: (table) =>
    sql`SELECT '' AS owner, t.name AS relation, c.name, lower(c.type) AS kind, c.pk AS key_place, 1 AS path_place
      FROM sqlite_master t, pragma_table_xinfo(t.name) c WHERE t.type = 'table' AND t.name = ${table} ORDER BY c.cid`,
  // A type's name is only a hint here. A time stays as it was written.
  columnTypes: [
    [/^bool/, 'Flag'],
    [/int|^(numeric|decimal)/, 'Int'],
    [/real|floa|doub/, 'Float'],
    [/^json$/, 'Json'],
    [/blob/, 'Bytes'],
  ],
  hiding: undefined,
  keepsZones: () => true,
  trial: undefined,
  namesOf: namePerAction,
  install: (definition, drops) => [
    `INSERT INTO eventrail_captures (id, definition) VALUES ('${idOf(definition)}', ${literal(JSON.stringify(definition))}) ON CONFLICT DO NOTHING`,
    ...drops,
    ...ACTIONS.map((action) => createTrigger(definition, action)),
  ],
  drop: ({ name }) => [`DROP TRIGGER IF EXISTS ${quote(name)}`],
  script: undefined,
  // Other programs can store text that is not UTF-8, which the drivers cannot read as text.
  stagedFields: {
    text: 'hex(fields)',
    size: '2 * LENGTH(CAST(fields AS BLOB))',
    decode: (text) => Buffer.from(text, 'hex').toString(),
  },
  passScope: (scope) => ({
    // With any other rowid, the application's last_insert_rowid() would change.
    set: sql`INSERT OR REPLACE INTO eventrail_scopes (rowid, id, scope) VALUES (last_insert_rowid(), '', ${scope})`,
    clear: raw('DELETE FROM eventrail_scopes'),
  }),
  selectsCanWrite: false,
  ignoresZones: false,
  zones: undefined,
  selectValue: ({ name }) => textOf(quote(name)),
};
