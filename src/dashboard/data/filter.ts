import type { JsonValue } from '../../core/event/event.js';
import { isLevel, LEVELS } from '../../core/event/levels.js';
import { refFromText } from '../../formats/text/ref-text.js';
import { QueryError } from '../../store/errors.js';
import type { EventQuery } from '../../store/query-api.js';
import { HttpError } from '../http/http-error.js';
import { shorten } from '../text/figures.js';
import { readTime, timeForUrl } from '../text/time-text.js';
import type { Zone } from '../../formats/text/zone.js';

export const FILTER_NAMES = [
  'q',
  'name',
  'level',
  'source',
  'actor',
  'target',
  'group',
  'tag',
  'requestId',
  'parent',
  'since',
  'before',
] as const;

export type FilterName = (typeof FILTER_NAMES)[number];

/** The filters as they appear in a URL. */
export type Filter = { readonly [Name in FilterName]?: string | undefined };

const MAX_FILTER_LENGTH = 2000;

export const quoted = (text: string): string => JSON.stringify(shorten(text, 60));

/** Reads the filters from a URL's parameters, without validation. */
export function filterIn(params: URLSearchParams): Filter {
  return Object.fromEntries(FILTER_NAMES.map((name) => [name, params.get(name) || undefined]));
}

/** Like `filterIn`, with validation. Ignoring a misspelt filter would show events as if they matched it. */
export function readFilter(params: URLSearchParams, others: readonly string[] = []): Filter {
  const known: readonly string[] = FILTER_NAMES;
  for (const [name, value] of params) {
    if (!known.includes(name) && !others.includes(name)) {
      throw new HttpError(400, `There is no filter ${quoted(name)}. The filters are ${FILTER_NAMES.join(', ')}.`);
    }
    if (params.getAll(name).length > 1) throw new HttpError(400, `"${name}" is given more than once.`, name);
    if (value.length > MAX_FILTER_LENGTH) {
      throw new HttpError(400, `"${name}" is longer than ${MAX_FILTER_LENGTH} characters.`, name);
    }
  }
  return filterIn(params);
}

export function isEmptyFilter(filter: Filter): boolean {
  return FILTER_NAMES.every((name) => filter[name] === undefined);
}

/** Parses `since` and `before` into timestamps. */
export function rangeOf(filter: Filter, zone: Zone): { since: bigint | undefined; before: bigint | undefined } {
  const [since, before] = (['since', 'before'] as const).map((name) => {
    const text = filter[name];
    const time = text === undefined ? undefined : readTime(text, zone);
    if (text === undefined || time !== undefined) return time;
    const forms = 'an age (15m, 24h, 7d), a date (2026-03-01) or a time (2026-03-01 14:30)';
    throw new HttpError(400, `"${name}" cannot be ${quoted(text)}. Give ${forms}.`, name);
  });
  if (since !== undefined && before !== undefined && since >= before) {
    throw new HttpError(400, '"since" has to be earlier than "before".', 'before');
  }
  return { since, before };
}

/** Converts the filter's dates to UTC. Relative times such as `15m` are kept. */
export function withUtcTimes(filter: Filter, zone: Zone): Filter {
  const { since, before } = rangeOf(filter, zone);
  const text = (given = '', time?: bigint): string =>
    time !== undefined && given.includes('-') ? timeForUrl(time) : given;
  return { ...filter, since: text(filter.since, since), before: text(filter.before, before) };
}

function byTag(query: EventQuery, text: string): EventQuery {
  const at = text.indexOf('=');
  if (at < 0) return query.tagged(text);
  if (at === 0) throw new QueryError('Give a key, or key=value.');
  // A URL cannot tell 7 from "7", so the value is matched by its text.
  const fits = (value: JsonValue): boolean => typeof value !== 'object' && String(value) === text.slice(at + 1);
  return query.tagged({ [text.slice(0, at)]: fits });
}

function narrow(query: EventQuery, name: Exclude<FilterName, 'since' | 'before'>, text: string): EventQuery {
  switch (name) {
    case 'q':
      return query.search(text);
    case 'name':
      return query.named(text);
    case 'level':
      if (!isLevel(text)) throw new QueryError(`Give one of ${LEVELS.join(', ')}.`);
      return query.level(text);
    case 'tag':
      return byTag(query, text);
    case 'parent':
      return query.childrenOf(text);
    case 'source':
    case 'requestId':
      return query[name](text);
    default: {
      const ref = refFromText(text);
      if (ref === undefined) throw new QueryError('Give a type and an id (Order:42), or a type alone.');
      return query[name](ref);
    }
  }
}

/** Builds the store's query for a filter. An invalid value throws an error that names its field. */
export function queryFor(events: EventQuery, filter: Filter, zone: Zone): EventQuery {
  const { since, before } = rangeOf(filter, zone);
  let query = events;
  if (since !== undefined) query = query.since(since);
  if (before !== undefined) query = query.before(before);
  for (const name of FILTER_NAMES) {
    const text = filter[name];
    if (text === undefined || name === 'since' || name === 'before') continue;
    try {
      query = narrow(query, name, text);
    } catch (error) {
      if (!(error instanceof QueryError)) throw error;
      throw new HttpError(400, `"${name}" cannot be ${quoted(text)}. ${error.message}`, name);
    }
  }
  return query;
}
