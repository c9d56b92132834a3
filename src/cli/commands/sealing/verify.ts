import type { ReportedEvent } from '../../../core/index.js';
import { terminalLines } from '../../../formats/text/terminal-text.js';
import { CHECKPOINT_EVENT } from '../../../store/features/seal/format.js';
import type { RetiredKey, SealKey, SealProblem, Verification } from '../../../store/index.js';
import { choice } from '../../arguments.js';
import { readKeyFile } from '../../audit/sealed-store.js';
import type { FlagsOf } from '../../commands.js';
import { withStore } from '../../database.js';
import { type ExitCode, FAILED, OK, OutputClosed, UsageError } from '../../exit.js';
import { Inputs } from '../../inputs.js';
import { type Progress, showProgress } from '../../progress.js';
import { numberText, pluralize, print, printMessage, showStatus } from '../../terminal.js';

function keyOf(given: string): SealKey | RetiredKey {
  const [, path = given, until] = /^(.+)@(\d{1,15})$/.exec(given) ?? [];
  const key = readKeyFile(path, 'public');
  return until === undefined ? key : { key, until: Number(until) };
}

async function* eventsIn(inputs: Inputs): AsyncGenerator<ReportedEvent> {
  for await (const events of inputs.batches()) yield* events;
}

function summary({ sealed, unsealed }: Verification, problems: number): string {
  const counts = `${pluralize(sealed, 'event')} verified, ${numberText(unsealed)} not sealed yet.`;
  return `${problems === 0 ? 'No problems' : pluralize(problems, 'problem')}: ${counts}`;
}

export async function run(flags: FlagsOf<'verify'>): Promise<ExitCode> {
  if (flags['public-key'] === undefined) throw new UsageError('Give the key: --public-key eventrail-seal.pub.');
  const publicKey = flags['public-key'].map(keyOf);
  const isJson = choice('format', flags.format ?? 'text', ['text', 'json']) === 'json';
  const logs = flags.checkpoint && new Inputs(flags.checkpoint, { name: [CHECKPOINT_EVENT] });
  let progress: Progress = { events: 0, share: 0 };
  let problems = 0;
  // A reader that leaves early, as head does, must not turn a failed check into exit code 0.
  const show = (text: string): Promise<void> =>
    print(`${text}\n`).catch((error: unknown) => {
      if (!(error instanceof OutputClosed)) throw error;
    });
  const onProblem = async ({ message }: SealProblem): Promise<void> => {
    problems++;
    showStatus('');
    if (!isJson) await show(terminalLines(message).join(' '));
  };
  const hideProgress = showProgress(() => progress);
  const result = await withStore(flags.db, { migrate: false }, (store) =>
    store.verify({ publicKey, checkpoint: logs && eventsIn(logs), onProblem, onProgress: (now) => (progress = now) }),
  ).finally(hideProgress);
  if (isJson) await show(JSON.stringify(result));
  printMessage(summary(result, problems));
  return result.ok ? (logs?.finish() ?? OK) : FAILED;
}
