import type { Level } from '../../../core/index.js';
import { Aggregator, type Row, TooLargeError } from '../../../filters/aggregate/aggregator.js';
import { fieldsOf, parseQuestion, type Question, type QuestionOptions } from '../../../filters/aggregate/question.js';
import { inUtc } from '../../../formats/text/zone.js';
import { QueryError } from '../../api/errors.js';
import type { NameOverview, TimeBucket } from '../../api/query.js';
import { sql } from '../../dialects/sql.js';
import { eventOf } from '../row.js';
import type { Criteria, EventSession } from './filter.js';
import { Grouped, type GroupRow } from './grouped.js';
import { Scan } from './scan.js';
import { columnsOfField, EMPTY_ROW } from './term-filter.js';

/** A query's answer to a question. */
export type Ask = (question: Question) => Promise<Row[]>;

export async function countAll(scan: Scan): Promise<number> {
  let total = 0;
  if (scan.hasChecks) for await (const rows of scan.rows([])) total += rows.length;
  else {
    const parts = scan.aggregate<{ n: bigint | number }>((source) => sql`SELECT COUNT(*) AS n FROM ${source}`);
    for await (const [row] of parts) total += Number(row?.n);
  }
  return total;
}

async function addAll(
  aggregator: Aggregator,
  session: EventSession,
  criteria: Criteria,
  question: Question,
  signal: AbortSignal | undefined,
): Promise<void> {
  const { view } = criteria;
  const { keys, measured } = fieldsOf(question);
  const addEach = async (scan: Scan): Promise<void> => {
    for await (const rows of scan.rows([...keys, ...measured].flatMap(columnsOfField))) {
      for (const event of rows.map((row) => eventOf({ ...EMPTY_ROW, ...row })))
        aggregator.add(view?.show(event) ?? event);
    }
  };
  const scan = await Scan.plan(session, criteria, signal);
  const isPlain = view === undefined || [...keys, ...measured].every((field) => field && view.showsWhole(field));
  const tests = isPlain ? scan.fieldTests : undefined;
  const grouped =
    tests &&
    Grouped.of(
      session.dialect,
      question,
      tests.map(({ field }) => field),
    );
  if (tests === undefined || grouped === undefined) return addEach(scan);

  let since: bigint | undefined;
  let before: bigint | undefined;
  const parts = scan.aggregate<GroupRow>(
    (source) => grouped.statement(source),
    (row) => grouped.weightOf(row),
  );
  for await (const rows of parts) {
    for (const row of rows) {
      if (row.apart === '0') {
        const batch = grouped.batchOf(row);
        if (tests.every(({ matches }) => matches(batch.event))) aggregator.addBatch(batch);
      } else {
        if (since === undefined || BigInt(row.earliest) < since) since = BigInt(row.earliest);
        if (before === undefined || BigInt(row.latest) >= before) before = BigInt(row.latest) + 1n;
      }
    }
  }
  if (since === undefined || before === undefined) return;
  const filters = [...criteria.filters, () => ({ condition: grouped.apart })];
  await addEach(await Scan.plan(session, { ...criteria, filters, since, before }, signal));
}

export async function aggregate(
  session: EventSession,
  criteria: Criteria,
  question: Question,
  signal: AbortSignal | undefined,
): Promise<Row[]> {
  const aggregator = new Aggregator(question);
  try {
    await addAll(aggregator, session, criteria, question, signal);
  } catch (error) {
    throw error instanceof TooLargeError ? new QueryError(error.message) : error;
  }
  signal?.throwIfAborted();
  return aggregator.rows(signal);
}

/** For the calls that were released with no limit on their groups. */
export const unlimited = (options: QuestionOptions): Question => ({
  ...parseQuestion(options, inUtc),
  maxGroups: Infinity,
});

export async function countOverTime(ask: Ask, bucketMs: number): Promise<TimeBucket[]> {
  const buckets = new Map<number, { start: Date; count: number; levels: Record<Level, number> }>();
  for (const row of await ask(unlimited({ by: 'level', bucketMs }))) {
    const { start, level, count } = row as { start: Date; level: Level; count: number };
    const bucket = buckets.get(+start) ?? {
      start,
      count: 0,
      levels: { trace: 0, debug: 0, info: 0, warn: 0, error: 0, fatal: 0 },
    };
    bucket.count += count;
    bucket.levels[level] = count;
    buckets.set(+start, bucket);
  }
  return [...buckets.values()];
}

export const OVERVIEW_MEASURES = [
  'count',
  'count(level>=error)',
  'p50(duration)',
  'p95(duration)',
  'p99(duration)',
  'max(duration)',
] as const;

/** Reads a row that has the `OVERVIEW_MEASURES`. */
export function overviewOf(name: string, row: Readonly<Record<string, unknown>>): NameOverview {
  const [count = 0, errors = 0, p50 = 0, p95 = 0, p99 = 0, max = 0] = OVERVIEW_MEASURES.map(
    (each) => row[each] as number,
  );
  return { name, count, errors, ...(row['max(duration)'] !== null && { durationMs: { p50, p95, p99, max } }) };
}
