import { formatTimestamp } from '../../core/event/timestamp.js';
import type { FlagsOf } from '../commands.js';
import { withStore } from '../database.js';
import { type ExitCode, OK, UsageError } from '../exit.js';
import { momentOf } from '../filters/moment.js';
import { pluralize, printMessage } from '../terminal.js';

export async function run({ db, 'older-than': age, 'dry-run': dryRun }: FlagsOf<'purge'>): Promise<ExitCode> {
  if (age === undefined) throw new UsageError('Say what to delete: --older-than 90d.');
  const olderThan = momentOf('older-than', age);
  if (olderThan > BigInt(Date.now()) * 1_000_000n) {
    throw new UsageError('--older-than is in the future, and would delete every event. To do that, give 0s.');
  }
  const count = await withStore(db, { migrate: false }, (store) =>
    dryRun ? store.events.before(olderThan).count() : store.purge({ olderThan }),
  );
  const time = formatTimestamp(olderThan).replace(/\.\d+/, '');
  printMessage(`${dryRun ? 'Would delete' : 'Deleted'} ${pluralize(count, 'event')} from before ${time}.`);
  return OK;
}
