import { privateKeyOf, withSealedStore } from '../audit/sealed-store.js';
import type { FlagsOf } from '../commands.js';
import { addTables } from '../database.js';
import { type ExitCode, OK, UsageError } from '../exit.js';
import { PRIVATE_KEY_VARIABLE } from '../flags.js';
import { pluralize, printMessage } from '../terminal.js';

export async function run(flags: FlagsOf<'seal'>): Promise<ExitCode> {
  const privateKey = privateKeyOf(flags);
  if (privateKey === undefined) {
    throw new UsageError(`Give the key: --private-key eventrail-seal.key, or set ${PRIVATE_KEY_VARIABLE}.`);
  }
  await addTables(flags.db, 'seal');
  const count = await withSealedStore(flags.db, { privateKey }, (store) => store.seal());
  printMessage(`Sealed ${pluralize(count, 'event')}.`);
  return OK;
}
