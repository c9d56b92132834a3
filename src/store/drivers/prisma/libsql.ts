// Works around two faults of libsql's driver. Its adapter for Prisma runs one call, or one transaction, at a time.
import type { PrismaLibSql } from '@prisma/adapter-libsql';
import { ownTurn } from '../own-turn.js';

export type Driver = ReturnType<PrismaLibSql['createClient']>;

type Bindable = string | number | null;
type DriverTransaction = Awaited<ReturnType<Driver['transaction']>>;
type Execute = (statement: { sql: string; args?: Bindable[] }) => ReturnType<Driver['execute']>;

const SQLITE_BUSY = 5;
const ROLLED_BACK = 'SQLite has rolled the transaction back.';
const WRITES = /^\s*(INSERT|UPDATE|DELETE|BEGIN)/;

const PAGE_BYTES = 4096;
const PAGES_PER_CHECKPOINT = 800;

/** A guess at the pages that a statement wrote. Each row changes about two, in the indexes. */
function pagesWritten(args: readonly Bindable[], rows: number): number {
  const characters = args.reduce<number>((sum, value) => sum + (typeof value === 'string' ? value.length : 0), 0);
  return characters / PAGE_BYTES + 2 * rows;
}

const isBusy = (error: unknown): boolean => (((error as { rawCode?: number }).rawCode ?? 0) & 0xff) === SQLITE_BUSY;

// It returns a promise, though its type says void.
const reconnect = (driver: Driver): Promise<void> => (driver.reconnect as () => Promise<void>)();

/**
 * A prepared statement that meets SQLITE_BUSY is never reset, and from then on its connection acknowledges writes without
 * committing them. So this reconnects before the next call.
 */
function guarded(driver: Driver, execute: Execute, onReconnect?: () => void): Execute {
  return async (statement) => {
    // Test for a lock with a script first. A script is not prepared, so SQLITE_BUSY does no harm there.
    if (WRITES.test(statement.sql)) await driver.executeMultiple('BEGIN IMMEDIATE; ROLLBACK');
    try {
      return await execute(statement);
    } catch (error) {
      if (isBusy(error)) {
        onReconnect?.();
        await reconnect(driver);
      }
      throw error;
    }
  };
}

/**
 * The driver's own transaction() takes the write lock too late, and leaves its connection open until some garbage
 * collection. This one stays on the driver's connection.
 */
export async function beginInPlace(
  driver: Driver,
  execute: Execute = (statement) => driver.execute(statement),
  begin = guarded(driver, execute),
): Promise<Partial<DriverTransaction>> {
  await begin({ sql: 'BEGIN IMMEDIATE' });
  let rolledBack = false;
  const inside: Execute = async (statement) => {
    if (rolledBack) throw new Error(ROLLED_BACK);
    return execute(statement).catch(async (error: unknown) => {
      // Some errors, such as a full disk, end the transaction, and what followed would commit by itself.
      rolledBack = await execute({ sql: 'BEGIN' }).then(Boolean, () => false);
      throw error;
    });
  };
  const end = (verb: string) => async () => {
    await driver.executeMultiple(rolledBack ? 'ROLLBACK' : verb).catch(async (error: unknown) => {
      // An application's connection may have met SQLITE_BUSY unguarded, and could then never commit again.
      if (isBusy(error)) await reconnect(driver);
      throw error;
    });
    if (rolledBack && verb === 'COMMIT') throw new Error(ROLLED_BACK);
  };
  return { execute: inside, commit: end('COMMIT'), rollback: end('ROLLBACK') };
}

/** For the store's own connection. */
export function guardAgainstLocks(driver: Driver): Driver {
  const run: Execute = driver.execute.bind(driver);
  let pages = 0;
  const execute: Execute = async (statement) => {
    const result = await run(statement);
    pages += pagesWritten(statement.args ?? [], result.rowsAffected);
    return result;
  };
  let tuned = false;
  const safely = guarded(driver, execute, () => (tuned = false));
  const tunedFirst: Execute = async (statement) => {
    // One batch touches more pages than the default cache and write-ahead log hold, so each would be written twice.
    if (!tuned) await driver.executeMultiple('PRAGMA cache_size = -16000; PRAGMA wal_autocheckpoint = 4000');
    tuned = true;
    // SQLite's own checkpoint is larger, and adds to the stall of the write that causes it (bench: store-write).
    if (pages >= PAGES_PER_CHECKPOINT && WRITES.test(statement.sql)) {
      pages = 0;
      await safely({ sql: 'PRAGMA wal_checkpoint(PASSIVE)' });
      await ownTurn();
    }
    return safely(statement);
  };
  return Object.assign(driver, { execute: tunedFirst, transaction: () => beginInPlace(driver, execute, tunedFirst) });
}
