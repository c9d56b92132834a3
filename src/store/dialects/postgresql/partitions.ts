// An UPDATE that moves a row to another partition fires its row triggers as a DELETE and then an INSERT. Only the
// triggers on the statement show that it was an UPDATE, so those say it in a setting.
import { literal } from '../statements.js';
import { type Definition, shortHash, tableSql } from '../definition.js';
import { baseName, MOVE } from '../triggers.js';
import { quote } from './names.js';

/** The names of the triggers on the statement, by when they fire. */
export const STATEMENT_TRIGGERS = { BEFORE: '!eventrail_before', AFTER: '!eventrail_after' };

const settingsOf = (definition: Definition): string => `eventrail.t${shortHash(baseName(definition))}_`;

/** Does nothing to a table without partitions. The function is not the row trigger's, which 0.2 may replace. */
export function watchStatements(schema: string | undefined, definition: Definition): string {
  const [name, table] = [{ schema, name: `${baseName(definition)}_statement` }, definition.table].map((each) =>
    tableSql(quote, each),
  ) as [string, string];
  const triggers = Object.entries(STATEMENT_TRIGGERS).map(
    ([when, trigger]) =>
      `CREATE TRIGGER ${quote(trigger)} ${when} UPDATE OR DELETE ON ${table} FOR EACH STATEMENT EXECUTE FUNCTION ${name}();`,
  );
  return `DO $eventrail$ BEGIN IF (SELECT relkind = 'p' FROM pg_class WHERE oid = to_regclass(${literal(table)})) THEN
    CREATE OR REPLACE FUNCTION ${name}() RETURNS trigger LANGUAGE plpgsql AS $body$ BEGIN
      PERFORM pg_catalog.set_config('${settingsOf(definition)}' || TG_OP, TG_WHEN, true); RETURN NULL; END $body$;
    ${triggers.join(' ')} END IF; END $eventrail$`;
}

/**
 * The part of the row trigger that sets `moved` for both halves of a move. Any role can forge the settings, but that only
 * makes a true deletion and a true creation read as one update. Secrets are compared by a hash that is never stored.
 */
export function noteMove(definition: Definition): string {
  const prefix = settingsOf(definition);
  const setting = (name: string): string => `current_setting('${prefix}${name}', true)`;
  const secrets = definition.columns.filter(({ isSecret }) => isSecret);
  const hashOf = (row: string, name: string): string =>
    `hashtextextended(concat(passed[1], ${row} -> ${literal(name)}), 0)::text`;
  const unchanged = secrets.map(
    ({ name, field }, at) => `, CASE WHEN passed[${at + 2}] = ${hashOf('is_now', name)} THEN ${literal(field)} END`,
  );
  return `IF TG_OP <> 'UPDATE' AND ${setting('update')} = 'BEFORE' AND ${setting('delete')} IS DISTINCT FROM 'BEFORE' THEN
    IF TG_OP = 'DELETE' THEN
      passed := ARRAY[gen_random_uuid()::text];
      PERFORM set_config('${prefix}move', array_to_string(passed ${secrets.map(({ name }) => `|| ${hashOf('was', name)}`).join(' ')}, ','), true);
      moved := json_build_array('${MOVE}', passed[1]);
    ELSIF ${setting('move')} <> '' THEN
      passed := string_to_array(${setting('move')}, ',');
      PERFORM set_config('${prefix}move', '', true);
      moved := to_json(ARRAY['${MOVE}', passed[1]${unchanged.join('')}]);
    END IF;
  END IF;`;
}
