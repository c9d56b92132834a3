import type { JsonValue, Level, NamePattern, RefSource, ReportedEvent } from '../../../core/index.js';
import { type ReporterHandle, resolveRef } from '../../../core/internal.js';
import { checkLevel, LEVELS, rankOf } from '../../../core/internal-event.js';
import type { Row } from '../../../filters/aggregate/aggregator.js';
import { MAX_BUCKET_MS, parseQuestion, type Question, QUESTION_OPTIONS } from '../../../filters/aggregate/question.js';
import type { FieldView } from '../../../filters/field-view.js';
import type { Section } from '../../../filters/fields.js';
import { parseFilter, rangeOf, type Term } from '../../../filters/terms.js';
import { inUtc } from '../../../formats/text/zone.js';
import { QueryError } from '../../api/errors.js';
import type { AggregateOptions, AggregateRow } from '../../api/aggregate.js';
import type * as Api from '../../api/query.js';
import { raw, sql } from '../../dialects/sql.js';
import { EVENT_COLUMNS, eventOf, type Role, ROLES, type RowPosition } from '../row.js';
import { keyOf } from '../storable.js';
import {
  aggregate,
  type Ask,
  countAll,
  countOverTime,
  OVERVIEW_MEASURES,
  overviewOf,
  unlimited,
} from './aggregates.js';
import { checkCount, withQueryErrors, checkQueryOptions, checkText, nanosecondsOf } from './arguments.js';
import { arrivals } from './arrivals.js';
import { readCursor, writeCursor } from './cursor.js';
import { fieldFilter, fieldFilters } from './field-filter.js';
import type { Criteria, EventSession, Filter } from './filter.js';
import { follow } from './follow.js';
import { keyIn, levelFilter, nameFilter, refsFilter } from './key-filters.js';
import { Scan } from './scan.js';
import { searchFilter } from './search-filter.js';
import { termFilter } from './term-filter.js';

const MAX_FILTERS = 100;
const MAX_PAGE_EVENTS = 10_000;

const isSet = (value: JsonValue): boolean => value !== false && value !== null;

/** A registered symbol, because the store may come from the package's other build (ESM or CommonJS). */
const MATCHING_TERMS = Symbol.for('eventrail.matchingTerms.v1');

/** `matching` for the command and the dashboard, which parse a filter in their user's time zone. */
export function matchingTerms(query: Api.EventQuery, terms: readonly Term[]): Api.EventQuery {
  return terms.length === 0
    ? query
    : (query as Api.EventQuery & Pick<Query, typeof MATCHING_TERMS>)[MATCHING_TERMS](terms);
}

const SEEN_THROUGH = Symbol.for('eventrail.seenThrough.v1');
const ANSWER = Symbol.for('eventrail.answer.v1');

/** The query for a reader who may see only some fields. */
export function seenThrough(query: Api.EventQuery, view: FieldView): Api.EventQuery {
  return (query as Api.EventQuery & Pick<Query, typeof SEEN_THROUGH>)[SEEN_THROUGH](view);
}

/** `aggregate` for a question that has been parsed. */
export function answerOf(query: Api.EventQuery, question: Question, signal?: AbortSignal): Promise<Row[]> {
  return (query as Api.EventQuery & Pick<Query, typeof ANSWER>)[ANSWER](question, signal);
}

export class Query implements Api.EventQuery {
  readonly #session: EventSession;
  readonly #closed: AbortSignal;
  /** The reporter whose `refOf` option converts references. */
  readonly #handle: ReporterHandle;
  readonly #criteria: Criteria;

  constructor(
    session: EventSession,
    closed: AbortSignal,
    handle: ReporterHandle,
    criteria: Criteria = { filters: [], newestFirst: false },
  ) {
    this.#session = session;
    this.#closed = closed;
    this.#handle = handle;
    this.#criteria = criteria;
  }

  matching(filter: string): Query {
    return this[MATCHING_TERMS](withQueryErrors(() => parseFilter(checkText(filter, 'A filter'), inUtc)));
  }

  [SEEN_THROUGH](view: FieldView): Query {
    return this.#with({ view });
  }

  [ANSWER](question: Question, signal: AbortSignal | undefined): Promise<Row[]> {
    return aggregate(this.#session, this.#criteria, question, signal);
  }

  [MATCHING_TERMS](given: readonly Term[]): Query {
    const terms = this.#criteria.view?.limitTerms(given) ?? given;
    const { since, before } = rangeOf(terms);
    const narrowed = this.#narrow(...terms.filter(({ range }) => range === undefined).map(termFilter));
    const later = since === undefined ? narrowed : narrowed.since(since);
    return before === undefined ? later : later.before(before);
  }

  named(...patterns: NamePattern[]): Query {
    return this.#narrow(nameFilter(patterns));
  }

  level(level: Level): Query {
    return this.#narrow(levelFilter(LEVELS.slice(rankOf(withQueryErrors(() => checkLevel(level, 'level()'))))));
  }

  source(source: string): Query {
    const condition = sql`source = ${keyOf(checkText(source, 'A source'))}`;
    return this.#narrow(() => ({ condition }));
  }

  actor(refOrType: RefSource | string): Query {
    return this.#narrowByRef(['actor'], refOrType, 'actor');
  }

  target(refOrType: RefSource | string): Query {
    return this.#narrowByRef(['target'], refOrType, 'target');
  }

  group(refOrType: RefSource | string): Query {
    return this.#narrowByRef(['group'], refOrType, 'group');
  }

  about(refOrType: RefSource | string): Query {
    return this.#narrowByRef(ROLES, refOrType, 'reference of about()');
  }

  tagged(...tags: (string | Api.ExpectedFields)[]): Query {
    const fields = tags.map((tag) => (typeof tag === 'string' ? { [tag]: isSet } : tag));
    return this.#narrow(...fields.flatMap((each) => fieldFilters('tags', each, 'tagged()')));
  }

  inContext(fieldsOrPath: Api.ExpectedFields | string, expected?: Api.Expected): Query {
    return this.#narrowByFields('context', fieldsOrPath, expected, 'inContext()');
  }

  where(fieldsOrPath: Api.ExpectedFields | string, expected?: Api.Expected): Query {
    return this.#narrowByFields('payload', fieldsOrPath, expected, 'where()');
  }

  requestId(id: string | number): Query {
    const key = keyOf(typeof id === 'number' ? String(id) : checkText(id, 'A request id'));
    return this.#narrow(() => keyIn('request_id', [key], 'request'));
  }

  roots(): Query {
    return this.#narrow(() => ({ condition: raw('parent_id IS NULL') }));
  }

  childrenOf(parent: { readonly id: string } | string): Query {
    const key = keyOf(checkText(typeof parent === 'object' ? parent?.id : parent, `A parent's id`));
    return this.#narrow(() => keyIn('parent_id', [key], 'parent'));
  }

  since(moment: Api.Moment): Query {
    const ns = nanosecondsOf(moment, 'since()');
    const { since = ns } = this.#criteria;
    return this.#with({ since: ns > since ? ns : since });
  }

  before(moment: Api.Moment): Query {
    const ns = nanosecondsOf(moment, 'before()');
    const { before = ns } = this.#criteria;
    return this.#with({ before: ns < before ? ns : before });
  }

  between(from: Api.Moment, to: Api.Moment): Query {
    return this.since(nanosecondsOf(from, 'between()')).before(nanosecondsOf(to, 'between()'));
  }

  search(text: string): Query {
    return checkText(text, 'A search') === '' ? this : this.#narrow(searchFilter(text));
  }

  oldestFirst(): Query {
    return this.#with({ newestFirst: false });
  }

  newestFirst(): Query {
    return this.#with({ newestFirst: true });
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<ReportedEvent> {
    for await (const rows of (await this.#plan({}, 'for await')).rows(EVENT_COLUMNS))
      yield* this.#shown(rows.map(eventOf));
  }

  async all(options: Api.AbortOptions = {}): Promise<ReportedEvent[]> {
    return (await this.#read(await this.#plan(options, 'all()'), Infinity)).events;
  }

  async first(options: Api.AbortOptions = {}): Promise<ReportedEvent | undefined> {
    return (await this.#read(await this.#plan(options, 'first()'), 1)).events[0];
  }

  async page(options: Api.PageOptions = {}): Promise<Api.Page> {
    checkQueryOptions(options, ['limit', 'after', 'signal'], 'page()');
    const limit = checkCount(options.limit ?? 50, MAX_PAGE_EVENTS, 'The limit of page()');
    const kind = this.#criteria.newestFirst ? '1n' : '1o';
    const { after = null, signal } = options;
    const [ns, pos] = after === null ? [] : readCursor(after, kind, (length) => length === 2);
    const from = ns === undefined || pos === undefined ? undefined : { ns, pos };
    const { events, positions } = await this.#read(await this.#plan({ signal }, 'page()'), limit + 1, from);
    const last = events.length > limit ? positions[limit - 1] : undefined;
    return { events: events.slice(0, limit), next: last && writeCursor(kind, [last.ns, last.pos]) };
  }

  async count(options: Api.AbortOptions = {}): Promise<number> {
    const scan = await this.#plan(options, 'count()');
    if (!scan.fieldTests?.length) return countAll(scan);
    const [row] = await this[ANSWER](unlimited({}), options.signal);
    return row?.count as number;
  }

  countBy(field: 'name', options?: Api.AbortOptions): Promise<Api.Count[]>;
  countBy(field: 'level', options?: Api.AbortOptions): Promise<Api.Count<Level>[]>;
  countBy(field: string, options?: Api.AbortOptions): Promise<Api.Count<string | null>[]>;
  async countBy(field: string, options: Api.AbortOptions = {}): Promise<Api.Count<string | null>[]> {
    if (!['name', 'level', 'source'].includes(field)) throw new QueryError('countBy() takes name, level or source.');
    const rows = await this.#ask(options, 'countBy()')(unlimited({ by: field }));
    const counts = rows.map((row) => ({ value: row[field] as string | null, count: row.count as number }));
    return counts.sort((a, b) => b.count - a.count || Number(b.value === null) - Number(a.value === null));
  }

  async countOverTime(options: Api.AbortOptions & { bucketMs: number }): Promise<Api.TimeBucket[]> {
    const bucketMs = checkCount(options?.bucketMs, MAX_BUCKET_MS, 'The bucketMs of countOverTime()');
    return countOverTime(this.#ask(options, 'countOverTime()', 'bucketMs'), bucketMs);
  }

  async overview(options: Api.AbortOptions & { limit?: number | undefined } = {}): Promise<Api.NameOverview[]> {
    const limit = checkCount(options?.limit ?? 50, MAX_PAGE_EVENTS, 'The limit of overview()');
    const rows = await this.#ask(
      options,
      'overview()',
      'limit',
    )(unlimited({ select: OVERVIEW_MEASURES, by: 'name', limit }));
    return rows.map((row) => overviewOf(row.name as string, row));
  }

  async aggregate<Measure extends string = 'count', By extends string = never>(
    options: AggregateOptions<Measure, By> = {},
  ): Promise<(AggregateRow<Measure, By> & { start: Date })[]> {
    const ask = this.#ask(options, 'aggregate()', ...QUESTION_OPTIONS);
    return (await ask(withQueryErrors(() => parseQuestion(options, inUtc)))) as (AggregateRow<Measure, By> & {
      start: Date;
    })[];
  }

  async arrivals(options: Api.ArrivalOptions = {}): Promise<Api.Arrivals> {
    checkQueryOptions(options, ['after', 'limit', 'waitForCommits', 'signal'], 'arrivals()');
    const limit = checkCount(options.limit ?? MAX_PAGE_EVENTS, MAX_PAGE_EVENTS, 'The limit of arrivals()');
    const found = await arrivals(this.#session, this.#criteria, { ...options, limit });
    return { ...found, events: this.#shown(found.events) };
  }

  follow(options: Api.FollowOptions = {}): AsyncIterableIterator<ReportedEvent> {
    checkQueryOptions(options, ['after', 'intervalMs', 'signal'], 'follow()');
    const intervalMs = checkCount(options.intervalMs ?? 500, 2 ** 31, 'The intervalMs of follow()');
    return follow((after) => this.arrivals({ after }), options.after, intervalMs, [options.signal, this.#closed]);
  }

  #with(changes: Partial<Criteria>): Query {
    return new Query(this.#session, this.#closed, this.#handle, { ...this.#criteria, ...changes });
  }

  #narrow(...more: Filter[]): Query {
    const filters = [...this.#criteria.filters, ...more];
    if (filters.length > MAX_FILTERS) throw new QueryError(`A query has at most ${MAX_FILTERS} filters.`);
    return this.#with({ filters });
  }

  #narrowByRef(roles: readonly Role[], given: unknown, what: string): Query {
    const ref = typeof given === 'string' ? given : withQueryErrors(() => resolveRef(this.#handle, given, what));
    return this.#narrow(refsFilter(roles, [ref]));
  }

  #narrowByFields(column: Section, fieldsOrPath: unknown, expected: unknown, place: string): Query {
    if (typeof fieldsOrPath === 'string') return this.#narrow(fieldFilter(column, fieldsOrPath, expected));
    return this.#narrow(...fieldFilters(column, fieldsOrPath, place));
  }

  #shown(events: ReportedEvent[]): ReportedEvent[] {
    const { view } = this.#criteria;
    return view === undefined ? events : events.map((event) => view.show(event));
  }

  #ask(options: Api.AbortOptions, place: string, ...known: string[]): Ask {
    checkQueryOptions(options, [...known, 'signal'], place);
    return (question) => this[ANSWER](question, options.signal);
  }

  #plan(options: Api.AbortOptions, place: string): Promise<Scan> {
    checkQueryOptions(options, ['signal'], place);
    return Scan.plan(this.#session, this.#criteria, options.signal);
  }

  async #read(
    scan: Scan,
    wanted: number,
    after?: RowPosition,
  ): Promise<{ events: ReportedEvent[]; positions: RowPosition[] }> {
    const events: ReportedEvent[] = [];
    const positions: RowPosition[] = [];
    for await (const rows of scan.rows(EVENT_COLUMNS, wanted, after)) {
      events.push(...this.#shown(rows.map(eventOf)));
      positions.push(...rows.map(({ ns, pos }) => ({ ns, pos })));
    }
    return { events, positions };
  }
}
