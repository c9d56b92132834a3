import { GIVE_KEY, privateKeyOf, withSealedStore } from '../../audit/sealed-store.js';
import type { FlagsOf } from '../../commands.js';
import { addTables, withStore } from '../../database.js';
import { type ExitCode, OK, UsageError } from '../../exit.js';
import { pluralize, printMessage } from '../../terminal.js';

export async function run(flags: FlagsOf<'seal'>): Promise<ExitCode> {
  const privateKey = privateKeyOf(flags);
  if (privateKey === undefined) throw new UsageError(`Sealing needs the key: ${GIVE_KEY}.`);
  // A store with a key does not open without these tables, so one without a key makes them.
  await withStore(flags.db, { migrate: false }, (store) => addTables(store, 'seal'));
  const count = await withSealedStore(flags.db, { privateKey }, (store) => store.seal());
  printMessage(`Sealed ${pluralize(count, 'event')}.`);
  return OK;
}
