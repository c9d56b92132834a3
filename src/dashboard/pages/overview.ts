import type { NameOverview } from '../../store/query-api.js';
import { type Filter, quoted } from '../data/filter.js';
import { HttpError } from '../http/http-error.js';
import { filterBar, rangeLinks } from '../parts/filter-bar.js';
import { layout } from '../parts/layout.js';
import { linkTo, type Site } from '../site.js';
import { formatCount, formatDuration, formatShare, percentOf } from '../text/figures.js';
import { type Content, type Html, html } from '../text/markup.js';
import { noEvents } from './events.js';

const MAX_NAMES = 100;
/** The store's maximum. The totals are sums over these names, which avoids a second scan of the events. */
export const NAMES_COUNTED = 10_000;

const PERCENTILES = ['p50', 'p95', 'p99', 'max'] as const;
const HEADINGS = {
  count: 'Events',
  errors: 'Errors',
  share: 'Error share',
  p50: 'p50',
  p95: 'p95',
  p99: 'p99',
  max: 'Max',
};

export type Sort = keyof typeof HEADINGS;

export function readSort(text: string | null): Sort {
  if (!text) return 'count';
  if (Object.hasOwn(HEADINGS, text)) return text as Sort;
  throw new HttpError(400, `"sort" cannot be ${quoted(text)}. Give one of ${Object.keys(HEADINGS).join(', ')}.`);
}

function sortKey(row: NameOverview, sort: Sort): number {
  if (sort === 'share') return row.errors / row.count;
  return sort === 'count' || sort === 'errors' ? row[sort] : (row.durationMs?.[sort] ?? -1);
}

function totals(names: readonly NameOverview[]): Html {
  const sum = (field: 'count' | 'errors'): number => names.reduce((total, row) => total + row[field], 0);
  const atLeast = names.length === NAMES_COUNTED ? 'At least ' : '';
  const slowest = names.reduce((a, b) => (sortKey(b, 'p95') > sortKey(a, 'p95') ? b : a));
  const noted = (figure: string, note: string): Html => html`${figure} <span class="faint">${note}</span>`;
  const figures: Record<string, Content> = {
    Events: atLeast + formatCount(sum('count')),
    Errors: noted(atLeast + formatCount(sum('errors')), formatShare(sum('errors'), sum('count'))),
    Names: atLeast + formatCount(names.length),
    'Slowest p95': slowest.durationMs ? noted(formatDuration(slowest.durationMs.p95), slowest.name) : '–',
  };
  const cards = Object.entries(figures).map(
    ([label, figure]) =>
      html`<div class="card pad">
        <dt>${label}</dt>
        <dd>${figure}</dd>
      </div>`,
  );
  return html`<dl class="totals">${cards}</dl>`;
}

function nameRow(site: Site, filter: Filter, { name, count, errors, durationMs }: NameOverview, most: number): Html {
  const dash = html`<span class="faint">–</span>`;
  const failures = linkTo(site, '/', { ...filter, name, level: filter.level === 'fatal' ? 'fatal' : 'error' });
  return html`<tr>
    <td><a class="name" data-open href="${linkTo(site, '/', { ...filter, name })}">${name}</a></td>
    <td class="share">
      <svg aria-hidden="true">
        <rect class="info" width="${percentOf(Math.max(count, most / 200), most)}" height="8" rx="2" />
        <rect class="error" width="${percentOf(errors, most)}" height="8" rx="2" />
      </svg>
    </td>
    <td class="number">${formatCount(count)}</td>
    <td class="number">${errors === 0 ? dash : html`<a class="bad" href="${failures}">${formatCount(errors)}</a>`}</td>
    <td class="number">${errors === 0 ? dash : formatShare(errors, count)}</td>
    ${PERCENTILES.map((key) => html`<td class="number">${durationMs ? formatDuration(durationMs[key]) : dash}</td>`)}
  </tr>`;
}

export function overviewPage(site: Site, filter: Filter, sort: Sort, names: readonly NameOverview[]): Html {
  const headings = Object.entries(HEADINGS).map(([key, label]) => {
    const link = html`<a href="${linkTo(site, '/overview', { ...filter, sort: key })}">${label}</a>`;
    return html`<th class="number" ${key === sort && html`aria-sort="descending"`}>${link}</th>`;
  });
  const rows = names.slice(0, MAX_NAMES).sort((a, b) => sortKey(b, sort) - sortKey(a, sort));
  const table = html`<div class="scrolls">
    <table class="names">
      <thead>
        <tr>
          <th>Name</th>
          <th class="share">Volume</th>
          ${headings}
        </tr>
      </thead>
      <tbody>
        ${rows.map((row) => nameRow(site, filter, row, names[0]?.count ?? 0))}
      </tbody>
    </table>
  </div>`;
  return layout(
    site,
    { title: 'Overview', section: 'Overview', filter },
    html`<h1 class="unseen">Overview</h1>
      ${filterBar(site, '/overview', filter)} ${names.length > 0 && totals(names)}
      <section class="card">
        <header>
          <h2>${names.length > MAX_NAMES ? `The ${MAX_NAMES} busiest names` : 'Busiest names'}</h2>
          <div class="push">${rangeLinks(site, '/overview', filter)}</div>
        </header>
        ${names.length > 0 ? table : noEvents(site, '/overview', filter)}
      </section>`,
  );
}
