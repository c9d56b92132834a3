// A database error can end a transaction while the application catches it and carries on. Prisma's $transaction then
// resolves as if all were well, and events would be reported for rows that do not exist.
//
// - PostgreSQL fails every later statement, and answers COMMIT by rolling back. One more statement shows that.
// - MySQL and MariaDB roll back at once, and then commit each later statement by itself. The error's code shows that,
//   and so does a savepoint that cannot be released. Prisma rejects the transaction when a release fails, so only
//   `subscriber.transaction`, which is meant to reject, uses a savepoint.
import { driverCodeOf } from './failure.js';

const ENDED_CODES = new Set([
  '25P02', // PostgreSQL: in_failed_sql_transaction
  '1213', // MySQL: deadlock
  '1206', // MySQL: the lock table is full
  '1020', // MariaDB: a write conflict under innodb_snapshot_isolation
]);

/** Whether a statement's error shows that everything before it in the transaction is rolled back. */
export function showsRollback(error: unknown): boolean {
  return ENDED_CODES.has(driverCodeOf(error) ?? '');
}

/** Call it last in a transaction. It rejects if PostgreSQL would answer COMMIT by rolling back. */
export async function checkCanCommit(provider: unknown, query: (text: string) => PromiseLike<unknown>): Promise<void> {
  if (provider === 'postgresql') await query('SELECT 1 AS alive');
}
