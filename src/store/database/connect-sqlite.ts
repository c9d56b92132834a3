import { accessSync, closeSync, constants, mkdirSync, openSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { PrismaLibSql } from '@prisma/adapter-libsql';
import { describeError } from '../../core/secrets/secret-text.js';
import { StoreSchemaError } from '../errors.js';
import type { ConnectedClient, TransactingClient } from './client.js';

type Driver = ReturnType<PrismaLibSql['createClient']>;
type DriverTransaction = Awaited<ReturnType<Driver['transaction']>>;

const SQLITE_BUSY = 5;
const ROLLED_BACK = 'SQLite has rolled the transaction back.';
const WRITES = /^\s*(INSERT|UPDATE|DELETE|BEGIN)/;

/**
 * A prepared statement that meets SQLITE_BUSY is never reset by libsql, and from then on its connection acknowledges
 * writes without committing them. The adapter runs one call at a time, so this reconnects before the next call.
 */
function guardAgainstLocks(driver: Driver): Driver {
  const execute = driver.execute.bind(driver);
  let tuned = false;
  const guarded = async (statement: { sql: string }): ReturnType<typeof execute> => {
    // One batch touches more pages than the default cache and write-ahead log hold, so each would be written twice.
    if (!tuned) await driver.executeMultiple('PRAGMA cache_size = -16000; PRAGMA wal_autocheckpoint = 4000');
    tuned = true;
    // Test for a lock with a script first. A script is not prepared, so SQLITE_BUSY does no harm there.
    if (WRITES.test(statement.sql)) await driver.executeMultiple('BEGIN IMMEDIATE; ROLLBACK');
    try {
      return await execute(statement);
    } catch (error) {
      if ((((error as { rawCode?: number }).rawCode ?? 0) & 0xff) === SQLITE_BUSY) {
        tuned = false;
        // It returns a promise, though its type says void.
        await (driver.reconnect as () => Promise<void>)();
      }
      throw error;
    }
  };
  // The driver's own transaction() detaches the connection and never closes it, and takes the write lock too late.
  const transaction = async (): Promise<Partial<DriverTransaction>> => {
    await guarded({ sql: 'BEGIN IMMEDIATE' });
    let rolledBack = false;
    const inside = async (statement: { sql: string }): ReturnType<typeof execute> => {
      if (rolledBack) throw new Error(ROLLED_BACK);
      return execute(statement).catch(async (error: unknown) => {
        // Some errors, such as a full disk, end the transaction, and what followed would commit by itself.
        rolledBack = await execute('BEGIN').then(Boolean, () => false);
        throw error;
      });
    };
    const end = (verb: string) => async () => {
      await driver.executeMultiple(rolledBack ? 'ROLLBACK' : verb);
      if (rolledBack && verb === 'COMMIT') throw new Error(ROLLED_BACK);
    };
    return { execute: inside, commit: end('COMMIT'), rollback: end('ROLLBACK') };
  };
  return Object.assign(driver, { execute: guarded, transaction });
}

function prepareFile(path: string, create: boolean): void {
  // For a file that it cannot open or create, libsql's whole error is "14".
  const found = statSync(path, { throwIfNoEntry: false });
  if (found?.isDirectory()) throw new Error('it is a folder');
  if (found) {
    accessSync(path, constants.R_OK);
    return;
  }
  if (!create) throw new StoreSchemaError(`There is no database at ${path}.`);
  mkdirSync(dirname(path), { recursive: true });
  closeSync(openSync(path, 'a'));
}

function explainMissingDriver(cause: unknown): never {
  if (!/Cannot find|Dynamic require|Failed to load/.test(describeError(cause))) throw cause;
  const advice =
    'A bundle cannot hold it: mark @prisma/adapter-libsql as external, and install that package beside the bundle';
  throw new Error(`SQLite's native module, libsql, is missing (${describeError(cause).split('\n')[0]}). ${advice}`, {
    cause,
  });
}

export async function connectSqlite(path: string | undefined, create: boolean): Promise<ConnectedClient> {
  if (path !== undefined) prepareFile(path, create);
  const { PrismaLibSql } = await import('@prisma/adapter-libsql').catch(explainMissingDriver);
  const { PrismaClient } = await import('../generated/sqlite/client.js');
  class GuardedAdapter extends PrismaLibSql {
    override createClient(config: Parameters<PrismaLibSql['createClient']>[0]): Driver {
      return guardAgainstLocks(super.createClient(config));
    }
  }
  const url = path === undefined ? ':memory:' : pathToFileURL(path).href;
  // Waiting for a lock inside libsql would stop the event loop, so the store waits between tries instead.
  const client = new PrismaClient({ adapter: new GuardedAdapter({ url, intMode: 'bigint', timeout: 0 }) });
  await client.$connect();
  const end = async (): Promise<void> => {
    // libsql closes the file only at some later garbage collection. Until then a copy of it would lack the write-ahead
    // log.
    if (create) await client.$queryRawUnsafe('PRAGMA wal_checkpoint(PASSIVE)').catch(() => undefined);
    await client.$disconnect();
  };
  return { client: client as unknown as TransactingClient, end };
}
