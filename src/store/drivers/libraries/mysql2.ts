import type { StatementResult, StoreOptions } from '../../api/store.js';
import type { Driver } from '../driver.js';
import { driverFor, hasMethods, type Library, transact } from './library.js';

export type Mysql2Result = [rowsOrHeader: unknown[] | { affectedRows: number }];

interface Queryable {
  query(options: string | object): Promise<Mysql2Result>;
}

interface Connection extends Queryable {
  release(): void;
  destroy(): void;
}

interface Pool extends Queryable {
  getConnection(): Promise<Connection>;
}

/** In place of the application's own options for rows. */
const PLAIN_ROWS = {
  rowsAsArray: false,
  nestTables: false,
  namedPlaceholders: false,
  typeCast: (_: unknown, next: () => unknown) => next(),
};

export const mysql2Result = ([result]: Mysql2Result): StatementResult =>
  Array.isArray(result) ? { rows: result } : { rowCount: result.affectedRows };

/** The pool with promises, for a pool of either kind. */
export function mysql2PoolOf(given: unknown): Pool | undefined {
  const pool = hasMethods(given, 'promise') ? (given as { promise(): unknown }).promise() : given;
  return hasMethods(pool, 'getConnection', 'releaseConnection', 'query') ? (pool as Pool) : undefined;
}

export const mysql2Library = (pool: Pool): Library<Connection> => ({
  provider: 'mysql',
  query: async (sql, _, tx) => mysql2Result(await (tx ?? pool).query({ sql, ...PLAIN_ROWS })),
  async transaction(work, level) {
    const connection = await pool.getConnection();
    const begin = [...(level === undefined ? [] : [`SET TRANSACTION ISOLATION LEVEL ${level}`]), 'START TRANSACTION'];
    await transact(
      (text) => connection.query(text),
      begin,
      () => work(connection),
      (isBroken) => (isBroken ? connection.destroy() : connection.release()),
    );
  },
});

export function mysql2Driver({ mysql2 }: StoreOptions): Driver {
  const pool = mysql2PoolOf(mysql2);
  if (pool !== undefined) return driverFor(mysql2Library(pool), mysql2 as object);
  throw new TypeError(
    `The option "mysql2" must be what mysql2's createPool() returns. A single connection will not do, since the store runs transactions in the background.`,
  );
}
