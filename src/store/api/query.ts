import type { JsonValue, Level, NamePattern, RefSource, ReportedEvent } from '../../core/index.js';
import type { EventName, RegisteredCatalog, StoredEvent } from '../../core/internal-event.js';
import type { AggregateOptions, AggregateRow } from './aggregate.js';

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

/** A name in the registered catalogue. Without one, there is none. */
export type CatalogName = string extends EventName<RegisteredCatalog> ? never : EventName<RegisteredCatalog>;

/** What is expected at each dotted path. */
export type ExpectedFields = Readonly<Record<string, Expected>>;

/** Lets the caller cancel a call to the store. */
export interface AbortOptions {
  /** Stops the operation before its next SQL statement. The call then rejects with the signal's reason. */
  signal?: AbortSignal | undefined;
}

/** The options of `page`. */
export interface PageOptions extends AbortOptions {
  /** 50 by default, 10,000 at most. */
  limit?: number | undefined;
  /** The `next` of the previous page. */
  after?: string | null | undefined;
}

/** One page of events, with the cursor for the next. */
export interface Page<Event = ReportedEvent> {
  readonly events: Event[];
  /** `undefined` on the last page. */
  readonly next: string | undefined;
}

/** The options of `arrivals`. */
export interface ArrivalOptions extends AbortOptions {
  /** The `next` of an earlier call. */
  after?: string | undefined;
  /** The most events to return. A call looks at no more than 250 in any case. */
  limit?: number | undefined;
  /** With over 64 transactions unaccounted for, holds later events back for up to two minutes, rather than miss a late commit. */
  waitForCommits?: boolean | undefined;
}

/** The newly stored events that one call of `arrivals` found. */
export interface Arrivals<Event = ReportedEvent> {
  readonly events: Event[];
  /** The cursor to pass as `after` in the next call. */
  readonly next: string;
  /** Whether more events are already stored, so that the next call can be made right away. */
  readonly more: boolean;
}

/** The options of `follow`. */
export interface FollowOptions extends AbortOptions {
  /** A `next` cursor from `arrivals()`. By default, following starts at the time of the call. */
  after?: string | undefined;
  /** How often to poll the database. 500 by default. */
  intervalMs?: number | undefined;
}

/** One row of the result of `countBy`. */
export interface Count<Value = string> {
  readonly value: Value;
  readonly count: number;
}

/** One span of time in the result of `countOverTime`. */
export interface TimeBucket {
  /** A multiple of `bucketMs` since the epoch. */
  readonly start: Date;
  readonly count: number;
  readonly levels: Readonly<Record<Level, number>>;
}

/** The figures for one event name in the result of `overview`. */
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
export interface EventQuery<Event = ReportedEvent> extends AsyncIterable<Event> {
  /**
   * Keeps the events that match a text in the filter language, as in the command and the dashboard. A time with no
   * offset is in UTC.
   *
   * @example store.events.matching('level>=warn name=order.* payload.status>=500 -payload.path=/health declined')
   */
  matching(filter: string): EventQuery<Event>;
  /** Keeps the events that have any of these names, and gives them the types of the registered catalogue. */
  named<Name extends CatalogName>(...names: (Name | readonly Name[])[]): EventQuery<StoredEvent<Name>>;
  /** Keeps the events that have any of these names, globs or RegExps. */
  named(...patterns: NamePattern[]): EventQuery<Event>;
  /** Keeps the events at this level and above. */
  level(level: Level): EventQuery<Event>;
  /** Keeps the events from this source, such as `'http'`. */
  source(source: string): EventQuery<Event>;
  /** Keeps the events of one actor, or of every actor of a type. */
  actor(refOrType: RefSource | string): EventQuery<Event>;
  /** Keeps the events of one target, or of every target of a type. */
  target(refOrType: RefSource | string): EventQuery<Event>;
  /** Keeps the events of one group, or of every group of a type. */
  group(refOrType: RefSource | string): EventQuery<Event>;
  /** Keeps the events that have this reference or type as their actor, target or group. */
  about(refOrType: RefSource | string): EventQuery<Event>;
  /**
   * Keeps the events that have these tags. A string matches events that have that tag with any value except `false` or
   * `null`. An object matches tag values.
   */
  tagged(...tags: (string | ExpectedFields)[]): EventQuery<Event>;
  /** Keeps the events that have these values in their context, as `where` does for the payload. */
  inContext(fields: ExpectedFields): EventQuery<Event>;
  inContext(path: string, expected: Expected): EventQuery<Event>;
  /**
   * Keeps the events with these payload values: `where({ 'order.id': 7 })`,
   * `where('total', (total) => Number(total) > 100)`.
   */
  where(fields: ExpectedFields): EventQuery<Event>;
  where(path: string, expected: Expected): EventQuery<Event>;
  /** Keeps the events with this `context.requestId`. */
  requestId(id: string | number): EventQuery<Event>;
  /** Keeps the events that have no parent. */
  roots(): EventQuery<Event>;
  /** Keeps the direct children of an event. `store.tree` gives all descendants. */
  childrenOf(parent: { readonly id: string } | string): EventQuery<Event>;
  /** Keeps the events at or after this time. */
  since(moment: Moment): EventQuery<Event>;
  /** Keeps the events strictly before this time. */
  before(moment: Moment): EventQuery<Event>;
  /** Keeps the events at or after `from`, and before `to`. */
  between(from: Moment, to: Moment): EventQuery<Event>;
  /** Keeps the events whose name, message or a payload value contains this text, in any letter case. */
  search(text: string): EventQuery<Event>;
  /** Puts the oldest event first, which is the default. */
  oldestFirst(): EventQuery<Event>;
  /** Puts the newest event first. */
  newestFirst(): EventQuery<Event>;

  /** Resolves to every matching event. */
  all(options?: AbortOptions): Promise<Event[]>;
  /** Resolves to the first matching event, or `undefined`. */
  first(options?: AbortOptions): Promise<Event | undefined>;
  /** Resolves to the number of matching events. */
  count(options?: AbortOptions): Promise<number>;
  /** Resolves to one page of matching events, with the cursor for the next. */
  page(options?: PageOptions): Promise<Page<Event>>;

  /**
   * Counts and measures the events, in groups. More than 100,000 groups give a `QueryError`.
   *
   * @example store.events.named('order.placed').aggregate({ select: ['count', 'sum(payload.total)'], by: ['payload.plan'] })
   */
  aggregate<Measure extends string = 'count', By extends string = never>(
    options: AggregateOptions<Measure, By> & { bucketMs: number },
  ): Promise<(AggregateRow<Measure, By> & { readonly start: Date })[]>;
  aggregate<Measure extends string = 'count', By extends string = never>(
    options?: AggregateOptions<Measure, By>,
  ): Promise<AggregateRow<Measure, By>[]>;
  /**
   * Counts the events by name, level or source, the largest count first. Events with no source are counted under
   * `null`.
   */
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
  arrivals(options?: ArrivalOptions): Promise<Arrivals<Event>>;
  /** Polls `arrivals` indefinitely. Ends without an error when the signal aborts or the store closes. */
  follow(options?: FollowOptions): AsyncIterableIterator<Event>;
}
