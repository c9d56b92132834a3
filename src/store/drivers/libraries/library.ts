// What the drivers for libraries other than Prisma have in common.
import type { SqlIsolationLevel, StatementResult, StoreDriver } from '../../api/store.js';
import type { Driver, TransactionOptions } from '../driver.js';
import { withoutTurns } from '../own-turn.js';
import { inSavepoint } from '../savepoint.js';
import { readLibraryError } from './errors.js';

export type Values = Parameters<StoreDriver['query']>[1];
export type Work<Tx> = (tx: Tx) => Promise<unknown>;

export interface Library<Tx> extends Pick<StoreDriver<Tx>, 'provider' | 'query'> {
  /** `isOwn` is false if the application gets `tx`. */
  transaction(work: Work<Tx>, isolationLevel: SqlIsolationLevel | undefined, isOwn: boolean): PromiseLike<unknown>;
  /** For a library that must know of each savepoint. */
  savepoint?(tx: Tx, work: Work<Tx>): PromiseLike<unknown>;
  /** Takes SQLite's exclusive lock for a transaction of the store's own, if plain statements cannot. */
  takeLock?(tx: Tx): PromiseLike<unknown>;
  readonly asConflict?: Driver['asConflict'];
}

/** Stands for the library's pool, where a statement has no transaction. */
const POOL = Symbol('pool');

const ISOLATION_LEVELS = new Map<unknown, SqlIsolationLevel>([
  ['ReadUncommitted', 'read uncommitted'],
  ['ReadCommitted', 'read committed'],
  ['RepeatableRead', 'repeatable read'],
  ['Serializable', 'serializable'],
]);

export const hasMethods = (object: unknown, ...names: string[]): boolean =>
  names.every((name) => typeof (Object(object) as Record<string, unknown>)[name] === 'function');

/** MySQL's drivers escape values into the text. In hex they are safe in any SQL mode, and under any `queryFormat`. */
function mysqlLiteral(value: Values[number] | undefined): string {
  if (typeof value === 'number') return Number.isSafeInteger(value) ? String(value) : value.toExponential();
  if (typeof value !== 'string') return 'NULL';
  return /^[\w .:-]*$/.test(value) ? `'${value}'` : `_utf8mb4 X'${Buffer.from(value).toString('hex')}'`;
}

/** Our columns' names are in snake case, whatever a naming plugin has made of them. */
function withOwnNames(rows: readonly unknown[]): unknown[] {
  const keys = Object.keys(rows[0] ?? {});
  const names = keys.map((key) => key.replace(/(?<=[a-z\d])(?=[A-Z])|-/g, '_').toLowerCase());
  if (names.every((name, at) => name === keys[at])) return rows as unknown[];
  return (rows as Record<string, unknown>[]).map((row) =>
    Object.fromEntries(keys.map((key, at) => [names[at] as string, row[key]])),
  );
}

function checkTransaction({ isolationLevel, maxWait, timeout }: TransactionOptions): void {
  if (maxWait !== undefined || timeout !== undefined) {
    throw new TypeError('The maxWait and timeout of transaction() are for Prisma. Set such limits on your pool.');
  }
  if (isolationLevel !== undefined && !ISOLATION_LEVELS.has(isolationLevel)) {
    throw new TypeError(`The isolationLevel of transaction() is one of: ${[...ISOLATION_LEVELS.keys()].join(', ')}.`);
  }
}

/** `borrowed` is the object that the application gave. Stores on the same one share their transactions. */
export function driverFor<Tx>(library: Library<Tx>, borrowed: object): Driver<Tx | typeof POOL> {
  const { provider } = library;
  const inlinesValues = provider === 'mysql';

  async function run(client: Tx | typeof POOL, text: string, values: readonly unknown[]): Promise<StatementResult> {
    const [tx, rest] = [client === POOL ? undefined : client, [...values] as Values];
    if (!inlinesValues || rest.length === 0) return library.query(text, rest, tx);
    let at = 0;
    return library.query(
      text.replace(/\?/g, () => mysqlLiteral(rest[at++])),
      [],
      tx,
    );
  }

  /** Without a write-ahead log, a weaker lock would leave the commit to wait for readers. */
  async function lockExclusively(tx: Tx): Promise<void> {
    await run(tx, 'COMMIT', []);
    await run(tx, 'BEGIN EXCLUSIVE', []).catch(async (error: unknown) => {
      // For the library to roll back.
      await run(tx, 'BEGIN', []);
      throw error;
    });
  }

  /** SQLite's drivers wait for a lock by stopping the event loop. The store waits between its tries instead. */
  async function withoutWaiting<T>(tx: Tx, work: (tx: Tx) => Promise<T>): Promise<T> {
    // A server that speaks SQLite may refuse the setting.
    const pragma = (text: string): Promise<StatementResult> =>
      run(tx, `PRAGMA busy_timeout${text}`, []).catch(() => ({}));
    const waitMs = Number(((await pragma('')).rows?.[0] as { timeout?: unknown } | undefined)?.timeout ?? 0);
    if (waitMs > 0) await pragma(' = 0');
    try {
      await (library.takeLock?.(tx) ?? (waitMs > 0 && lockExclusively(tx)));
      return await work(tx);
    } finally {
      if (waitMs > 0) await pragma(` = ${waitMs}`);
    }
  }

  return {
    provider,
    label: `the application's database`,
    borrowed,
    isPrisma: false,
    inlinesValues,
    connect: () => Promise.resolve({ client: POOL, end: () => Promise.resolve() }),
    query: async (client, text, values) => withOwnNames((await run(client, text, values)).rows ?? []),
    execute: async (client, text, values) => Number((await run(client, text, values)).rowCount ?? 0),
    checkTransaction,
    async transaction<T>(client: Tx | typeof POOL, work: (tx: Tx) => Promise<T>, options: TransactionOptions) {
      const isOwn = options.timeout === Infinity;
      let result: T | undefined;
      // Some libraries look into what `work` returns, or fail to pass it on.
      const body = async (tx: Tx): Promise<void> => {
        result = await (isOwn && provider === 'sqlite' ? withoutTurns(() => withoutWaiting(tx, work)) : work(tx));
      };
      const level = provider === 'sqlite' ? undefined : ISOLATION_LEVELS.get(options.isolationLevel);
      if (client === POOL) await library.transaction(body, level, isOwn);
      else
        await (library.savepoint?.(client, body) ??
          inSavepoint(
            (text) => run(client, text, []),
            () => body(client),
          ));
      return result as T;
    },
    readError: (error) => readLibraryError(provider, error),
    asConflict: library.asConflict ?? ((error) => error),
  };
}

/**
 * Runs a transaction on a connection that is checked out already. `end` gives it back, and must close it if it is broken:
 * it may still be in the transaction.
 */
export async function transact(
  send: (text: string) => unknown,
  begin: readonly string[],
  work: () => Promise<unknown>,
  end: (isBroken: boolean) => void,
): Promise<void> {
  let isBroken = false;
  try {
    for (const text of begin) await send(text);
    await work();
    await send('COMMIT');
  } catch (error) {
    try {
      await send('ROLLBACK');
    } catch {
      isBroken = true;
    }
    throw error;
  } finally {
    end(isBroken);
  }
}
