import type { KeyObject } from 'node:crypto';
import { readFileSync, statSync } from 'node:fs';
import { readFailure } from '../../formats/read/read-failure.js';
import { CHECKPOINT_EVENT } from '../../store/features/seal/format.js';
import { readKey } from '../../store/features/seal/keys.js';
import type { EventStore, StoreOptions } from '../../store/index.js';
import { commandReporter, hasTables, withStore } from '../database.js';
import { EventPrinter } from '../event-printer.js';
import { UsageError, withUsageErrors } from '../exit.js';
import { type KEY_FLAG, PRIVATE_KEY_VARIABLE, type Values } from '../flags.js';

const LARGEST_KEY_FILE = 65_536;

export function readKeyFile(path: string, type: 'private' | 'public'): KeyObject {
  // An error about the "file" would print the key.
  if (path.includes('-----BEGIN'))
    throw new UsageError(`Give the name of a file, not the key itself, to --${type}-key.`);
  let bytes: Buffer;
  try {
    if (statSync(path).size > LARGEST_KEY_FILE) throw new Error('it is too large to be a key');
    bytes = readFileSync(path);
  } catch (cause) {
    throw new UsageError(readFailure(path, cause).message, { cause });
  }
  return withUsageErrors(() => readKey(bytes, type, path));
}

export function privateKeyOf(flags: Values<typeof KEY_FLAG>): KeyObject | undefined {
  if (flags['private-key'] !== undefined) return readKeyFile(flags['private-key'], 'private');
  const pem = process.env[PRIVATE_KEY_VARIABLE];
  return pem ? withUsageErrors(() => readKey(pem, 'private', PRIVATE_KEY_VARIABLE)) : undefined;
}

// A word after the flag would be printed as [FILTERED].
export const GIVE_KEY = `give its file with --private-key, or set ${PRIVATE_KEY_VARIABLE}`;

/** Opens an existing database to change it, with the private key if it is sealed. Each new checkpoint is printed. */
export async function withSealedStore<T>(
  db: string | undefined,
  { privateKey, ...options }: StoreOptions & { privateKey: KeyObject | undefined },
  use: (store: EventStore) => Promise<T>,
): Promise<T> {
  const [reporter, printer] = [commandReporter(), new EventPrinter({ format: 'json' })];
  reporter.subscribe({ emit: (event) => (event.name === CHECKPOINT_EVENT ? printer.print([event]) : undefined) });
  const settings = { ...options, migrate: false, reporter, seal: privateKey && { privateKey } };
  const result = await withStore(db, settings, async (store) => {
    if (privateKey !== undefined || !(await hasTables(store, 'seal'))) return use(store);
    throw new UsageError(`The trail is sealed, so this needs the key: ${GIVE_KEY}.`);
  });
  await printer.print([]);
  return result;
}
