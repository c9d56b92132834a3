// Drizzle leaves it to the application to keep SQLite's writers apart, and on a synchronous driver it has no transaction
// that can wait for anything.
import { oncePerProcess, SerialQueue } from '../../../core/internal-runtime.js';
import { ownTurn } from '../own-turn.js';
import { readLibraryError } from './errors.js';
import { hasMethods, type Library, transact } from './library.js';

/** better-sqlite3, or a driver that imitates it. */
interface SyncClient {
  readonly inTransaction: boolean;
  exec(text: string): unknown;
  prepare: (text: string, ...rest: unknown[]) => unknown;
}

interface LibsqlClient {
  readonly protocol: string;
  executeMultiple(text: string): Promise<void>;
  reconnect(): unknown;
}

const queues = oncePerProcess('sqliteClients.v1', () => new WeakMap<object, SerialQueue>());

const busy = (message: string): Error => Object.assign(new Error(message), { code: 'SQLITE_BUSY' });

/** There is one connection. A write from another async flow would join the open transaction, and be rolled back with it. */
function onOneConnection<Tx>(library: Library<Tx>, client: SyncClient, isInside: () => boolean): Library<Tx> {
  const refuseIfOpen = (): void => {
    if (client.inTransaction) throw busy('the application has a transaction open');
  };
  return {
    provider: 'sqlite',
    async query(text, values, tx) {
      if (tx === undefined) refuseIfOpen();
      return library.query(text, values, tx);
    },
    async transaction(work) {
      refuseIfOpen();
      // Drizzle's `tx` is only another name for the connection, and so outlasts this empty transaction.
      const tx = library.transaction((given) => given as never, undefined, false) as Tx;
      const { prepare } = client;
      client.prepare = (text, ...rest) => {
        if (isInside() || /^\s*select\b/i.test(text)) return prepare.call(client, text, ...rest);
        throw busy(
          'database is locked: a transaction() of eventrail is waiting for something. Make this write in a transaction() too, which waits its turn.',
        );
      };
      await transact(
        (text) => client.exec(text),
        ['BEGIN IMMEDIATE'],
        () => work(tx),
        () => (client.prepare = prepare),
      );
    },
  };
}

/** After a prepared statement has met a lock, libsql acknowledges writes on that connection and never commits them. */
function onLibsql<Tx>(library: Library<Tx>, client: LibsqlClient): Library<Tx> {
  const guarded = async <T>(writes: boolean, work: () => PromiseLike<T>): Promise<T> => {
    try {
      // A script is not prepared, so it can test for a lock without harm.
      if (writes) await client.executeMultiple('BEGIN IMMEDIATE; ROLLBACK');
      else await client.executeMultiple('SELECT 1 FROM sqlite_master LIMIT 1');
    } catch (error) {
      // A database in memory has one connection.
      throw (error as { code?: unknown }).code === 'TRANSACTION_ACTIVE'
        ? busy('the application has a transaction open')
        : error;
    }
    try {
      return await work();
    } catch (error) {
      if ((Number(readLibraryError('sqlite', error).code) & 0xff) === 5) await client.reconnect();
      throw error;
    }
  };
  return {
    ...library,
    query: (text, values, tx) =>
      tx ? library.query(text, values, tx) : guarded(false, () => library.query(text, values, tx)),
    transaction: (...args) => guarded(true, () => library.transaction(...args)),
  };
}

/**
 * Runs one transaction or statement at a time, each in a turn of the event loop of its own. `isInside` says
 * whether the present async flow is that of the open transaction.
 */
export function onSqlite<Tx>(given: Library<Tx>, client: unknown, isInside: () => boolean): Library<Tx> {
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
