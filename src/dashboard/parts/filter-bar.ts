import { Zone } from '../../formats/text/zone.js';
import {
  dependsOnZone,
  FILTER_NAMES,
  type FilterName,
  isEmptyFilter,
  NO_FILTER,
  NO_TERMS,
  searchTextOf,
} from '../data/filter.js';
import { type LinkParams, linkTo, type Site, stateWith } from '../site.js';
import { type Content, type Html, html } from '../text/markup.js';
import { timeForField } from '../text/time-text.js';
import { icon } from './icons.js';

/** The pages that have the filter form, with their names. */
export const FILTERED_PAGES = {
  '/': 'Events',
  '/errors': 'Errors',
  '/overview': 'Overview',
  '/breakdown': 'Breakdown',
} as const;

export type FilteredPage = keyof typeof FILTERED_PAGES;

export const filteredPage = (path: string | null): FilteredPage =>
  path !== null && Object.hasOwn(FILTERED_PAGES, path) ? (path as FilteredPage) : '/';

const EXAMPLE = 'about=Order:42   level>=warn   payload.status>=500   -payload.path=/health   or any words';

/** The filter form. `path` is the page that it filters, and `invalid` names the parameter with an error, if any. */
export function filterBar(site: Site, path: FilteredPage, invalid?: string): Html {
  const { filter } = site;
  const typedIn = Zone.named(filter.tz ?? 'UTC') ?? Zone.UTC;
  const isZoned = dependsOnZone(filter);
  const isTime = (name: string | undefined): boolean => name === 'since' || name === 'before';
  const field = (name: FilterName, label: Content, value: string, hint: string, more: Content = ''): Html => {
    const without = linkTo(site, path, isTime(name) ? { [name]: undefined } : NO_TERMS);
    const isInvalid = isTime(name) ? name === invalid : FILTER_NAMES.some((each) => each === invalid && !isTime(each));
    const clear = html`<a href="${without}" aria-label="Remove this filter">${icon('close')}</a>`;
    return html`<div class="field ${isTime(name) ? 'wide' : 'text'} ${value && 'set'}">
      <label for="${name}">${label}</label>
      <input
        id="${name}"
        name="${name}"
        aria-invalid="${String(isInvalid)}"
        value="${value}"
        placeholder="${hint}"
        spellcheck="false"
        autocapitalize="off"
        ${more}
      />
      ${value ? clear : !isTime(name) && html`<kbd class="scripted">/</kbd>`}
      ${!isTime(name) && html`<ul id="suggestions" role="listbox" aria-label="Suggestions" hidden></ul>`}
    </div>`;
  };
  const timeField = (name: 'since' | 'before', label: string, hint: string): Html =>
    field(name, label, timeForField(filter[name] ?? '', typedIn, site.zone), hint);
  const combobox = html`role="combobox" aria-autocomplete="list" aria-expanded="false" aria-controls="suggestions"
  data-suggest="${linkTo(site, '/suggest', { ...NO_TERMS, tz: isZoned ? typedIn.name : site.zone.name })}"`;
  const zoneNote = html`<p class="faint zone">
    This filter’s days and times are those of ${typedIn.name}.
    <a class="link" href="${linkTo(site, path, { tz: site.zone.name })}">Use ${site.zone.name}</a>
  </p>`;
  return html`<form class="filters" role="search" action="${site.base}/filter" autocomplete="off">
    <input type="hidden" name="page" value="${path}" />
    <input type="hidden" name="zone" value="${site.zone.name}" />
    ${hiddenState(site, { ...NO_FILTER, tz: isZoned ? typedIn.name : undefined })}
    ${field('filter', html`${icon('search')}<span class="unseen">Search</span>`, searchTextOf(filter), EXAMPLE, combobox)}
    ${timeField('since', 'Since', '15m, today or a date')} ${timeField('before', 'Before', 'YYYY-MM-DD hh:mm')}
    <div class="actions">
      ${!isEmptyFilter(filter) && html`<a class="button" href="${linkTo(site, path, NO_FILTER)}">Clear</a>`}
      <button class="button primary">Apply</button>
    </div>
    ${isZoned && typedIn.name !== site.zone.name && zoneNote}
  </form>`;
}

/** Makes a form carry the reader's filter and view, as a link does. */
export function hiddenState(site: Site, changes: LinkParams): Html[] {
  return stateWith(site, changes).map(([name, value]) => html`<input type="hidden" name="${name}" value="${value}" />`);
}

const RANGES = ['15m', '1h', '24h', '7d', '30d', undefined];

/** Links to the usual spans of time, which keep the other filters. */
export function rangeLinks(site: Site, path: string): Html {
  const { filter } = site;
  return segments(
    'Time range',
    RANGES.map((since) => ({
      label: since ?? 'All',
      link: linkTo(site, path, { since, before: undefined }),
      isCurrent: filter.since === since && filter.before === undefined,
    })),
  );
}

export function segments(name: string, choices: readonly { label: string; link: string; isCurrent: boolean }[]): Html {
  const links = choices.map(
    ({ label, link, isCurrent }) => html`<a href="${link}" ${isCurrent && html`aria-current="true"`}>${label}</a>`,
  );
  return html`<nav class="segments" aria-label="${name}">${links}</nav>`;
}
