import type { JsonValue, Ref, ReportedEvent } from '../../core/event/event.js';
import { LEVELS, rankOf } from '../../core/event/levels.js';
import { valueAt } from '../../core/event/message.js';
import { nameMatcher } from '../../core/event/name-pattern.js';
import { typedRef } from '../../formats/text/ref-text.js';
import type { EventQuery } from '../../store/query-api.js';
import { choice, durationMsOf } from '../arguments.js';
import { UsageError } from '../exit.js';
import type { FILTER_FLAGS, Values } from '../flags.js';
import { fieldTestOf } from './field-test.js';
import { momentOf } from './moment.js';

export type FilterValues = Values<typeof FILTER_FLAGS>;

/**
 * One filter in two forms: `matches` tests an event from a file, and `narrow` adds the filter to a store query.
 * `narrow` is absent if the store does not support the filter.
 */
type Filter = readonly [matches: (event: ReportedEvent) => boolean, narrow?: (query: EventQuery) => EventQuery];

/** The combined filter flags. They select the same events from a file and from a database. */
export interface Selection {
  readonly matches: (event: ReportedEvent) => boolean;
  /** Adds the filters that the store supports to the query, and returns a test for the others, if there are any. */
  narrow(query: EventQuery): [query: EventQuery, postFilter: ((event: ReportedEvent) => boolean) | undefined];
}

function containsText(value: JsonValue | undefined, lowered: string): boolean {
  if (value === null || value === undefined) return false;
  if (typeof value !== 'object') return String(value).toLowerCase().includes(lowered);
  return Object.values(value).some((inner) => containsText(inner, lowered));
}

function refFilter(role: 'actor' | 'target' | 'group', given: string): Filter {
  const wanted = typedRef(given);
  if (wanted === undefined) throw new UsageError(`--${role} takes a type and an id (User:7), or a type alone.`);
  const fits = (ref: Ref | undefined): boolean =>
    typeof wanted === 'string' ? ref?.type === wanted : ref?.type === wanted.type && ref.id === wanted.id;
  return [(event) => fits(event[role]), (query) => query[role](wanted)];
}

function fieldFilter(flag: 'tag' | 'where' | 'context', given: string): Filter {
  const { path, passes } = fieldTestOf(flag, given);
  const part = ({ tag: 'tags', where: 'payload', context: 'context' } as const)[flag];
  const method = ({ tag: 'tagged', where: 'where', context: 'inContext' } as const)[flag];
  const matches = (event: ReportedEvent): boolean => {
    const value = valueAt(event[part], path);
    return value !== undefined && passes(value);
  };
  return [matches, (query) => query[method]({ [path]: passes })];
}

function* timeFilters({ since, before, 'min-duration': minDuration }: FilterValues): Generator<Filter> {
  const from = since === undefined ? undefined : momentOf('since', since);
  const to = before === undefined ? undefined : momentOf('before', before);
  if (from !== undefined && to !== undefined && from >= to) {
    throw new UsageError('--since must be earlier than --before, or nothing can match.');
  }
  if (from !== undefined) yield [(event) => event.timestamp >= from, (query) => query.since(from)];
  if (to !== undefined) yield [(event) => event.timestamp < to, (query) => query.before(to)];
  if (minDuration === undefined) return;
  const min = durationMsOf('min-duration', minDuration);
  yield [({ durationMs }) => durationMs !== undefined && durationMs >= min];
}

function* filtersOf(values: FilterValues): Generator<Filter> {
  const { name, level, source, search, roots, 'request-id': requestId, 'children-of': parentId } = values;
  if (name !== undefined) {
    const named = nameMatcher(name);
    yield [(event) => named(event.name), (query) => query.named(name)];
  }
  if (level !== undefined) {
    const min = choice('level', level, LEVELS);
    yield [(event) => rankOf(event.level) >= rankOf(min), (query) => query.level(min)];
  }
  yield* timeFilters(values);
  if (source !== undefined) yield [(event) => event.source === source, (query) => query.source(source)];
  for (const role of ['actor', 'target', 'group'] as const) {
    if (values[role] !== undefined) yield refFilter(role, values[role]);
  }
  if (requestId !== undefined) {
    const fits = (id: JsonValue | undefined): boolean => (typeof id === 'number' ? String(id) : id) === requestId;
    yield [(event) => fits(event.context.requestId), (query) => query.requestId(requestId)];
  }
  if (parentId !== undefined) yield [(event) => event.parentId === parentId, (query) => query.childrenOf(parentId)];
  if (roots) yield [(event) => event.parentId === undefined, (query) => query.roots()];
  for (const flag of ['tag', 'where', 'context'] as const) {
    for (const given of values[flag] ?? []) yield fieldFilter(flag, given);
  }
  if (search !== undefined) {
    const lowered = search.toLowerCase();
    const found = (event: ReportedEvent): boolean =>
      containsText([event.name, event.message ?? null, event.payload], lowered);
    yield [found, (query) => query.search(search)];
  }
}

export function selectionOf(values: FilterValues): Selection {
  const filters = [...filtersOf(values)];
  const allOf = (some: Filter[]) => (event: ReportedEvent) => some.every(([matches]) => matches(event));
  const unsupported = filters.filter(([, narrow]) => narrow === undefined);
  return {
    matches: allOf(filters),
    narrow: (query) => [
      filters.reduce((narrowed, [, narrow]) => narrow?.(narrowed) ?? narrowed, query),
      unsupported.length === 0 ? undefined : allOf(unsupported),
    ],
  };
}
