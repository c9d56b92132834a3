import { describeError } from '../../core/internal-secrets.js';
import type { FlagsOf } from '../commands.js';
import { withStore } from '../database.js';
import { EventImporter } from '../event-importer.js';
import { type ExitCode, FAILED } from '../exit.js';
import { Inputs } from '../inputs.js';
import { showProgress } from '../progress.js';
import { pluralize, numberText, printMessage } from '../terminal.js';

function summary({ stored, duplicates, refused }: EventImporter['counts'], skipped: number): string {
  const notes = [
    duplicates > 0 && `${numberText(duplicates)} there already`,
    refused > 0 && `${numberText(refused)} refused`,
    skipped > 0 && `${pluralize(skipped, 'part')} of the input skipped`,
  ];
  return `${[`Imported ${pluralize(stored, 'event')}`, ...notes].filter(Boolean).join('; ')}.`;
}

export async function run(flags: FlagsOf<'import'>, files: string[]): Promise<ExitCode> {
  const inputs = new Inputs(files, flags, { filterAll: true });
  return withStore(flags.db, { migrate: true }, async (store) => {
    const importer = new EventImporter(store);
    const { counts } = importer;
    const totalBytes = inputs.totalBytes();
    const hideProgress = showProgress(() => ({
      share: totalBytes ? Math.min(inputs.bytesRead / totalBytes, 1) : undefined,
      bytes: inputs.bytesRead,
      events: counts.stored + counts.duplicates,
    }));
    try {
      for await (const events of inputs.batches()) await importer.add(events);
      await importer.finish();
    } catch (cause) {
      const advice = 'Run the same command again to import the rest: nothing is stored twice.';
      throw new Error(`${describeError(cause)}\n${summary(counts, inputs.skipped)} ${advice}`, { cause });
    } finally {
      hideProgress();
    }
    const code = inputs.finish();
    printMessage(summary(counts, inputs.skipped));
    return counts.refused > 0 ? FAILED : code;
  });
}
