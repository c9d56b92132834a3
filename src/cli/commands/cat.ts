import type { ReportedEvent } from '../../core/index.js';
import type { FlagsOf } from '../commands.js';
import { EventPrinter } from '../event-printer.js';
import type { ExitCode } from '../exit.js';
import { Inputs } from '../inputs.js';

const SHUTDOWN_MS = 5000;

/**
 * Ctrl-C signals both processes in `node app.js | eventrail cat`. Keep reading for up to `SHUTDOWN_MS`, so that the
 * events that the application writes while it shuts down are still printed.
 */
function delayExitOnSigint(): void {
  process.once('SIGINT', () => setTimeout(() => process.kill(process.pid, 'SIGINT'), SHUTDOWN_MS));
}

export async function run(flags: FlagsOf<'cat'>, files: string[]): Promise<ExitCode> {
  const printer = new EventPrinter(flags);
  const inputs = new Inputs(files, flags);
  inputs.checkOutputIsNotAnInput();
  if (files.length === 0 && process.stdout.isTTY && inputs.totalBytes() === undefined) delayExitOnSigint();

  const printAll = async (batches: AsyncIterable<ReportedEvent[]>): Promise<void> => {
    for await (const events of batches) {
      await printer.print(events);
      if (printer.remaining === 0) return;
    }
  };
  const streams = flags.follow ? inputs.files.map((file) => inputs.read(file, true)) : [inputs.batches()];
  await new Promise((resolve, reject) => {
    // End the command as soon as the limit is reached, even if other files are still being followed.
    const printing = streams.map((batches) =>
      printAll(batches).then(() => printer.remaining === 0 && resolve(undefined)),
    );
    Promise.all(printing).then(resolve, reject);
  });
  return inputs.finish();
}
