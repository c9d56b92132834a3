import { LEVELS } from '../../core/event/levels.js';
import { type Filter, type FilterName, isEmptyFilter } from '../data/filter.js';
import { linkTo, type Site } from '../site.js';
import { type Content, type Html, html } from '../text/markup.js';
import { timeForField } from '../text/time-text.js';
import { icon } from './icons.js';

/** The filter form. `path` is the page that it filters, and `invalid` names the field with an error, if any. */
export function filterBar(site: Site, path: '/' | '/overview', filter: Filter, invalid?: string): Html {
  const frame = (name: FilterName, label: Content, control: Content, kind = ''): Html => {
    const without = linkTo(site, path, { ...filter, [name]: undefined });
    const clear = html`<a href="${without}" aria-label="Remove this filter">${icon('close')}</a>`;
    return html`<div class="field ${kind} ${filter[name] && 'set'}">
      <label for="${name}">${label}</label> ${control}
      ${filter[name] ? clear : name === 'q' && html`<kbd class="scripted">/</kbd>`}
    </div>`;
  };
  const identity = (name: FilterName): Html =>
    html`id="${name}" name="${name}" aria-invalid="${String(name === invalid)}"`;
  const field = (name: FilterName, label: Content, hint: string, kind?: string, value = filter[name]): Html =>
    frame(
      name,
      label,
      html`<input ${identity(name)} value="${value}" placeholder="${hint}" spellcheck="false" autocapitalize="off" />`,
      kind,
    );
  const timeField = (name: 'since' | 'before', label: string, hint: string): Html =>
    field(name, label, hint, 'wide', timeForField(filter[name] ?? '', site.zone));

  const levels = ['', ...LEVELS].map((level) => {
    const label = level === '' ? 'any' : level === 'fatal' ? level : `${level} and up`;
    return html`<option value="${level}" ${level === filter.level && 'selected'}>${label}</option>`;
  });
  return html`<form class="filters" role="search" action="${linkTo(site, '/filter')}" autocomplete="off">
    <input type="hidden" name="page" value="${path}" />
    <input type="hidden" name="zone" value="${site.zone.name}" />
    ${field('q', html`${icon('search')}<span class="unseen">Search</span>`, 'Search names, messages and payloads', 'text')}
    <div class="more">
      ${field('name', 'Name', 'order.*', 'long')}
      ${frame(
        'level',
        'Level',
        html`<select ${identity('level')}>
          ${levels}
        </select>`,
      )}
      ${timeField('since', 'Since', '15m, 7d or a date')} ${timeField('before', 'Before', 'YYYY-MM-DD hh:mm')}
      ${field('actor', 'Actor', 'User:7')} ${field('target', 'Target', 'Invoice:31')}
      ${field('group', 'Group', 'Order:42')} ${field('source', 'Source', 'http')} ${field('tag', 'Tag', 'key=value')}
      ${field('requestId', 'Request', 'id')} ${filter.parent && field('parent', 'Parent', 'id')}
    </div>
    <div class="actions">
      <button type="button" class="button" aria-expanded="false">All filters</button>
      ${!isEmptyFilter(filter) && html`<a class="button" href="${linkTo(site, path)}">Clear</a>`}
      <button class="button primary">Apply</button>
    </div>
  </form>`;
}

const RANGES = ['15m', '1h', '24h', '7d', '30d', undefined];

/** Links to the usual spans of time, which keep the other filters. */
export function rangeLinks(site: Site, path: string, filter: Filter): Html {
  const links = RANGES.map((since) => {
    const current = filter.since === since && filter.before === undefined;
    const link = linkTo(site, path, { ...filter, since, before: undefined });
    return html`<a href="${link}" ${current && html`aria-current="true"`}>${since ?? 'All'}</a>`;
  });
  return html`<nav class="segments" aria-label="Time range">${links}</nav>`;
}
