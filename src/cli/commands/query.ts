import { pagesOf } from '../../store/events/query/pages.js';
import { matchingTerms } from '../../store/events/query/query.js';
import type { FlagsOf } from '../commands.js';
import { withStore } from '../database.js';
import { EventPrinter } from '../event-printer.js';
import { type ExitCode, OK, UsageError } from '../exit.js';
import { termsOf } from '../filters/selection.js';
import { print, printMessage } from '../terminal.js';

const CONFLICTING_FLAGS = [
  ['count', 'follow'],
  ['count', 'limit'],
  ['count', 'format'],
  ['follow', 'newest-first'],
] as const;

export async function run(flags: FlagsOf<'query'>): Promise<ExitCode> {
  const conflict = CONFLICTING_FLAGS.find((pair) => pair.every((name) => name in flags));
  if (conflict !== undefined) throw new UsageError(`--${conflict[0]} and --${conflict[1]} do not go together.`);
  const terms = termsOf(flags);
  const printer = new EventPrinter(flags);

  await withStore(flags.db, { migrate: false }, async (store) => {
    const query = matchingTerms(flags['newest-first'] ? store.events.newestFirst() : store.events, terms);
    if (flags.count) {
      await print(`${await query.count()}\n`);
    } else if (flags.follow) {
      const { next: after } = await query.arrivals();
      printMessage('Waiting for new events.');
      for await (const event of query.follow({ after })) {
        await printer.print([event]);
        if (printer.remaining === 0) break;
      }
    } else {
      for await (const events of pagesOf(query, printer.remaining)) {
        await printer.print(events);
        if (printer.remaining === 0) break;
      }
    }
  });
  return OK;
}
