import type { FlagsOf } from '../commands.js';
import { pagesOf, withStore } from '../database.js';
import { EventPrinter } from '../event-printer.js';
import { type ExitCode, OK, UsageError } from '../exit.js';
import { selectionOf } from '../filters/selection.js';
import { print, say } from '../terminal.js';

const CLASHES = [
  ['count', 'follow'],
  ['count', 'limit'],
  ['count', 'format'],
  ['follow', 'newest-first'],
] as const;

export async function run(flags: FlagsOf<'query'>): Promise<ExitCode> {
  const clash = CLASHES.find((pair) => pair.every((name) => name in flags));
  if (clash !== undefined) throw new UsageError(`--${clash[0]} and --${clash[1]} do not go together.`);
  const selection = selectionOf(flags);
  const printer = new EventPrinter(flags);

  await withStore(flags.db, { migrate: false }, async (store) => {
    const [query, rest] = selection.narrow(flags['newest-first'] ? store.events.newestFirst() : store.events);
    if (flags.count) {
      let count = rest === undefined ? await query.count() : 0;
      if (rest !== undefined) for await (const events of pagesOf(query, rest)) count += events.length;
      await print(`${count}\n`);
    } else if (flags.follow) {
      const { next: after } = await query.arrivals();
      say('Waiting for new events.');
      for await (const event of query.follow({ after })) {
        if (rest?.(event) ?? true) await printer.print([event]);
        if (printer.room === 0) break;
      }
    } else {
      for await (const events of pagesOf(query, rest, printer.room)) {
        await printer.print(events);
        if (printer.room === 0) break;
      }
    }
  });
  return OK;
}
