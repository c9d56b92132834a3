import type { JsonObject, JsonValue, ReportedEvent } from '../../core/index.js';
import { LEVELS } from '../../core/internal-event.js';
import { isJsonObject } from '../../core/internal-secrets.js';
import { Aggregator } from '../../filters/aggregate/aggregator.js';
import { parseQuestion } from '../../filters/aggregate/question.js';
import { containing, textOf } from '../../filters/compare.js';
import { type Field, fieldNamed, FIELDS, pathField } from '../../filters/fields.js';
import { writeValue } from '../../filters/syntax.js';
import { parseFilter } from '../../filters/terms.js';
import { inUtc, type Zone } from '../../formats/text/zone.js';
import type { EventQuery } from '../../store/api/query.js';
import { matchingTerms } from '../../store/events/query/query.js';
import { LONGEST_VALUE } from '../../filters/term-text.js';
import { type Suggestion, TERM } from './messages.js';

const MAX_SUGGESTIONS = 10;
const EVENTS_READ = 200;
const DEEPEST_PATH = 4;
const LONGEST_WAIT_MS = 1500;
const FIXED_VALUES: Partial<Record<Field['kind'], readonly string[]>> = {
  level: LEVELS,
  time: ['15m', '1h', 'today', 'yesterday', '7d'],
  duration: ['100ms', '500ms', '1s', '5s'],
};

/** The term that is being typed: its minus, its field, and if it has got so far, its operator and value. */
const LAST_TERM = /^(-?)([^=!<>~]*)(?:(!=|>=|<=|==|=|>|<|~)((?:(?:[^,"]|"(?:\\.|[^"\\])*")*,)*)(.*))?$/s;

/** The newest matches, or none if they are not found quickly. */
async function someEvents(query: EventQuery, signal: AbortSignal): Promise<ReportedEvent[]> {
  const late = AbortSignal.timeout(LONGEST_WAIT_MS);
  try {
    return (await query.newestFirst().page({ limit: EVENTS_READ, signal: AbortSignal.any([signal, late]) })).events;
  } catch (error) {
    if (late.aborted) return [];
    throw error;
  }
}

/** The paths that these events have, the commonest first. */
export function pathsIn(events: readonly ReportedEvent[]): string[] {
  const counts = new Map<string, number>();
  for (const section of ['payload', 'context', 'tags'] as const) {
    const visit = (object: JsonObject, outer: readonly string[]): void => {
      for (const [key, value] of Object.entries(object)) {
        if (key.length > LONGEST_VALUE) continue;
        const keys = [...outer, key];
        if (isJsonObject(value) && keys.length < DEEPEST_PATH) visit(value, keys);
        else {
          const { name } = pathField(section, keys);
          counts.set(name, (counts.get(name) ?? 0) + 1);
        }
      }
    };
    for (const event of events) visit(event[section], []);
  }
  return [...counts].sort(([, a], [, b]) => b - a).map(([name]) => name);
}

async function valuesOf(query: EventQuery, field: Field, typed: string, signal: AbortSignal): Promise<string[]> {
  const fixed = FIXED_VALUES[field.kind];
  if (fixed !== undefined) return fixed.filter((value) => value.startsWith(typed));
  const test = typed === '' ? '=*' : field.kind === 'ref' ? `=${writeValue(typed)}*` : `~${writeValue(typed)}`;
  const counts = new Aggregator(parseQuestion({ by: field.name }, inUtc));
  for (const event of await someEvents(query.matching(field.name + test), signal)) counts.add(event);
  const contains = containing(typed);
  return (await counts.rows())
    .map((row) => textOf(row[field.name] as JsonValue))
    .flatMap((text) => (text.length <= LONGEST_VALUE && contains(text) ? writeValue(text) : []));
}

/** Ways to finish the last term of `text`, from the newest events that match the terms before it. */
export async function suggest(
  events: EventQuery,
  isHidden: (field: Field) => boolean,
  text: string,
  zone: Zone,
  signal: AbortSignal,
): Promise<Suggestion[]> {
  let start = 0;
  for (let end; (end = start + (TERM.exec(text.slice(start))?.[0].length ?? 0)) < text.length;) start = end + 1;
  let query: EventQuery;
  try {
    query = matchingTerms(events, parseFilter(text.slice(0, start), zone.instantOf));
  } catch {
    // The mistake is shown when the filter is applied.
    return [];
  }
  const [, minus = '', name = '', operator, listed = '', typed = ''] = LAST_TERM.exec(text.slice(start)) ?? [];
  let terms: string[];
  if (operator === undefined) {
    const shown = [...FIELDS.values()].flatMap((field) => (isHidden(field) ? [] : field.name));
    const names = [...shown, ...pathsIn(await someEvents(query, signal))].filter(containing(name));
    const signOf = (field: string): string => (['level', 'time', 'duration'].includes(field) ? '>=' : '=');
    terms = names
      .sort((a, b) => Number(b.startsWith(name)) - Number(a.startsWith(name)))
      .map((field) => field + signOf(field));
  } else {
    const field = fieldNamed(['since', 'before'].includes(name) ? 'time' : name);
    const values =
      field && typed.length <= LONGEST_VALUE
        ? await valuesOf(query, field, typed.replace(/\\(.)|["“”*]/gs, '$1'), signal)
        : [];
    terms = values.map((value) => `${name}${operator}${listed}${value}`);
  }
  return terms
    .slice(0, MAX_SUGGESTIONS)
    .map((term) => ({ start, term: minus + term, isWhole: operator !== undefined }));
}
