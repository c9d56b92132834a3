import { SHORTHAND } from '../../filters/shorthand.js';
import { FilterError } from '../../filters/syntax.js';
import { MAX_FILTER_LENGTH, parseFilter, parseTerms, type Term } from '../../filters/terms.js';
import { type ClockToInstant, Zone } from '../../formats/text/zone.js';
import { HttpError } from '../http/http-error.js';
import { shorten } from '../text/figures.js';
import { readTime, timeForUrl } from '../text/time-text.js';

/** The parameters that each stand for one term. The search box shows them as such. */
const SHORT_NAMES = [
  'name',
  'level',
  'source',
  'about',
  'actor',
  'target',
  'group',
  'tag',
  'requestId',
  'parent',
  'q',
] as const;

export const FILTER_NAMES = ['filter', ...SHORT_NAMES, 'since', 'before'] as const;

export type FilterName = (typeof FILTER_NAMES)[number];

/** The filters as they appear in a URL. `tz` is the zone of any time in them that has no offset, and UTC by default. */
export type Filter = { readonly [Name in FilterName | 'tz']?: string | undefined };

const VIEW_NAMES = ['sort', 'field', 'measure', 'newIn'] as const;

export type View = { readonly [Name in (typeof VIEW_NAMES)[number]]?: string | undefined };

/** The changes that remove the terms of the search box, and keep the time range. */
export const NO_TERMS: Filter = Object.fromEntries(['filter', ...SHORT_NAMES].map((name) => [name, undefined]));
export const NO_FILTER: Filter = { ...NO_TERMS, since: undefined, before: undefined, tz: undefined };

export const quoted = (text: string): string => JSON.stringify(shorten(text, 60));

/** Reads the filter and the view from a URL's parameters, without validation. */
export function stateIn(params: URLSearchParams): { filter: Filter; view: View } {
  const read = (names: readonly string[]): Record<string, string | undefined> =>
    Object.fromEntries(names.map((name) => [name, params.get(name) || undefined]));
  return { filter: read([...FILTER_NAMES, 'tz']), view: read(VIEW_NAMES) };
}

/** Ignoring a misspelt filter would show events as if they matched it. `others` are the route's own parameters. */
export function checkParams(params: URLSearchParams, others: readonly string[] = []): void {
  const known: readonly string[] = [...FILTER_NAMES, 'tz', ...VIEW_NAMES];
  for (const [name, value] of params) {
    if (!known.includes(name) && !others.includes(name)) {
      throw new HttpError(400, `There is no filter ${quoted(name)}. The filters are ${FILTER_NAMES.join(', ')}.`);
    }
    if (params.getAll(name).length > 1) throw new HttpError(400, `"${name}" is given more than once.`, name);
    // A cursor by arrival can be longer, and has a limit of its own.
    if (value.length > MAX_FILTER_LENGTH && name !== 'after') {
      throw new HttpError(400, `"${name}" is longer than ${MAX_FILTER_LENGTH} characters.`, name);
    }
  }
}

export function zoneOf({ tz = 'UTC' }: Filter): Zone {
  const zone = Zone.named(tz);
  if (zone === undefined) throw new HttpError(400, `There is no time zone ${quoted(tz)}.`, 'tz');
  return zone;
}

export function isEmptyFilter(filter: Filter): boolean {
  return FILTER_NAMES.every((name) => filter[name] === undefined);
}

/** Parses `since` and `before` into timestamps. */
function timesOf(filter: Filter, zone: Zone): { since: bigint | undefined; before: bigint | undefined } {
  const [since, before] = (['since', 'before'] as const).map((name) => {
    const text = filter[name];
    const time = text === undefined ? undefined : readTime(text, zone);
    if (text === undefined || time !== undefined) return time;
    const forms = 'an age (15m, 1h30m, 7d), today, yesterday, a date (2026-03-01) or a time (2026-03-01 14:30)';
    throw new HttpError(400, `"${name}" cannot be ${quoted(text)}. Give ${forms}.`, name);
  });
  if (since !== undefined && before !== undefined && since >= before) {
    throw new HttpError(400, '"since" has to be earlier than "before".', 'before');
  }
  return { since, before };
}

/** Converts the filter's dates to UTC. Relative times such as `15m` are kept. */
export function withUtcTimes(filter: Filter, zone: Zone): Filter {
  const { since, before } = timesOf(filter, zone);
  const text = (given = '', time?: bigint): string =>
    time !== undefined && given.includes('-') ? timeForUrl(time) : given;
  return { ...filter, since: text(filter.since, since), before: text(filter.before, before) };
}

const write = (name: Exclude<FilterName, 'filter'>, text: string): string =>
  SHORTHAND[name === 'q' ? 'search' : name](text);

/** The whole filter, but for `since` and `before`, as the text of the search box. */
export function searchTextOf(filter: Filter): string {
  const terms = SHORT_NAMES.flatMap((name) => {
    const text = filter[name];
    try {
      return text === undefined ? [] : write(name, text);
    } catch {
      // The page that shows it says what is wrong.
      return `${name}=${text ?? ''}`;
    }
  });
  return [filter.filter ?? [], terms].flat().join(' ');
}

/** The filter with more terms. */
export function withTerms(filter: Filter, terms: string): Filter {
  const text = filter.filter ?? '';
  return ` ${text} `.includes(` ${terms} `) ? filter : { ...filter, filter: `${text} ${terms}`.trimStart() };
}

/** An invalid value throws an error that names its parameter. */
export function termsOf(filter: Filter): Term[] {
  const zone = zoneOf(filter);
  timesOf(filter, zone);
  return parseAll(filter, zone.instantOf);
}

/** Whether the filter has `today`, or another time that would mean something else in another zone. */
export function dependsOnZone(filter: Filter): boolean {
  let isAsked = false;
  try {
    parseAll(filter, (ms) => ((isAsked = true), ms));
  } catch {
    // The page shows the mistake.
  }
  return isAsked;
}

function parseAll(filter: Filter, zone: ClockToInstant): Term[] {
  return FILTER_NAMES.flatMap((name) => {
    const text = filter[name];
    try {
      if (text === undefined) return [];
      return name === 'filter' ? parseFilter(text, zone) : parseTerms(write(name, text), zone);
    } catch (error) {
      const { reason, span } =
        error instanceof FilterError ? error : { reason: (error as Error).message, span: undefined };
      if (name === 'filter') throw new HttpError(400, reason, name, span);
      throw new HttpError(400, `"${name}" cannot be ${quoted(text ?? '')}. ${reason}`, name);
    }
  });
}
