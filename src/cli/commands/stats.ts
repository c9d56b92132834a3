import type { ReportedEvent } from '../../core/index.js';
import { formatTimestamp } from '../../core/internal-event.js';
import { Aggregator, type Row } from '../../filters/aggregate/aggregator.js';
import { parseTypedQuestion } from '../../filters/aggregate/question.js';
import { wantsColor } from '../../formats/text/colors.js';
import { terminalText } from '../../formats/text/terminal-text.js';
import { inLocalZone } from '../../formats/text/zone.js';
import type { EventQuery } from '../../store/api/query.js';
import { pagesOf } from '../../store/events/query/pages.js';
import { choice, limitOf } from '../arguments.js';
import type { FlagsOf } from '../commands.js';
import { type ExitCode, OK, UsageError, withUsageErrors } from '../exit.js';
import { termsOf } from '../filters/selection.js';
import { READ_FLAGS } from '../flags.js';
import { Inputs } from '../inputs.js';
import { type Stats, StatsCollector } from '../stats/stats-collector.js';
import { answerTable, statsTable } from '../stats/table.js';
import { print } from '../terminal.js';

function statsJson(stats: Stats, limit: number): string {
  const json = JSON.stringify({ ...stats, names: stats.names.slice(0, limit) }, (_, value: unknown) =>
    typeof value === 'bigint' ? formatTimestamp(value) : value,
  );
  return `${terminalText(json)}\n`;
}

/** Gives the events of the files to `add`, or else the database's query to `read`. */
async function readSource(
  flags: FlagsOf<'stats'>,
  files: string[],
  add: (event: ReportedEvent) => void,
  read: (query: EventQuery) => Promise<void>,
): Promise<ExitCode> {
  if (flags.db === undefined) {
    const inputs = new Inputs(files, flags);
    for await (const events of inputs.batches()) events.forEach(add);
    return inputs.finish();
  }
  if (files.length > 0) throw new UsageError('stats reads files or --db, not both.');
  const misplaced = Object.keys(READ_FLAGS).find((name) => name in flags);
  if (misplaced !== undefined) throw new UsageError(`--${misplaced} is for files, not for --db.`);
  const terms = termsOf(flags);
  const { withStore } = await import('../database.js');
  const { matchingTerms } = await import('../../store/events/query/query.js');
  await withStore(flags.db, { migrate: false }, (store) => read(matchingTerms(store.events, terms)));
  return OK;
}

async function printAnswer(flags: FlagsOf<'stats'>, files: string[], format: string): Promise<ExitCode> {
  const given = { ...flags, limit: flags.limit === undefined ? undefined : limitOf(flags.limit) };
  const question = withUsageErrors(() => parseTypedQuestion(given, inLocalZone));
  const aggregator = new Aggregator(question);
  let rows: Row[] | undefined;
  const code = await readSource(
    flags,
    files,
    (event) => aggregator.add(event),
    async (query) => void (rows = await (await import('../../store/events/query/query.js')).answerOf(query, question)),
  );
  rows ??= await aggregator.rows();
  const color = wantsColor(process.stdout.isTTY);
  await print(format === 'json' ? `${terminalText(JSON.stringify(rows))}\n` : answerTable(question, rows, color));
  return code;
}

export async function run(flags: FlagsOf<'stats'>, files: string[]): Promise<ExitCode> {
  const format = choice('format', flags.format ?? 'table', ['table', 'json']);
  if (flags.select ?? flags.by ?? flags.bucket ?? flags.order) return printAnswer(flags, files, format);
  const limit = limitOf(flags.limit);
  const collector = new StatsCollector();
  const add = (event: ReportedEvent): void => collector.add(event);
  const code = await readSource(flags, files, add, async (query) => {
    for await (const events of pagesOf(query)) events.forEach(add);
  });
  const stats = collector.result();
  if (code !== OK && stats.count === 0) return code;
  await print(format === 'json' ? statsJson(stats, limit) : statsTable(stats, limit, wantsColor(process.stdout.isTTY)));
  return code;
}
