import type { JsonValue, RefSource, ReportedEvent } from '../core/event/event.js';
import type { Level } from '../core/event/levels.js';
import type { NamePattern } from '../core/event/name-pattern.js';

/**
 * A `Date`; nanoseconds as a bigint; milliseconds since the epoch; an RFC 3339 time; a day in UTC (`'2026-03-01'`);
 * a duration before now (`'15m'`, `'1h30m'`); `'today'` or `'yesterday'`.
 */
export type Moment = Date | bigint | number | string;

/**
 * A value that the field must equal, with the same type; a RegExp to test against the field's text; or a predicate,
 * which is called only for events that have the path.
 */
export type Expected = string | number | boolean | bigint | null | ((value: JsonValue) => boolean) | object;

/** What is expected at each dotted path. */
export type ExpectedFields = Readonly<Record<string, Expected>>;

export interface AbortOptions {
  /** Stops the operation before its next SQL statement. The call then rejects with the signal's reason. */
  signal?: AbortSignal | undefined;
}

export interface PageOptions extends AbortOptions {
  /** 50 by default, 10,000 at most. */
  limit?: number | undefined;
  /** The `next` of the previous page. */
  after?: string | null | undefined;
}

export interface Page {
  readonly events: ReportedEvent[];
  /** `undefined` on the last page. */
  readonly next: string | undefined;
}

export interface Arrivals {
  readonly events: ReportedEvent[];
  /** The cursor to pass as `after` in the next call. */
  readonly next: string;
  /** Whether more events are already stored, so that the next call can be made right away. */
  readonly more: boolean;
}

export interface FollowOptions extends AbortOptions {
  /** A `next` cursor from `arrivals()`. By default, following starts at the time of the call. */
  after?: string | undefined;
  /** How often to poll the database. 500 by default. */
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
  /** The number of events at `error` or `fatal`. */
  readonly errors: number;
  /** Computed from the events that have a duration. The percentiles are accurate to within 1%. */
  readonly durationMs?: { readonly p50: number; readonly p95: number; readonly p99: number; readonly max: number };
}

/**
 * An immutable query over stored events. Each filter method returns a narrower query, and throws a `QueryError`
 * immediately if its argument is invalid.
 *
 * @example await store.events.named('order.*').actor({ type: 'User', id: 7 }).newestFirst().page({ limit: 50 })
 */
export interface EventQuery extends AsyncIterable<ReportedEvent> {
  /**
   * By the filter language, which the command and the dashboard speak too. A time with no offset is in UTC.
   *
   * @example store.events.matching('level>=warn name=order.* payload.status>=500 -payload.path=/health declined')
   */
  matching(filter: string): EventQuery;
  /** Any of these names, globs or RegExps. */
  named(...patterns: NamePattern[]): EventQuery;
  /** This level and above. */
  level(level: Level): EventQuery;
  source(source: string): EventQuery;
  /** One actor, or every actor of a type. */
  actor(refOrType: RefSource | string): EventQuery;
  target(refOrType: RefSource | string): EventQuery;
  group(refOrType: RefSource | string): EventQuery;
  /** As the actor, the target or the group. */
  about(refOrType: RefSource | string): EventQuery;
  /**
   * A string matches events that have that tag with any value except `false` or `null`. An object matches tag values.
   */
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
  /** A case-insensitive substring of the name, the message or a payload value. */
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
  /** The most frequent names (up to `limit`, 50 by default), with their error counts and durations. */
  overview(options?: AbortOptions & { limit?: number | undefined }): Promise<NameOverview[]>;

  /**
   * Matching events in the order they were stored, regardless of their timestamps. Without `after`, it returns no
   * events and a `next` cursor for the current position. A `next` cursor works with any query on the same database.
   */
  arrivals(options?: AbortOptions & { after?: string | undefined }): Promise<Arrivals>;
  /** Polls `arrivals` indefinitely. Ends without an error when the signal aborts or the store closes. */
  follow(options?: FollowOptions): AsyncIterableIterator<ReportedEvent>;
}
