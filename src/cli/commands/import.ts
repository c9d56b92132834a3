import type { ReportedEvent } from '../../core/index.js';
import { describeError } from '../../core/internal-secrets.js';
import { matchingTerms } from '../../store/events/query/query.js';
import type { EventStore } from '../../store/index.js';
import { internalsOf } from '../../store/store.js';
import type { FlagsOf } from '../commands.js';
import { withStore } from '../database.js';
import { EventImporter } from '../event-importer.js';
import { type ExitCode, FAILED, OK, UsageError } from '../exit.js';
import { copyEvents } from '../files/store-copy.js';
import { termsOf } from '../filters/selection.js';
import { FILTER_FLAGS, READ_FLAGS } from '../flags.js';
import { Inputs } from '../inputs.js';
import { type Progress, showProgress } from '../progress.js';
import { pluralize, numberText, printMessage } from '../terminal.js';

function summary({ stored, duplicates, refused }: EventImporter['counts'], skipped: number): string {
  const notes = [
    duplicates > 0 && `${numberText(duplicates)} there already`,
    refused > 0 && `${numberText(refused)} refused`,
    skipped > 0 && `${pluralize(skipped, 'part')} of the input skipped`,
  ];
  return `${[`Imported ${pluralize(stored, 'event')}`, ...notes].filter(Boolean).join('; ')}.`;
}

/** Runs `work` under a progress bar. If it fails, says what was done and how to go on. */
async function importing(
  work: () => Promise<void>,
  progress: () => Progress,
  summarize: () => string,
  advice = 'Run the same command again to import the rest: nothing is stored twice.',
): Promise<void> {
  const hideProgress = showProgress(progress);
  try {
    await work();
  } catch (cause) {
    if (cause instanceof UsageError) throw cause;
    throw new Error(`${describeError(cause)}\n${summarize()} ${advice}`, { cause });
  } finally {
    hideProgress();
  }
}

function importFiles(flags: FlagsOf<'import'>, files: string[]): Promise<ExitCode> {
  if (flags.resume !== undefined) throw new UsageError('--resume goes with --from.');
  const inputs = new Inputs(files, flags, { filterAll: true });
  return withStore(flags.db, { migrate: true }, async (store) => {
    const importer = new EventImporter(store);
    const { counts } = importer;
    const totalBytes = inputs.totalBytes();
    await importing(
      async () => {
        for await (const events of inputs.batches()) await importer.add(events);
        await importer.finish();
      },
      () => ({
        share: totalBytes ? Math.min(inputs.bytesRead / totalBytes, 1) : undefined,
        bytes: inputs.bytesRead,
        events: counts.stored + counts.duplicates,
      }),
      () => summary(counts, inputs.skipped),
    );
    const code = inputs.finish();
    printMessage(summary(counts, inputs.skipped));
    return counts.refused > 0 ? FAILED : code;
  });
}

function copyStore(flags: FlagsOf<'import'>, files: string[]): Promise<ExitCode> {
  const stray = Object.keys(READ_FLAGS).find((name) => name in flags);
  if (files.length > 0) throw new UsageError('Give files or --from, not both.');
  if (flags.from === '') throw new UsageError('--from names the database to copy.');
  if (stray !== undefined) throw new UsageError(`--${stray} is for files. With --from, events are copied as they are.`);
  const terms = termsOf(flags);
  // A resume file holds a hash of this, which must stay the same when a later release adds a flag.
  const filter = Object.keys(FILTER_FLAGS)
    .sort()
    .map((name) => [name, flags[name as keyof typeof FILTER_FLAGS]])
    .filter(([, value]) => value !== undefined);
  const labelOf = (store: EventStore): unknown => {
    const { driver, dialect } = internalsOf(store)?.database ?? {};
    return [driver?.label, dialect?.schema];
  };
  return withStore(flags.from, { migrate: false }, (source) =>
    withStore(flags.db, { migrate: true }, async (target) => {
      const importer = new EventImporter(target);
      const { counts } = importer;
      const store = (events: readonly ReportedEvent[]): Promise<void> =>
        importer.add(events).then(() => importer.finish());
      const has = async (id: string): Promise<boolean> => (await target.find(id)) !== undefined;
      await importing(
        () =>
          copyEvents(matchingTerms(source.events, terms), { store, has }, flags.resume, [
            labelOf(source),
            labelOf(target),
            filter,
          ]),
        () => ({ share: undefined, events: counts.stored + counts.duplicates }),
        () => summary(counts, 0),
        flags.resume === undefined
          ? 'Run it again with --resume FILE, which keeps its place. Nothing is stored twice.'
          : undefined,
      );
      printMessage(summary(counts, 0));
      return counts.refused > 0 ? FAILED : OK;
    }),
  );
}

export async function run(flags: FlagsOf<'import'>, files: string[]): Promise<ExitCode> {
  return flags.from === undefined ? importFiles(flags, files) : copyStore(flags, files);
}
