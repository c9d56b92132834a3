// Asks the store for which groups a rule's condition holds.
import type { JsonObject, JsonValue } from '../core/index.js';
import { timestampToMs } from '../core/internal-event.js';
import { cutText } from '../core/internal-runtime.js';
import type { Row } from '../filters/aggregate/aggregator.js';
import { textOf } from '../filters/compare.js';
import { LONGEST_VALUE, termForGroup } from '../filters/term-text.js';
import { inUtc } from '../formats/text/zone.js';
import { parseTerms } from '../filters/terms.js';
import type { EventQuery } from '../store/api/query.js';
import { answerOf, matchingTerms } from '../store/events/query/query.js';
import type { RuleState } from '../store/features/alerts/table.js';
import { type CheckedRule, shortHash } from './rules.js';

/** One group of a rule, as it is now. */
export interface Reading {
  readonly group: JsonObject;
  /** Selects the group's events. */
  readonly filter: string;
  readonly holds: boolean;
  /** The count or the measure, or for silence the milliseconds since the last event. */
  readonly figure: number | null;
  /** From when on the events that show it are. */
  readonly since: number;
}

export interface Readings {
  /** By a hash of the group. */
  readonly groups: Map<string, Reading>;
  readonly seen?: readonly string[];
}

interface Check {
  readonly rule: CheckedRule;
  /** The rule's events. */
  readonly events: EventQuery;
  readonly before: RuleState | undefined;
  readonly now: number;
  readonly signal: AbortSignal;
}

/** An error is looked for this long after its time, since a queue or a broker may hold it up. */
const LATE_MS = 600_000;
const MAX_SEEN = 20_000;

function keyOf({ question }: CheckedRule, row: Row): string {
  return shortHash(question.by.map(({ name }) => (row[name] === null ? null : textOf(row[name] as JsonValue))));
}

function groupOf({ question, filter }: CheckedRule, row: Row): Pick<Reading, 'group' | 'filter'> {
  const values = question.by.map(({ name }) => [name, row[name] as JsonValue] as const);
  const short = (value: JsonValue): JsonValue =>
    textOf(value).length > LONGEST_VALUE ? cutText(textOf(value), LONGEST_VALUE) : value;
  return {
    group: Object.fromEntries(values.map(([name, value]) => [name, short(value)])),
    filter: [filter, ...values.map(([name, value]) => termForGroup(name, value))].join(' ').trim(),
  };
}

async function readFigures({ rule, events, now, signal }: Check): Promise<Readings> {
  const { measure = 'count', atLeast = 0, above = Infinity, below = -Infinity } = rule.given;
  const since = now - rule.spanMs;
  // An event from a clock that is far ahead would otherwise count for ever.
  const rows = await answerOf(events.between(since, now + rule.spanMs), rule.question, signal);
  const readingOf = (row: Row): Reading => {
    const figure = row[measure] as number | null;
    const isPastLimit = rule.kind === 'count' || (figure !== null && (figure > above || figure < below));
    return { ...groupOf(rule, row), figure, since, holds: isPastLimit && (row.count as number) >= atLeast };
  };
  return { groups: new Map(rows.map((row) => [keyOf(rule, row), readingOf(row)])) };
}

async function readSilence({ rule, events, before, now, signal }: Check): Promise<Readings> {
  const past = events.before(now + rule.spanMs);
  const silentSince = (ms: number, group: Pick<Reading, 'group' | 'filter'>): Reading => ({
    ...group,
    figure: Math.max(0, now - ms),
    since: ms,
    holds: now - ms > rule.spanMs,
  });
  if (rule.question.by.length === 0) {
    const last = await past.newestFirst().first({ signal });
    // With no event at all, the time runs from the rule's first check.
    const lastMs = last ? timestampToMs(last.timestamp) : (before?.startedAt ?? now);
    return { groups: new Map([[keyOf(rule, {}), silentSince(lastMs, groupOf(rule, {}))]]) };
  }
  const rows = await answerOf(
    past.since(Math.min(before?.checkedAt ?? now, now) - 2 * rule.spanMs),
    rule.question,
    signal,
  );
  const groups = new Map(
    rows.map((row) => [keyOf(rule, row), silentSince(Number(row['max(time)']), groupOf(rule, row))]),
  );
  // A group that has been silent for longer than that has no row. It stays silent, unless the rule has lost sight of it.
  for (const [key, { group, filter, since, clearSince }] of Object.entries(before?.firing ?? {})) {
    if (groups.has(key) || clearSince !== undefined) continue;
    const isSeen =
      before?.definition === rule.definition ||
      (await matchingTerms(past, parseTerms(filter, inUtc)).newestFirst().first({ signal }));
    if (isSeen) groups.set(key, silentSince(since, { group, filter }));
  }
  return { groups };
}

/** The first check reads all the stored errors, and takes them for known. */
async function readNewErrors({ rule, events, before, now, signal }: Check): Promise<Readings> {
  const known = before?.definition === rule.definition ? new Set(before.seen) : undefined;
  const checkedAt = Math.min(before?.checkedAt ?? now, now);
  const since = checkedAt - LATE_MS;
  const rows = await answerOf(known ? events.since(since) : events, rule.question, signal);
  const groups = new Map<string, Reading>();
  for (const row of rows) {
    const key = keyOf(rule, row);
    const goesOn = before?.firing[key] !== undefined && Number(row['max(time)']) > checkedAt;
    groups.set(key, {
      ...groupOf(rule, row),
      figure: row.count as number,
      since,
      holds: goesOn || known?.has(key) === false,
    });
  }
  const seen = [...new Set([...(known ?? []), ...groups.keys()])];
  // Past the limit, those that have not come lately go first.
  if (seen.length > MAX_SEEN) seen.sort((a, b) => Number(groups.has(a)) - Number(groups.has(b)));
  return { groups, seen: seen.slice(-MAX_SEEN) };
}

const READERS = { count: readFigures, measure: readFigures, silence: readSilence, newErrors: readNewErrors };

export const readCondition = (check: Check): Promise<Readings> => READERS[check.rule.kind](check);
