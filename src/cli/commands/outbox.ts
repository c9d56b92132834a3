import { terminalText } from '../../formats/text/terminal-text.js';
import { durationText } from '../../formats/text/time-text.js';
import type { Outbox } from '../../store/index.js';
import { choice, limitOf } from '../arguments.js';
import { actorOf, recordActionsOf } from '../audit/actor.js';
import type { FlagsOf } from '../commands.js';
import { withStore } from '../database.js';
import { type ExitCode, FAILED, OK, UsageError, withUsageErrors } from '../exit.js';
import { withExactTimes } from '../filters/moment.js';
import { numberText, pluralize, print, printError, printMessage } from '../terminal.js';

const PAGE = 100;

/** For each action, the flags that are its own, and whether it takes ids. */
const ACTIONS: Readonly<Record<string, readonly string[]>> = {
  status: ['format'],
  failed: ['format', 'limit'],
  retry: ['ids'],
  discard: ['ids'],
  replay: ['filter'],
  remove: [],
};

const unknownName = (name: string): Error =>
  new Error(`The outbox has no destination or handler named ${JSON.stringify(name)}.`);

function table(rows: readonly (readonly string[])[]): string {
  const cells = rows.map((row) => row.map((cell) => terminalText(cell)));
  const widths = cells[0]?.map((_, at) => cells.reduce((most, row) => Math.max(most, row[at]?.length ?? 0), 0)) ?? [];
  return cells
    .map(
      (row) =>
        `${row
          .map((cell, at) => cell.padEnd(widths[at] ?? 0))
          .join('  ')
          .trimEnd()}\n`,
    )
    .join('');
}

async function printStatus(outbox: Outbox, name: string | undefined, asJson: boolean): Promise<void> {
  const all = (await outbox.status()).filter((each) => name === undefined || each.name === name);
  if (all.length === 0 && name !== undefined) throw unknownName(name);
  if (all.length === 0) printMessage('The outbox has no destination or handler.');
  const rows = all.map(({ name, kind, backlog, oldestAgeMs, deadLetters, lastError = '' }) => {
    const oldest = backlog === 0 ? '-' : durationText(oldestAgeMs);
    return [name, kind, numberText(backlog), oldest, numberText(deadLetters), lastError];
  });
  if (asJson) await print(all.map((each) => `${JSON.stringify(each)}\n`).join(''));
  else if (all.length > 0) await print(table([['NAME', 'KIND', 'BACKLOG', 'OLDEST', 'DEAD', 'LAST ERROR'], ...rows]));
}

async function printFailed(outbox: Outbox, name: string, limit: number, asJson: boolean): Promise<void> {
  const rows = [['ID', 'FAILED', 'EVENT', 'ATTEMPTS', 'ERROR']];
  for (let [left, after] = [limit, undefined as string | undefined]; left > 0; left -= PAGE) {
    const letters = await outbox.failed(name, { limit: Math.min(left, PAGE), after });
    for (const { cursor, ...letter } of letters) {
      const { id, failedAt, event, attempts, error } = letter;
      if (asJson) await print(`${JSON.stringify(letter)}\n`);
      else rows.push([id, failedAt.toISOString(), event?.name ?? '(deleted)', String(attempts), error]);
      after = cursor;
    }
    if (letters.length < PAGE) break;
  }
  if (rows.length > 1) await print(table(rows));
  else if (!asJson) printMessage('There are no dead letters.');
}

export async function run(flags: FlagsOf<'outbox'>, [action = 'status', name, ...ids]: string[]): Promise<ExitCode> {
  const own = Object.hasOwn(ACTIONS, action) ? ACTIONS[action] : undefined;
  if (own === undefined) throw new UsageError(`outbox takes one of these first: ${Object.keys(ACTIONS).join(', ')}.`);
  if (name === undefined && action !== 'status')
    throw new UsageError(`outbox ${action} needs the name of a handler or a destination.`);
  const stray = (['filter', 'limit', 'format'] as const).find(
    (flag) => flags[flag] !== undefined && !own.includes(flag),
  );
  if (stray !== undefined) throw new UsageError(`outbox ${action} takes no --${stray}.`);
  if (ids.length > 0 && !own.includes('ids')) throw new UsageError(`outbox ${action} takes one name, and no ids.`);
  if (ids.length === 0 && action === 'discard') throw new UsageError('outbox discard needs the ids of dead letters.');
  if (flags.filter === undefined && action === 'replay') throw new UsageError(`Say which events: --filter 'since=1d'.`);
  const filter = withUsageErrors(() => withExactTimes(flags.filter ?? ''));
  const [limit, asJson] = [
    limitOf(flags.limit),
    choice('format', flags.format ?? 'table', ['table', 'json']) === 'json',
  ];
  const by = { actor: actorOf(flags.by) };
  return withStore(flags.db, { migrate: false, recordActions: recordActionsOf(flags) }, async ({ outbox }) => {
    if (name === undefined || action === 'status') await printStatus(outbox, name, asJson);
    else if (action === 'failed') await printFailed(outbox, name, limit, asJson);
    else if (action === 'replay')
      printMessage(`Replaying ${pluralize(await outbox.replay(name, filter, by), 'event')}.`);
    else if (action === 'remove') {
      if (!(await outbox.remove(name, by))) throw unknownName(name);
      printMessage(`Removed ${name}, with its backlog and dead letters.`);
    } else {
      const count = await (action === 'retry'
        ? outbox.retry(name, ids.length > 0 ? ids : undefined, by)
        : outbox.discard(name, ids, by));
      printMessage(`${action === 'retry' ? 'Retrying' : 'Discarded'} ${pluralize(count, 'dead letter')}.`);
      if (count >= new Set(ids).size) return OK;
      printError(`Not every id is that of a dead letter of ${name}.`);
      return FAILED;
    }
    return OK;
  });
}
