import { msToTimestamp } from '../../core/internal-event.js';
import type { Row } from '../../filters/aggregate/aggregator.js';
import type { Question } from '../../filters/aggregate/question.js';
import { textOf } from '../../filters/compare.js';
import { painter } from '../../formats/text/colors.js';
import { terminalText } from '../../formats/text/terminal-text.js';
import { durationText, timeWriter } from '../../formats/text/time-text.js';
import { pluralize, numberText } from '../terminal.js';
import type { NameStats, Stats } from './stats-collector.js';

const HEADINGS = ['NAME', 'COUNT', 'ERRORS', 'P50', 'P95', 'P99', 'MAX'];
const BLOCKS = '▁▂▃▄▅▆▇█';
const MAX_NAME_COLUMNS = 60;
const UNITS = [
  ['d', 864e5],
  ['h', 36e5],
  ['m', 6e4],
  ['s', 1e3],
  ['ms', 1],
] as const;
const WIDE = /^[\p{Emoji_Presentation}\p{Script=Han}\p{Script=Hangul}\u3000-\u30ff\uff01-\uff60]|\ufe0f/u;

const graphemes = new Intl.Segmenter();

function columnsOf(text: string): number {
  if (/^[ -~µ]*$/.test(text)) return text.length;
  return [...graphemes.segment(text)].reduce((sum, { segment }) => sum + (WIDE.test(segment) ? 2 : 1), 0);
}

function nameText(name: string): string {
  const text = terminalText(name.slice(0, 4 * MAX_NAME_COLUMNS));
  const characters = Array.from(text);
  return characters.length > MAX_NAME_COLUMNS ? `${characters.slice(0, MAX_NAME_COLUMNS - 1).join('')}…` : text;
}

/** The error percentage. It is never rounded to 0% or 100% unless that is exact. */
function shareText(errors: number, count: number): string {
  const percent = (100 * errors) / count;
  if (errors === 0 || errors === count) return `${percent}%`;
  return percent < 0.1 ? '<0.1%' : percent > 99.9 ? '>99.9%' : `${percent.toFixed(1)}%`;
}

function sparkline(counts: number[]): string {
  const most = Math.max(...counts);
  return counts.map((count) => BLOCKS[Math.ceil((count / most) * BLOCKS.length) - 1] ?? ' ').join('');
}

function cellsOf({ name, count, errors, durationMs: ms }: NameStats): string[] {
  const durations =
    ms === undefined ? ['-', '-', '-', '-'] : [ms.p50, ms.p95, ms.p99, ms.max].map((value) => durationText(value));
  return [nameText(name), numberText(count), shareText(errors, count), ...durations];
}

function footer({ count, errors, first = 0n, last = 0n, barMs, names }: Stats, shown: number): string {
  const time = timeWriter('YYYY-MM-DD HH:mm:ss Z');
  const [unit, unitMs] = UNITS.find(([, ms]) => barMs >= ms) ?? UNITS[4];
  const rest = shown < names.length ? ` (${numberText(shown)} shown)` : '';
  return (
    `${pluralize(count, 'event')}, ${pluralize(errors, 'error')}, ${pluralize(names.length, 'name')}${rest}\n` +
    `${time(first)} to ${time(last)}, ${barMs / unitMs}${unit} a bar`
  );
}

/** The table of the `limit` most frequent names. Each sparkline is scaled to its own highest bar. */
export function statsTable(stats: Stats, limit: number, color: boolean): string {
  if (stats.count === 0) return '0 events\n';
  const [bold, dim, red, cyan] = [
    painter('bold', color),
    painter('dim', color),
    painter('red', color),
    painter('cyan', color),
  ];
  const names = stats.names.slice(0, limit);
  const rows = [HEADINGS, ...names.map(cellsOf)];
  const widths = HEADINGS.map((_, at) => Math.max(...rows.map((cells) => columnsOf(cells[at] ?? ''))));
  const lines = rows.map((cells, row) => {
    const name = names[row - 1];
    const padded = cells.map((cell, at) => {
      const space = ' '.repeat((widths[at] ?? 0) - columnsOf(cell));
      return at === 0 ? cell + space : space + (at === 2 && name?.errors ? red(cell) : cell);
    });
    const line = padded.join('  ');
    return name === undefined ? bold(`${line}  ACTIVITY`) : `${line}  ${cyan(sparkline(name.activity).trimEnd())}`;
  });
  return `${lines.join('\n')}\n\n${dim(footer(stats, names.length))}\n`;
}

/** The answer to `--select` and `--by`. Fields are aligned to the left, and measures to the right. */
export function answerTable({ bucketMs, by, measures }: Question, rows: readonly Row[], color: boolean): string {
  const time = timeWriter('YYYY-MM-DD HH:mm:ss Z');
  const keys = [...(bucketMs === undefined ? [] : ['start']), ...by.map(({ name }) => name)];
  const names = [...keys, ...measures.map(({ name }) => name)];
  const rounded = (figure: number): number =>
    Math.abs(figure) < 1 ? Number(figure.toPrecision(3)) : Number(figure.toFixed(3));
  const measured = (row: Row, name: string): Row[string] | undefined =>
    typeof row[name] === 'number' && !keys.includes(name) ? rounded(row[name]) : row[name];
  const cellText = (cell: Row[string] = null): string =>
    cell instanceof Date ? time(msToTimestamp(cell.getTime())) : cell === null ? '-' : nameText(textOf(cell));
  const lines = [names.map(nameText), ...rows.map((row) => names.map((name) => cellText(measured(row, name))))];
  const widths = names.map((_, at) => lines.reduce((widest, cells) => Math.max(widest, columnsOf(cells[at] ?? '')), 0));
  const [heading = '', ...body] = lines.map((cells) =>
    cells
      .map((cell, at) => {
        const space = ' '.repeat((widths[at] ?? 0) - columnsOf(cell));
        return at < keys.length ? cell + space : space + cell;
      })
      .join('  '),
  );
  return `${[painter('bold', color)(heading), ...body].join('\n')}\n`;
}
