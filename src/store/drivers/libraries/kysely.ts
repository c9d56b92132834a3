import type { SqlIsolationLevel, Provider, StoreOptions } from '../../api/store.js';
import type { Driver } from '../driver.js';
import { driverFor, hasMethods, type Library, type Work } from './library.js';

interface TransactionBuilder {
  setIsolationLevel(level: SqlIsolationLevel): TransactionBuilder;
  execute(work: Work<Kysely>): Promise<unknown>;
}

interface Kysely {
  readonly isTransaction: boolean;
  withoutPlugins(): Kysely;
  deleteFrom(table: string): { where(...test: unknown[]): { compile(): { sql: string } } };
  executeQuery(compiled: object): Promise<{ rows: unknown[]; numAffectedRows?: bigint }>;
  transaction(): TransactionBuilder;
}

/** Kysely does not name its dialect, but shows it in the SQL that it writes. */
const PROVIDERS = new Map<string, Provider>([
  ['delete from "t" where "c" = $1', 'postgresql'],
  ['delete from `t` where `c` = ?', 'mysql'],
  ['delete from "t" where "c" = ?', 'sqlite'],
]);

export function kyselyDriver({ kysely }: StoreOptions): Driver {
  const db = kysely as Kysely;
  if (!hasMethods(db, 'withoutPlugins', 'executeQuery') || db.isTransaction) {
    throw new TypeError('The option "kysely" must be what new Kysely() returns, and not a transaction.');
  }
  const provider = PROVIDERS.get(db.withoutPlugins().deleteFrom('t').where('c', '=', 1).compile().sql);
  if (provider === undefined) throw new TypeError('The dialect of "kysely" must be for PostgreSQL, MySQL or SQLite.');
  const library: Library<Kysely> = {
    provider,
    async query(sql, parameters, tx = db) {
      // What `CompiledQuery.raw` gives.
      const query = { kind: 'RawNode', sqlFragments: [sql], parameters: [] };
      const compiled = { sql, parameters, query, queryId: { queryId: 'eventrail' } };
      const { rows, numAffectedRows } = await tx.withoutPlugins().executeQuery(compiled);
      return { rows, rowCount: numAffectedRows };
    },
    transaction: (work, level) => (level ? db.transaction().setIsolationLevel(level) : db.transaction()).execute(work),
  };
  return driverFor(library, db);
}
