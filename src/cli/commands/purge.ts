import { formatTimestamp, msToTimestamp } from '../../core/internal-event.js';
import { namesIn } from '../../filters/shorthand.js';
import { actorOf, recordActionsOf } from '../audit/actor.js';
import { privateKeyOf, withSealedStore } from '../audit/sealed-store.js';
import type { FlagsOf } from '../commands.js';
import { withStore } from '../database.js';
import { type ExitCode, OK, UsageError, withUsageErrors } from '../exit.js';
import { momentOf, withExactTimes } from '../filters/moment.js';
import { pluralize, printMessage } from '../terminal.js';

export async function run(flags: FlagsOf<'purge'>): Promise<ExitCode> {
  const { 'older-than': age, name, filter, 'dry-run': dryRun } = flags;
  if (age === undefined) throw new UsageError('Say what to delete: --older-than 90d.');
  const olderThan = momentOf('older-than', age);
  if (olderThan > msToTimestamp(Date.now())) {
    throw new UsageError('--older-than is in the future, and would delete every event. To do that, give 0s.');
  }
  const named = name && namesIn(name);
  const matching = filter && withUsageErrors(() => withExactTimes(filter));
  const [actor, recordActions] = [actorOf(flags.by), recordActionsOf(flags)];
  const count = dryRun
    ? await withStore(flags.db, { migrate: false }, (store) => store.purge({ olderThan, named, matching, dryRun }))
    : await withSealedStore(flags.db, { recordActions, privateKey: privateKeyOf(flags) }, (store) =>
        store.purge({ olderThan, named, matching, actor }),
      );
  const time = formatTimestamp(olderThan).replace(/\.\d+/, '');
  printMessage(`${dryRun ? 'Would delete' : 'Deleted'} ${pluralize(count, 'event')} from before ${time}.`);
  return OK;
}
