import { describeError } from '../../core/snapshot/secret-text.js';
import type { FlagsOf } from '../commands.js';
import { withStore } from '../database.js';
import { EventImporter } from '../event-importer.js';
import { type ExitCode, FAILED } from '../exit.js';
import { Inputs } from '../inputs.js';
import { showProgress } from '../progress.js';
import { counted, numberText, say } from '../terminal.js';

function summary({ stored, known, refused }: EventImporter['counts'], skipped: number): string {
  const notes = [
    known > 0 && `${numberText(known)} there already`,
    refused > 0 && `${numberText(refused)} refused`,
    skipped > 0 && `${counted(skipped, 'part')} of the input skipped`,
  ];
  return `${[`Imported ${counted(stored, 'event')}`, ...notes].filter(Boolean).join('; ')}.`;
}

export async function run(flags: FlagsOf<'import'>, files: string[]): Promise<ExitCode> {
  const inputs = new Inputs(files, flags, { filterAll: true });
  return withStore(flags.db, { migrate: true }, async (store) => {
    const appender = new EventImporter(store);
    const { counts } = appender;
    const hideProgress = showProgress(inputs.totalBytes(), () => ({
      bytes: inputs.bytesRead,
      events: counts.stored + counts.known,
    }));
    try {
      for await (const events of inputs.batches()) await appender.add(events);
      await appender.finish();
    } catch (cause) {
      const advice = 'Run the same command again to import the rest: nothing is stored twice.';
      throw new Error(`${describeError(cause)}\n${summary(counts, inputs.skipped)} ${advice}`, { cause });
    } finally {
      hideProgress();
    }
    const code = inputs.finish();
    say(summary(counts, inputs.skipped));
    return counts.refused > 0 ? FAILED : code;
  });
}
