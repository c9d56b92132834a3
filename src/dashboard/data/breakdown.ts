import type { JsonValue } from '../../core/index.js';
import { MAX_GROUPS, parseQuestion, type Question } from '../../filters/aggregate/question.js';
import { textOf } from '../../filters/compare.js';
import type { Field } from '../../filters/fields.js';
import { parseTerms, type TimeRange } from '../../filters/terms.js';
import { inUtc, type Zone } from '../../formats/text/zone.js';
import type { EventQuery } from '../../store/api/query.js';
import { answerOf, matchingTerms } from '../../store/events/query/query.js';
import { termFor } from '../../filters/term-text.js';
import { stepAt, type Steps, stepsOf } from './volume.js';

export interface ValueRow {
  readonly value: JsonValue;
  readonly count: number;
  readonly errors: number;
  readonly figure: number | null;
}

export interface Line {
  readonly value: JsonValue;
  /** One for each step. A step with nothing to measure is `null`. */
  readonly figures: (number | null)[];
}

export interface Breakdown {
  /** The largest figure first. */
  readonly values: readonly ValueRow[];
  readonly total: number;
  /** The number of events that do not have the field. */
  readonly missing: number;
  readonly steps: Steps | undefined;
  readonly lines: readonly Line[];
}

const MAX_LINES = 6;
const ERRORS = 'count(level>=error)';

export const breakdownQuestion = ({ name }: Field, measure: string, zone: Zone): Question =>
  parseQuestion({ select: [measure, 'count', ERRORS], by: name }, zone.instantOf);

async function linesOf(
  query: EventQuery,
  question: Question,
  values: readonly ValueRow[],
  steps: Steps,
  signal: AbortSignal,
): Promise<Line[]> {
  const [{ name, kind }] = question.measures as [Question['measures'][number]];
  const [{ name: field }] = question.by as [Question['by'][number]];
  const empty = ['count', 'distinct', 'sum'].includes(kind) ? 0 : null;
  const lines = values
    .slice(0, MAX_LINES)
    .map(({ value }): Line => ({ value, figures: Array<number | null>(steps.count).fill(empty) }));
  // With few values, it is quicker to let the database group them all than to test each event.
  const list = lines.map(({ value }) => termFor(field, value).slice(field.length + 1)).join();
  const narrowed =
    values.length * steps.count < MAX_GROUPS / 10 ? query : matchingTerms(query, parseTerms(`${field}=${list}`, inUtc));
  const overTime = { ...question, bucketMs: steps.stepMs, utcOffsetMs: steps.utcOffsetMs };
  const byText = new Map(lines.map((line) => [textOf(line.value), line.figures]));
  for (const row of await answerOf(narrowed, overTime, signal)) {
    const figures = row[field] === null ? undefined : byText.get(textOf(row[field] as JsonValue));
    const at = stepAt(steps, row.start as Date);
    if (figures !== undefined && at in figures) figures[at] = row[name] as number | null;
  }
  return lines;
}

export async function breakDown(
  query: EventQuery,
  question: Question,
  range: TimeRange,
  zone: Zone,
  signal: AbortSignal,
): Promise<Breakdown> {
  const [measure = '', field = ''] = [question.measures[0]?.name, question.by[0]?.name];
  const rows = (await answerOf(query, question, signal)).map(
    (row) => ({ value: row[field], count: row.count, errors: row[ERRORS], figure: row[measure] }) as ValueRow,
  );
  const values = rows.filter(({ value }) => value !== null);
  const steps = values.length === 0 ? undefined : await stepsOf(query, range, zone, signal);
  return {
    values,
    // An event counts under each reference that it is about.
    total: field === 'about' ? await query.count({ signal }) : rows.reduce((sum, { count }) => sum + count, 0),
    missing: rows.find(({ value }) => value === null)?.count ?? 0,
    steps,
    lines: steps === undefined ? [] : await linesOf(query, question, values, steps, signal),
  };
}
