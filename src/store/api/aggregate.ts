import type { JsonValue } from '../../core/index.js';

/** The options of `aggregate`. */
export interface AggregateOptions<Measure extends string = string, By extends string = string> {
  /** Such as `count`, `count(level>=error)`, `distinct(actor)`, `sum(payload.total)` or `p95(duration)`. `count` by default. */
  select?: readonly Measure[] | undefined;
  /** Fields of the filter language. Each combination of their values gives a row. */
  by?: readonly By[] | undefined;
  /** Also groups by spans of this length. Each row then has the `start` of its span. */
  bucketMs?: number | undefined;
  /** Starts the buckets by the clock of a zone that is this far ahead of UTC. */
  utcOffsetMs?: number | undefined;
  /** Columns of the result, each with ` desc` after it for the largest first. By default `start`, then the first measure, descending. */
  order?: string | readonly string[] | undefined;
  /** The most rows to return. All by default. */
  limit?: number | undefined;
  /** Stops the work before its next SQL statement. The call then rejects with the signal's reason. */
  signal?: AbortSignal | undefined;
}

/** One row of the result of `aggregate`. Its keys are the measures and fields, as they were written. */
export type AggregateRow<Measure extends string = string, By extends string = string> = {
  readonly [Name in Measure | By]: string extends Name
    ? JsonValue | Date
    : Name extends By
      ? JsonValue
      : Name extends `${'min' | 'max'}(time${string}`
        ? Date | null
        : Name extends `${'count' | 'distinct' | 'sum'}${string}`
          ? number
          : number | null;
};
