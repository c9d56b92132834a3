import type { JsonValue, RefInput, ReportedEvent } from '../core/event/event.js';
import type { Level } from '../core/event/levels.js';
import type { NamePattern } from '../core/event/name-pattern.js';

/**
 * A `Date`; nanoseconds as a bigint; milliseconds since the epoch; an RFC 3339 time; a day in UTC (`'2026-03-01'`); or
 * a span back from now (`'15m'`, `'90d'`).
 */
export type Moment = Date | bigint | number | string;

/** A value to equal, type included; a RegExp for its text; or a test, which is called only where the path exists. */
export type Expected = string | number | boolean | bigint | null | ((value: JsonValue) => boolean) | object;

/** What is expected at each dotted path. */
export type ExpectedFields = Readonly<Record<string, Expected>>;

export interface AbortOptions {
  /** Ends the work between two statements, and rejects with the signal's reason. */
  signal?: AbortSignal | undefined;
}

export interface PageOptions extends AbortOptions {
  /** 50 by default, 10,000 at most. */
  limit?: number | undefined;
  /** The `next` of the page before. */
  after?: string | null | undefined;
}

export interface Page {
  readonly events: ReportedEvent[];
  /** `undefined` on the last page. */
  readonly next: string | undefined;
}

export interface Arrivals {
  readonly events: ReportedEvent[];
  /** Where to go on from. */
  readonly next: string;
  /** Whether more has been stored already, so that the next call need not wait. */
  readonly more: boolean;
}

export interface FollowOptions extends AbortOptions {
  /** The `next` of `arrivals()`. By default, the moment of the call. */
  after?: string | undefined;
  /** How often to ask the database. 500 by default. */
  intervalMs?: number | undefined;
}

export interface Count<Value = string> {
  readonly value: Value;
  readonly count: number;
}

export interface TimeBucket {
  /** A multiple of `bucketMs` since the epoch. */
  readonly start: Date;
  readonly count: number;
  readonly levels: Readonly<Record<Level, number>>;
}

export interface NameOverview {
  readonly name: string;
  readonly count: number;
  /** Those at `error` or `fatal`. */
  readonly errors: number;
  /** Of the events that have one. The percentiles are within 1%. */
  readonly durationMs?: { readonly p50: number; readonly p95: number; readonly p99: number; readonly max: number };
}

/**
 * An immutable question about stored events. Each filter narrows the ones before, and throws a `QueryError` at once
 * when its argument is bad.
 *
 * @example await store.events.named('order.*').actor({ type: 'User', id: 7 }).newestFirst().page({ limit: 50 })
 */
export interface EventQuery extends AsyncIterable<ReportedEvent> {
  /** Any of these names, globs or RegExps. */
  named(...patterns: NamePattern[]): EventQuery;
  /** This level and above. */
  level(level: Level): EventQuery;
  source(source: string): EventQuery;
  /** One actor, or every actor of a type. */
  actor(refOrType: RefInput | string): EventQuery;
  target(refOrType: RefInput | string): EventQuery;
  group(refOrType: RefInput | string): EventQuery;
  /** A string asks for that tag with any value but `false` or `null`; an object, for these values. */
  tagged(...tags: (string | ExpectedFields)[]): EventQuery;
  inContext(fields: ExpectedFields): EventQuery;
  inContext(path: string, expected: Expected): EventQuery;
  /** By payload: `where({ 'order.id': 7 })`, `where('total', (total) => Number(total) > 100)`. */
  where(fields: ExpectedFields): EventQuery;
  where(path: string, expected: Expected): EventQuery;
  /** By `context.requestId`. */
  requestId(id: string | number): EventQuery;
  /** Events that have no parent. */
  roots(): EventQuery;
  /** The direct children. `store.tree` gives all descendants. */
  childrenOf(parent: { readonly id: string } | string): EventQuery;
  /** At or after. */
  since(moment: Moment): EventQuery;
  /** Strictly before. */
  before(moment: Moment): EventQuery;
  /** `since(from).before(to)`. */
  between(from: Moment, to: Moment): EventQuery;
  /** A substring of the name, the message or a payload value, in any case. */
  search(text: string): EventQuery;
  /** The default order. */
  oldestFirst(): EventQuery;
  newestFirst(): EventQuery;

  all(options?: AbortOptions): Promise<ReportedEvent[]>;
  first(options?: AbortOptions): Promise<ReportedEvent | undefined>;
  count(options?: AbortOptions): Promise<number>;
  page(options?: PageOptions): Promise<Page>;

  /** Counts, the largest first. Events with no source are counted under `null`. */
  countBy(field: 'name', options?: AbortOptions): Promise<Count[]>;
  countBy(field: 'level', options?: AbortOptions): Promise<Count<Level>[]>;
  countBy(field: 'name' | 'level' | 'source', options?: AbortOptions): Promise<Count<string | null>[]>;
  /** Counts by time and level, the oldest first. Empty buckets are left out. */
  countOverTime(options: AbortOptions & { bucketMs: number }): Promise<TimeBucket[]>;
  /** The busiest names (50 unless `limit` says otherwise), with their errors and durations. */
  overview(options?: AbortOptions & { limit?: number | undefined }): Promise<NameOverview[]>;

  /**
   * Matching events in the order of storing, whatever their timestamps. With no `after` it gives no events, and a
   * `next` that marks the present. A `next` is good for any query on the same database.
   */
  arrivals(options?: AbortOptions & { after?: string | undefined }): Promise<Arrivals>;
  /** Calls `arrivals` for ever. It ends quietly when the signal aborts or the store closes. */
  follow(options?: FollowOptions): AsyncIterableIterator<ReportedEvent>;
}
