import { type Command, commands } from './commands.js';
import { FILTER_FLAGS, type Flag } from './flags.js';

const WIDTH = 100;

function wrap(text: string, indent: number): string {
  const lines = text.match(new RegExp(`\\S.{0,${WIDTH - indent - 1}}(?= |$)`, 'g')) ?? [];
  return lines.join(`\n${' '.repeat(indent)}`);
}

function table(title: string, rows: (readonly [string, string])[]): string[] {
  const width = Math.max(...rows.map(([term]) => term.length));
  const lines = rows.map(([term, meaning]) => `  ${term.padEnd(width)}  ${wrap(meaning, width + 4)}`);
  return rows.length === 0 ? [] : [[`${title}:`, ...lines].join('\n')];
}

function flagRow([name, { short, value, help }]: [string, Flag]): readonly [string, string] {
  return [`${short === undefined ? '' : `-${short}, `}--${name}${value === undefined ? '' : ` ${value}`}`, help];
}

const examplesOf = (examples: readonly string[]): string => ['Examples:', ...examples].join('\n  ');

export function generalHelp(): string {
  const sections = [
    'Usage: eventrail <command> [options]',
    ...table(
      'Commands',
      Object.entries(commands).map(([name, { summary }]) => [name, summary]),
    ),
    ...table('Options', [
      ['-h, --help', "Show this help, or after a command, that command's"],
      ['-v, --version', 'Show the version'],
    ]),
    examplesOf([commands.cat.examples[0], commands.import.examples[0], commands.query.examples[0]]),
  ];
  return `${sections.join('\n\n')}\n`;
}

export function commandHelp(name: string, { summary, operands, details, flags, examples }: Command): string {
  const filters: Flag[] = Object.values(FILTER_FLAGS);
  const entries = Object.entries(flags);
  const sections = [
    ['Usage: eventrail', name, operands, entries.length > 0 && '[options]'].filter(Boolean).join(' '),
    wrap(`${summary}. ${details ?? ''}`.trim(), 0),
    ...table('Options', entries.filter(([, flag]) => !filters.includes(flag)).map(flagRow)),
    ...table('Filters, of which all must hold', entries.filter(([, flag]) => filters.includes(flag)).map(flagRow)),
    examplesOf(examples),
  ];
  return `${sections.join('\n\n')}\n`;
}
