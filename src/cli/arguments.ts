import { parseArgs } from 'node:util';
import { parseDuration } from '../core/internal-runtime.js';
import { closestName } from '../filters/suggestion.js';
import type { Command } from './commands.js';
import { UsageError } from './exit.js';

export interface Arguments {
  readonly values: Record<string, unknown>;
  readonly operands: string[];
}

/** Names that other tools use for our flags and commands, for suggestions. */
const SYNONYMS = new Map([
  ['until', 'before'],
  ['after', 'since'],
  ['url', 'db'],
  ['database', 'db'],
  ['field', 'where'],
  ['grep', 'search'],
  ['tail', 'cat'],
]);

/** Returns ` Did you mean …?`, or an empty string if no known name is close. */
export function suggestion(given: string, known: readonly string[], prefix = ''): string {
  const closest = known.find((name) => name === SYNONYMS.get(given)) ?? closestName(given, known);
  return closest === undefined ? '' : ` Did you mean ${prefix}${closest}?`;
}

/**
 * Validates the flags itself, because the strict mode of `parseArgs` silently lets a repeated flag override the first,
 * and offers no suggestions.
 */
export function parseArguments(name: string, { flags, operands: allowed }: Command, args: string[]): Arguments {
  const { values, positionals, tokens } = parseArgs({ args, options: flags, strict: false, tokens: true });
  const seen = new Set<string>();
  for (const token of tokens) {
    if (token.kind !== 'option') continue;
    const { rawName, value, inlineValue } = token;
    const flag = Object.hasOwn(flags, token.name) ? flags[token.name] : undefined;
    if (flag === undefined) {
      throw new UsageError(`${name} has no option ${rawName}.${suggestion(token.name, Object.keys(flags), '--')}`);
    }
    if (flag.type === 'boolean') {
      if (value !== undefined) throw new UsageError(`${rawName} takes no value.`);
    } else if (value === undefined || value === '' || (!inlineValue && value.startsWith('--'))) {
      throw new UsageError(`${rawName} needs a value: ${rawName} ${flag.value ?? ''}.`);
    } else if (seen.has(token.name) && !flag.multiple) {
      throw new UsageError(`${rawName} is given twice.`);
    }
    seen.add(token.name);
  }
  const extra = positionals[allowed === undefined ? 0 : allowed.includes('...') ? positionals.length : 1];
  if (extra !== undefined) {
    const hint = 'db' in flags && !seen.has('db') ? ' A database is given as --db URL.' : '';
    throw new UsageError(`${name} did not expect ${JSON.stringify(extra)}.${hint}`);
  }
  return { values, operands: positionals };
}

export function wholeNumber(flag: string, given: string, min: number, max = Number.MAX_SAFE_INTEGER): number {
  if (/^\d+$/.test(given) && Number(given) >= min && Number(given) <= max) return Number(given);
  const range = max === Number.MAX_SAFE_INTEGER ? `of ${min} or more` : `from ${min} to ${max}`;
  throw new UsageError(`--${flag} takes a whole number ${range}, not ${JSON.stringify(given)}.`);
}

export const limitOf = (given: string | undefined): number =>
  given === undefined ? Infinity : wholeNumber('limit', given, 1);

export function durationMsOf(flag: string, given: string): number {
  const ms = parseDuration(given);
  if (ms !== undefined) return ms;
  throw new UsageError(`--${flag} takes a span with its unit, such as 250ms or 30s, not ${JSON.stringify(given)}.`);
}

/** One of `choices`, in any letter case. */
export function choice<Choice extends string>(flag: string, given: string, choices: readonly Choice[]): Choice {
  const chosen = choices.find((known) => known === given.toLowerCase());
  if (chosen !== undefined) return chosen;
  throw new UsageError(`Unknown --${flag} ${JSON.stringify(given)}: use ${choices.join(', ')}.`);
}
