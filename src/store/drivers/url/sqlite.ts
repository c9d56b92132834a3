import { accessSync, closeSync, constants, mkdirSync, openSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import { pathToFileURL } from 'node:url';
import { describeError } from '../../../core/internal-secrets.js';
import { StoreSchemaError } from '../../api/errors.js';
import type { Pool } from '../driver.js';
import type { PrismaClient } from '../prisma/index.js';
import { type Driver, guardAgainstLocks } from '../prisma/libsql.js';
import { ownClient } from './own-client.js';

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

export async function connectSqlite(path: string | undefined, create: boolean): Promise<Pool<PrismaClient>> {
  if (path !== undefined) prepareFile(path, create);
  const { PrismaLibSql } = await import('@prisma/adapter-libsql').catch(explainMissingDriver);
  const { PrismaClient } = await import('../../generated/sqlite/client.js');
  class GuardedAdapter extends PrismaLibSql {
    override createClient(config: Parameters<InstanceType<typeof PrismaLibSql>['createClient']>[0]): Driver {
      return guardAgainstLocks(super.createClient(config));
    }
  }
  const url = path === undefined ? ':memory:' : pathToFileURL(path).href;
  // Waiting for a lock inside libsql would stop the event loop, so the store waits between tries instead.
  const client = await ownClient(PrismaClient, new GuardedAdapter({ url, intMode: 'bigint', timeout: 0 }));
  const end = async (): Promise<void> => {
    // libsql closes the file only at some later garbage collection. Until then a copy of it would lack the write-ahead
    // log.
    if (create) await client.$queryRawUnsafe('PRAGMA wal_checkpoint(PASSIVE)').then(undefined, () => undefined);
    await client.$disconnect();
  };
  return { client, end };
}
