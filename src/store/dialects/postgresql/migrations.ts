import { SCHEMAS } from '../../generated/schemas.js';
import { createTable, literal } from '../statements.js';
import type { Migrations } from '../dialect.js';
import { raw, type Sql, sql } from '../sql.js';
import { inSchema, PUBLIC_ROLES, quote, schemaIs } from './names.js';

// The letters of "eventrai" as a number: advisory locks are shared with the application, and have no names.
const LOCK = 0x6576656e74726169n;

// CREATE SCHEMA IF NOT EXISTS would ask for the right to create one even where it exists.
const enterSchema = (name: string): Sql[] => [
  sql`SELECT set_config('search_path', ${quote(name)}, true), set_config('eventrail.schema', ${name}, true)`,
  raw(`DO 'BEGIN IF current_schema() IS NULL THEN
    EXECUTE format(''CREATE SCHEMA %I'', current_setting(''eventrail.schema'')); END IF; END'`),
];

// A new table goes into the first schema on the search path. If ours are in a later one, it would hide one of them, or
// be out of sight of the other roles.
const joinTables = (isLocal: boolean): string =>
  `set_config('search_path', format('%I, %s', nspname, current_setting('search_path')), ${isLocal})
  FROM pg_class JOIN pg_namespace n ON n.oid = relnamespace
  WHERE pg_class.oid = COALESCE(to_regclass('eventrail_changes'), to_regclass('eventrail_events'))
  AND nspname <> current_schema() AND has_schema_privilege(n.oid, 'CREATE')`.replace(/\n\s*/g, ' ');

// A script may have no transaction, so it puts the search path back itself.
const AROUND_SCRIPT = [
  `DO $eventrail$ BEGIN PERFORM set_config('eventrail.path', current_setting('search_path'), false), ${joinTables(false)}; END $eventrail$`,
  `DO $eventrail$ BEGIN PERFORM set_config('search_path', current_setting('eventrail.path'), false), set_config('eventrail.path', '', false) WHERE current_setting('eventrail.path', true) <> ''; END $eventrail$`,
] as const;

// Row-level security shows that someone has chosen what those roles may do. So does connecting as one of them.
const UNGUARDED = `rolname IN ${PUBLIC_ROLES} AND rolname <> current_user AND NOT relrowsecurity`;

function revoke(schema: string | undefined, tables: readonly string[]): string {
  const names = tables.flatMap((name) => [name, `${name}_seq_seq`]).map((name) => literal(inSchema(schema, name)));
  return `DO $eventrail$ DECLARE item record; BEGIN
    FOR item IN SELECT c.oid::regclass AS relation, rolname FROM pg_class c, pg_roles
      WHERE c.oid IN (SELECT to_regclass(name) FROM unnest(ARRAY[${names.join(', ')}]) name)
      AND ${UNGUARDED} AND pg_has_role(relowner, 'USAGE')
    LOOP EXECUTE format('REVOKE ALL ON %s FROM %I', item.relation, item.rolname); END LOOP;
    END $eventrail$`.replace(/\n\s*/g, ' ');
}

export const migrationsIn = (schema: string | undefined): Migrations => ({
  main: SCHEMAS.postgresql,
  types: {
    serial: ['BIGSERIAL PRIMARY KEY', 'BigInt @id @default(autoincrement())'],
    key: ['TEXT COLLATE "C"', 'String'],
    integer: ['BIGINT', 'BigInt'],
    text: ['TEXT', 'String'],
  },
  createTable,
  prepareOwn: [],
  lock: [
    sql`SELECT 1 AS locked FROM pg_advisory_xact_lock(${LOCK})`,
    ...(schema === undefined ? [raw(`SELECT ${joinTables(true)}`)] : enterSchema(schema)),
  ],
  unlock: [],
  afterEach: [],
  aroundScript: schema === undefined ? AROUND_SCRIPT : undefined,
  publicRoles: {
    revoke: (tables) => revoke(schema, tables),
    findOpen: sql`SELECT format('%I.%I', nspname, relname) AS relation, rolname::text AS role, relkind::text AS kind
      FROM pg_roles r, pg_class c JOIN pg_namespace n ON n.oid = relnamespace
      WHERE ${raw(UNGUARDED)} AND relkind IN ('r', 'p', 'S') AND LEFT(relname, 10) = 'eventrail_' AND nspname ${schemaIs(schema)}
      AND has_schema_privilege(r.oid, n.oid, 'USAGE')
      AND has_table_privilege(r.oid, c.oid, 'SELECT, INSERT, UPDATE, DELETE') ORDER BY 1, 2`,
  },
});
