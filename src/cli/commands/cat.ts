import type { ReportedEvent } from '../../core/event/event.js';
import type { FlagsOf } from '../commands.js';
import { EventPrinter } from '../event-printer.js';
import type { ExitCode } from '../exit.js';
import { Inputs } from '../inputs.js';

const SHUTDOWN_MS = 5000;

/** Ctrl-C reaches both sides of `node app.js | eventrail cat`, and the application has its last events still to write. */
function outlastTheWriter(): void {
  process.once('SIGINT', () => setTimeout(() => process.kill(process.pid, 'SIGINT'), SHUTDOWN_MS));
}

export async function run(flags: FlagsOf<'cat'>, files: string[]): Promise<ExitCode> {
  const printer = new EventPrinter(flags);
  const inputs = new Inputs(files, flags);
  inputs.checkOutputIsNoInput();
  if (files.length === 0 && process.stdout.isTTY && inputs.totalBytes() === undefined) outlastTheWriter();

  const printAll = async (batches: AsyncIterable<ReportedEvent[]>): Promise<void> => {
    for await (const events of batches) {
      await printer.print(events);
      if (printer.room === 0) return;
    }
  };
  const streams = flags.follow ? inputs.files.map((file) => inputs.read(file, true)) : [inputs.batches()];
  await new Promise((resolve, reject) => {
    // The file that reaches the limit ends the command, though others are still being followed.
    const printing = streams.map((batches) => printAll(batches).then(() => printer.room === 0 && resolve(undefined)));
    Promise.all(printing).then(resolve, reject);
  });
  return inputs.finish();
}
