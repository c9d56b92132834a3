// The scope is a row of eventrail_scopes, which is there only while the write runs, and is never committed.
import { triggers } from '../../store/dialects/sqlite/triggers.js';
import type { Sql } from '../../store/dialects/sql.js';
import { howItWrites } from './sql-text.js';
import { endWith, isNew, type Method, type Tracker, wrap } from './tracker.js';

interface SyncDatabase {
  readonly inTransaction: boolean;
  exec(text: string): unknown;
  prepare(text: string): { run: Method };
}

type Statement = string | { sql: string; args?: unknown } | [string, unknown?];

interface Libsql {
  execute(statement: Statement): Promise<unknown>;
  batch(statements: Statement[], mode?: unknown): Promise<unknown[]>;
}

/** Then there are no triggers either. */
const lacksScopes = (error: unknown): boolean => String(error).includes('no such table: eventrail_scopes');

function statementsFor(scope: string): Record<'set' | 'clear', { sql: string; args: unknown[] }> {
  const { set, clear } = triggers.passScope(scope, '');
  const plain = (statement: Sql): { sql: string; args: unknown[] } => ({
    sql: statement.render(() => '?'),
    args: statement.values,
  });
  return { set: plain(set), clear: plain(clear as Sql) };
}

/** For better-sqlite3, and the drivers that imitate it. */
export function trackSyncSqlite(db: SyncDatabase, tracker: Tracker): void {
  if (!isNew(db)) return;
  const prepare = db.prepare.bind(db);
  const prepared = new Map<string, ReturnType<typeof prepare>>();
  const own = (text: string): ReturnType<typeof prepare> => {
    const statement = prepared.get(text) ?? prepare(text);
    prepared.set(text, statement);
    return statement;
  };

  function withScope(scope: string, write: () => unknown): unknown {
    const { set, clear } = statementsFor(scope);
    const isAlone = !db.inTransaction;
    if (isAlone) db.exec('BEGIN IMMEDIATE');
    try {
      try {
        own(set.sql).run(...set.args);
      } catch (error) {
        if (lacksScopes(error)) return write();
        throw error;
      }
      try {
        return write();
      } finally {
        if (db.inTransaction) own(clear.sql).run();
      }
    } finally {
      // Even after a failure, since `OR FAIL` keeps the rows that came before it.
      if (isAlone && db.inTransaction) commit(db);
    }
  }

  wrap(db, 'prepare', (original, args) => {
    const text = String(args[0]);
    const writes = howItWrites(text) === 'itself';
    const reported = <T>(work: () => T, onlyFailure = false): T => {
      const onEnd = tracker.begin(text, 'brackets');
      try {
        const result = work();
        if (!onlyFailure) onEnd();
        return result;
      } catch (error) {
        onEnd(error);
        throw error;
      }
    };
    const statement = reported(() => original(...args) as object, true);
    // libsql's `all` calls `iterate`.
    let isRunning = false;
    for (const name of ['run', 'get', 'all', ...(writes ? ['iterate'] : [])]) {
      wrap(statement, name, (method, values) => {
        if (isRunning) return method(...values);
        // SQLite makes all the changes of a write before it returns the first row, so nothing is gained by waiting.
        const run = (): unknown =>
          name === 'iterate' ? [...(method(...values) as Iterable<unknown>)].values() : method(...values);
        const scope = writes ? tracker.scope() : undefined;
        isRunning = true;
        try {
          return reported(() => (scope ? withScope(scope, run) : run()));
        } finally {
          isRunning = false;
        }
      });
    }
    return statement;
  });
}

/** A commit that fails, as on a deferred foreign key, leaves the transaction open. */
function commit(db: SyncDatabase): void {
  try {
    db.exec('COMMIT');
  } finally {
    if (db.inTransaction) db.exec('ROLLBACK');
  }
}

const textOf = (statement: Statement): string =>
  typeof statement === 'string' ? statement : Array.isArray(statement) ? statement[0] : statement.sql;

/** Makes a `LibsqlBatchError` the `LibsqlError` that the statement would have had by itself. */
function throwAsSingle(error: unknown): never {
  if (error instanceof Error && 'statementIndex' in error) {
    delete error.statementIndex;
    Object.setPrototypeOf(error, Object.getPrototypeOf(Object.getPrototypeOf(error)) as object);
    Object.assign(error, { name: 'LibsqlError', message: error.message.replace(/^(\w+: )\1/, '$1') });
  }
  throw error;
}

/** For a client of @libsql/client, or a transaction of one. A batch runs with nothing else in between. */
export function trackLibsqlClient(client: Libsql, tracker: Tracker, isTransaction = false): void {
  if (!isNew(client)) return;
  const [execute, batch] = [client.execute.bind(client), client.batch.bind(client)];

  async function run(statements: Statement[], mode: unknown, untracked: () => Promise<unknown[]>): Promise<unknown[]> {
    const scope = statements.some((each) => howItWrites(textOf(each)) === 'itself') ? tracker.scope() : undefined;
    if (!scope) return untracked();
    const { set, clear } = statementsFor(scope);
    try {
      return (await batch([set, ...statements, clear], mode)).slice(1, -1);
    } catch (thrown) {
      const error = thrown as Error & { statementIndex?: number };
      if (lacksScopes(error)) return untracked();
      if (isTransaction) await execute(clear).catch(() => undefined);
      if (error.statementIndex) error.statementIndex--;
      throw error;
    }
  }

  wrap(client, 'execute', (original, args) => {
    const [first, values = []] = args as [Statement, unknown?];
    const statement = typeof first === 'string' ? { sql: first, args: values } : first;
    const onEnd = tracker.begin(textOf(statement), 'brackets');
    return endWith(
      run([statement], 'write', async () => [await original(...args)]).then(([result]) => result, throwAsSingle),
      onEnd,
    );
  });
  wrap(client, 'batch', (_, args) => {
    const [statements, mode] = args as [Statement[], unknown];
    const onEnd = tracker.begin(statements.map(textOf).join('; '), 'brackets');
    return endWith(
      run(statements, mode, () => batch(statements, mode)),
      onEnd,
    );
  });
  wrap(client, 'transaction', async (begin, args) => {
    const tx = (await begin(...args)) as Libsql;
    trackLibsqlClient(tx, tracker, true);
    return tx;
  });
}
