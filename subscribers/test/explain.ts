import { inspect } from 'node:util';
import type { ReportedEvent } from '../../src/core/index.js';
import { isRegExp } from '../../src/core/internal-event.js';
import { type Difference, isAsymmetric } from './compare.js';
import { differences, type Expectation } from './expectation.js';

const MAX_EVENTS = 3;
const MAX_DIFFERENCES = 8;
const MAX_LENGTH = 400;

/** Truncates text and escapes control characters: keys and names may be untrusted, and are printed to a terminal. */
function oneLine(text: string): string {
  const safe = text.slice(0, MAX_LENGTH).replace(/[\p{Cc}\u2028\u2029]/gu, (control) => inspect(control).slice(1, -1));
  return text.length > MAX_LENGTH ? `${safe}…` : safe;
}

function show(value: unknown): string {
  if (value === undefined) return 'nothing';
  return oneLine(inspect(value, { depth: 4, breakLength: Infinity, compact: true, maxArrayLength: 20 }));
}

function showExpected(value: unknown): string {
  if (!isAsymmetric(value)) return show(value);
  const { toAsymmetricMatcher, sample } = value as { toAsymmetricMatcher?: () => string; sample?: unknown };
  const label = toAsymmetricMatcher?.call(value);
  return label ?? `${value.constructor.name} ${show(sample)}`;
}

export const countEvents = (count: number): string => `${count} ${count === 1 ? 'event' : 'events'}`;

export function describeExpectation(expectation: Expectation): string {
  const fields = Object.entries(expectation)
    .filter(([key]) => key !== 'name' && key !== 'reporter')
    .map(([key, value]) => `${key} ${showExpected(value)}`);
  const name = expectation.name === undefined ? '' : ` ${showExpected(expectation.name)}`;
  return `event${name}${fields.length === 0 ? '' : ` with ${fields.join(', ')}`}`;
}

function describeEvent({ name, payload, sourceLocation: site }: ReportedEvent): string {
  return `  ${oneLine(name)} ${show(payload)}${site ? ` at ${oneLine(site.filepath)}:${site.lineno}` : ''}`;
}

function describeDifference({ path, expected, actual }: Difference): string {
  const nested = isRegExp(expected) && /^\w+\..*[.[]/.test(path);
  const hint = nested ? ' (a RegExp is tried only on a top-level value)' : '';
  return `    ${oneLine(path)}: expected ${showExpected(expected)}, got ${show(actual)}${hint}`;
}

function listUpTo<T>(items: readonly T[], limit: number, indent: string, describe: (item: T) => string[]): string[] {
  const more = items.length > limit ? [`${indent}and ${items.length - limit} more`] : [];
  return [...items.slice(0, limit).flatMap(describe), ...more];
}

export function listEvents(events: readonly ReportedEvent[]): string[] {
  return listUpTo(events, MAX_EVENTS, '  ', (event) => [describeEvent(event)]);
}

/** The fraction of the longer name that the common prefix and suffix cover. It is high for a typo. */
function similarity(a: string, b: string): number {
  const shorter = Math.min(a.length, b.length);
  let start = 0;
  let end = 0;
  while (start < shorter && a[start] === b[start]) start++;
  while (start + end < shorter && a.at(-1 - end) === b.at(-1 - end)) end++;
  return (start + end) / Math.max(a.length, b.length, 1);
}

/** Lists the events closest to an expectation, each with its differences. */
export function listClosest(expectation: Expectation, events: readonly ReportedEvent[]): string[] {
  if (events.length === 0) {
    return [
      "No event was reported. Is it below the reporter's level, not awaited, or in a transaction that is still open?",
    ];
  }
  const { name } = expectation;
  const ranked = events
    .map((event) => {
      const found = [...differences(expectation, event)];
      const nameMatches = found[0]?.path !== 'name';
      const score = nameMatches
        ? 2
        : typeof name === 'string'
          ? similarity(name.toLowerCase(), event.name.toLowerCase())
          : 0;
      return { event, found, score };
    })
    .sort((a, b) => b.score - a.score || a.found.length - b.found.length);
  return [
    `The closest of ${countEvents(events.length)}:`,
    ...listUpTo(ranked, MAX_EVENTS, '  ', ({ event, found }) => [
      describeEvent(event),
      ...(found.length === 0 ? ['    matches, but another expectation needs it'] : []),
      ...listUpTo(found, MAX_DIFFERENCES, '    ', (difference) => [describeDifference(difference)]),
    ]),
  ];
}
