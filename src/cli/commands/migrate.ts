import { createStore, FEATURES } from '../../store/index.js';
import { choice } from '../arguments.js';
import type { FlagsOf } from '../commands.js';
import { databaseUrl } from '../database.js';
import { type ExitCode, OK } from '../exit.js';
import { printMessage } from '../terminal.js';

export async function run(flags: FlagsOf<'migrate'>): Promise<ExitCode> {
  const features = (flags.feature ?? []).map((name) => choice('feature', name, FEATURES));
  const store = createStore({ url: databaseUrl(flags.db) });
  try {
    const { from, to } = await store.migrate({ features });
    if (from === to) printMessage(`The tables are up to date, at version ${to}.`);
    else
      printMessage(
        from === 0 ? `Created the tables, at version ${to}.` : `Upgraded the tables from version ${from} to ${to}.`,
      );
    for (const feature of features) printMessage(`The tables of the ${feature} are ready.`);
    return OK;
  } finally {
    await store.close();
  }
}
