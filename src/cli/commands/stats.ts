import type { ReportedEvent } from '../../core/index.js';
import { formatTimestamp } from '../../core/internal-event.js';
import { wantsColor } from '../../formats/text/colors.js';
import { terminalText } from '../../formats/text/terminal-text.js';
import { pagesOf } from '../../store/events/query/pages.js';
import { choice, limitOf } from '../arguments.js';
import type { FlagsOf } from '../commands.js';
import { type ExitCode, OK, UsageError } from '../exit.js';
import { termsOf } from '../filters/selection.js';
import { READ_FLAGS } from '../flags.js';
import { Inputs } from '../inputs.js';
import { type Stats, StatsCollector } from '../stats/stats-collector.js';
import { statsTable } from '../stats/table.js';
import { print } from '../terminal.js';

function statsJson(stats: Stats, limit: number): string {
  const json = JSON.stringify({ ...stats, names: stats.names.slice(0, limit) }, (_, value: unknown) =>
    typeof value === 'bigint' ? formatTimestamp(value) : value,
  );
  return `${terminalText(json)}\n`;
}

async function addAll(collector: StatsCollector, batches: AsyncIterable<ReportedEvent[]>): Promise<void> {
  for await (const events of batches) for (const event of events) collector.add(event);
}

async function fromFiles(collector: StatsCollector, flags: FlagsOf<'stats'>, files: string[]): Promise<ExitCode> {
  const inputs = new Inputs(files, flags);
  await addAll(collector, inputs.batches());
  return inputs.finish();
}

async function fromDatabase(collector: StatsCollector, flags: FlagsOf<'stats'>, files: string[]): Promise<ExitCode> {
  if (files.length > 0) throw new UsageError('stats reads files or --db, not both.');
  const misplaced = Object.keys(READ_FLAGS).find((name) => name in flags);
  if (misplaced !== undefined) throw new UsageError(`--${misplaced} is for files, not for --db.`);
  const terms = termsOf(flags);
  const { withStore } = await import('../database.js');
  const { matchingTerms } = await import('../../store/events/query/query.js');
  await withStore(flags.db, { migrate: false }, (store) =>
    addAll(collector, pagesOf(matchingTerms(store.events, terms))),
  );
  return OK;
}

export async function run(flags: FlagsOf<'stats'>, files: string[]): Promise<ExitCode> {
  const format = choice('format', flags.format ?? 'table', ['table', 'json']);
  const limit = limitOf(flags.limit);
  const collector = new StatsCollector();
  const code = await (flags.db === undefined ? fromFiles : fromDatabase)(collector, flags, files);
  const stats = collector.result();
  if (code !== OK && stats.count === 0) return code;
  await print(format === 'json' ? statsJson(stats, limit) : statsTable(stats, limit, wantsColor(process.stdout.isTTY)));
  return code;
}
