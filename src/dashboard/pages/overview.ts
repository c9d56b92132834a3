import type { NameOverview } from '../../store/api/query.js';
import { quoted } from '../data/filter.js';
import type { RouteOverview, Routes } from '../data/routes.js';
import { HttpError } from '../http/http-error.js';
import { filterBar, rangeLinks } from '../parts/filter-bar.js';
import { layout } from '../parts/layout.js';
import { linkWith } from '../parts/pick.js';
import { barCell, DASH, sampleNote } from '../parts/summary.js';
import { linkTo, type Site } from '../site.js';
import { formatCount, formatDuration, formatShare } from '../text/figures.js';
import { type Content, type Html, html } from '../text/markup.js';
import { termFor } from '../text/term-text.js';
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

function overviewRow(site: Site, { name, terms, count, errors, durationMs }: RouteOverview, most: number): Html {
  const failures = html`<a class="bad" href="${linkWith(site, `${terms} level>=error`)}">${formatCount(errors)}</a>`;
  return html`<tr>
    <td><a class="name" data-open href="${linkWith(site, terms)}">${name}</a></td>
    ${barCell(count, errors, most)}
    <td class="number">${formatCount(count)}</td>
    <td class="number">${errors === 0 ? DASH : failures}</td>
    <td class="number">${errors === 0 ? DASH : formatShare(errors, count)}</td>
    ${PERCENTILES.map((key) => html`<td class="number">${durationMs ? formatDuration(durationMs[key]) : DASH}</td>`)}
  </tr>`;
}

/** `busiest` has the busiest first. */
function overviewTable(site: Site, heading: string, sort: Sort, busiest: readonly RouteOverview[]): Html {
  const headings = Object.entries(HEADINGS).map(([key, label]) => {
    const link = html`<a href="${linkTo(site, '/overview', { ...site.filter, sort: key })}">${label}</a>`;
    return html`<th class="number" ${key === sort && html`aria-sort="descending"`}>${link}</th>`;
  });
  const rows = busiest.slice(0, MAX_NAMES).sort((a, b) => sortKey(b, sort) - sortKey(a, sort));
  return html`<div class="scrolls">
    <table class="names">
      <thead>
        <tr>
          <th>${heading}</th>
          <th class="share">Volume</th>
          ${headings}
        </tr>
      </thead>
      <tbody>
        ${rows.map((row) => overviewRow(site, row, busiest[0]?.count ?? 0))}
      </tbody>
    </table>
  </div>`;
}

export function overviewPage(site: Site, sort: Sort, names: readonly NameOverview[], requests: Routes): Html {
  const { filter } = site;
  const { routes } = requests;
  const nameRows = names.slice(0, MAX_NAMES).map((row) => ({ ...row, terms: termFor('name', row.name) }));
  const byRoute = html`<section class="card" aria-label="Requests by route">
    <header>
      <h2>${routes.length > MAX_NAMES ? `The ${MAX_NAMES} busiest routes` : 'Requests by route'}</h2>
      ${sampleNote(requests, 'requests')}
    </header>
    ${overviewTable(site, 'Route', sort, routes)}
  </section>`;
  return layout(
    site,
    { title: 'Overview', section: 'Overview' },
    html`<h1 class="unseen">Overview</h1>
      ${filterBar(site, '/overview', filter)} ${names.length > 0 && totals(names)}
      <section class="card">
        <header>
          <h2>${names.length > MAX_NAMES ? `The ${MAX_NAMES} busiest names` : 'Busiest names'}</h2>
          <div class="push">${rangeLinks(site, '/overview', filter)}</div>
        </header>
        ${names.length > 0 ? overviewTable(site, 'Name', sort, nameRows) : noEvents(site, '/overview')}
      </section>
      ${routes.length > 0 && byRoute}`,
  );
}
