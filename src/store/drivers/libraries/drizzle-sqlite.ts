// Drizzle leaves it to the application to keep SQLite's writers apart, and on a synchronous driver it has no transaction
// that can wait for anything.
import { oncePerProcess, SerialQueue } from '../../../core/internal-runtime.js';
import { ownTurn } from '../own-turn.js';
import { readLibraryError } from './errors.js';
import { hasMethods, type Library, transact, type Values, type Work } from './library.js';

/** better-sqlite3, or a driver that imitates it. */
interface SyncClient {
  readonly inTransaction: boolean;
  exec(text: string): unknown;
  prepare: (text: string, ...rest: unknown[]) => { reader?: boolean; readonly?: boolean };
}

interface LibsqlTransaction {
  execute(statement: { sql: string; args: Values }): Promise<{ rows: unknown[]; rowsAffected: number }>;
  executeMultiple(text: string): Promise<void>;
  close(): void;
}

interface LibsqlClient extends LibsqlTransaction {
  readonly protocol: string;
  transaction(mode: 'deferred'): Promise<LibsqlTransaction>;
  reconnect(): unknown;
}

const queues = oncePerProcess('sqliteClients.v1', () => new WeakMap<object, SerialQueue>());

const busy = (message: string): Error => Object.assign(new Error(message), { code: 'SQLITE_BUSY' });

/** There is one connection. A write from another async flow would join the open transaction, and be rolled back with it. */
function onOneConnection<Tx>(library: Library<Tx>, client: SyncClient, isInside: () => boolean): Library<Tx> {
  const refuseIfOpen = (): void => {
    if (client.inTransaction) throw busy('the application has a transaction open');
  };
  // Some errors end the transaction, and what followed would commit by itself.
  const refuseIfEnded = (): void => {
    if (!client.inTransaction)
      throw Object.assign(new Error('SQLite has rolled the transaction back'), { code: 'SQLITE_ERROR' });
  };
  return {
    provider: 'sqlite',
    takeLock: () => Promise.resolve(client.exec('COMMIT; BEGIN EXCLUSIVE')),
    async query(text, values, tx) {
      if (tx === undefined) refuseIfOpen();
      else refuseIfEnded();
      return library.query(text, values, tx);
    },
    async transaction(work, _, isOwn) {
      refuseIfOpen();
      // Drizzle's `tx` is only another name for the connection, and so outlasts this empty transaction.
      const tx = library.transaction((given) => given as never, undefined, false) as Tx;
      const { prepare } = client;
      client.prepare = (text, ...rest) => {
        const statement = prepare.call(client, text, ...rest);
        if (/^\s*select\b/i.test(text) || (statement.reader && statement.readonly)) return statement;
        if (isInside()) return (refuseIfEnded(), statement);
        throw busy(
          'database is locked: a transaction() of eventrail is waiting for something. Make this write in a transaction() too, which waits its turn.',
        );
      };
      await transact(
        (text) => client.exec(text),
        [isOwn ? 'BEGIN' : 'BEGIN IMMEDIATE'],
        () => work(tx),
        () => (client.prepare = prepare),
      );
    },
  };
}

/**
 * A prepared statement of libsql's that meets a lock is never reset. Its connection then keeps its own locks, and
 * acknowledges writes that it never commits. A script is not prepared, so here only scripts take locks.
 */
function onLibsql(drizzle: Library<unknown>, client: LibsqlClient): Library<unknown> {
  const asLock = (error: unknown): never => {
    // A database in memory has one connection.
    throw (error as { code?: unknown }).code === 'TRANSACTION_ACTIVE'
      ? busy('the application has a transaction open')
      : error;
  };

  async function ownTransaction<T>(work: (tx: LibsqlTransaction) => PromiseLike<T>): Promise<T> {
    const tx = await client.transaction('deferred').catch(asLock);
    try {
      const result = await work(tx);
      await tx.executeMultiple('COMMIT');
      return result;
    } finally {
      tx.close();
    }
  }

  async function applicationTransaction(work: Work<unknown>): Promise<unknown> {
    await client.executeMultiple('BEGIN IMMEDIATE; ROLLBACK').catch(asLock);
    let hasBegun = false;
    try {
      return await drizzle.transaction((tx) => ((hasBegun = true), work(tx)), undefined, false);
    } catch (error) {
      // Another process has taken the lock since, and the store is about to try again on the same connection.
      if (!hasBegun && (Number(readLibraryError('sqlite', error).code) & 0xff) === 5) await client.reconnect();
      throw error;
    }
  }

  const query: Library<unknown>['query'] = async (sql, args, tx) => {
    if (tx === undefined) {
      return ownTransaction((own) =>
        own.executeMultiple('SELECT 1 FROM sqlite_master LIMIT 1').then(() => query(sql, args, own)),
      );
    }
    if (!hasMethods(tx, 'executeMultiple')) return drizzle.query(sql, args, tx);
    const { rows, rowsAffected } = await (tx as LibsqlTransaction).execute({ sql, args });
    return { rows, rowCount: rowsAffected };
  };
  return {
    ...drizzle,
    query,
    transaction: (work, _, isOwn) => (isOwn ? ownTransaction(work) : applicationTransaction(work)),
    takeLock: (tx) => (tx as LibsqlTransaction).executeMultiple('COMMIT; BEGIN EXCLUSIVE'),
  };
}

/**
 * Runs one transaction or statement at a time, each in a turn of the event loop of its own. `isInside` says
 * whether the present async flow is that of the open transaction.
 */
export function onSqlite(given: Library<unknown>, client: unknown, isInside: () => boolean): Library<unknown> {
  let library = given;
  if (hasMethods(client, 'prepare', 'exec') && 'inTransaction' in (client as object))
    library = onOneConnection(given, client as SyncClient, isInside);
  else if (!hasMethods(client, 'executeMultiple'))
    throw new TypeError('On SQLite, the database in the option "drizzle" must be on better-sqlite3 or @libsql/client.');
  else if ((client as LibsqlClient).protocol === 'file') library = onLibsql(given, client as LibsqlClient);
  const queue = queues.get(client as object) ?? new SerialQueue();
  queues.set(client as object, queue);
  const inTurn = <T>(work: () => PromiseLike<T>): Promise<T> => queue.run(() => ownTurn().then(work));
  return {
    ...library,
    query: (text, values, tx) => (tx ? library.query(text, values, tx) : inTurn(() => library.query(text, values, tx))),
    transaction: (...args) => inTurn(() => library.transaction(...args)),
  };
}
