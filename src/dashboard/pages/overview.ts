import { quoted } from '../data/filter.js';
import { IS_ABORTED, type OverviewRow } from '../data/overview.js';
import { HttpError } from '../http/http-error.js';
import { filterBar, rangeLinks } from '../parts/filter-bar.js';
import { layout } from '../parts/layout.js';
import { linkWith } from '../parts/pick.js';
import { barCell, DASH } from '../parts/summary.js';
import { linkTo, type Site } from '../site.js';
import { formatCount, formatDuration, formatShare } from '../text/figures.js';
import { type Content, type Html, html } from '../text/markup.js';
import { noEvents } from './events.js';

const MAX_NAMES = 100;

const PERCENTILES = ['p50', 'p95', 'p99', 'max'] as const;
const HEADINGS = {
  count: 'Events',
  errors: 'Errors',
  share: 'Error share',
  aborted: 'Aborted',
  p50: 'p50',
  p95: 'p95',
  p99: 'p99',
  max: 'Max',
};

export type Sort = keyof typeof HEADINGS;

export function readSort(text: string | undefined): Sort {
  if (!text) return 'count';
  if (Object.hasOwn(HEADINGS, text)) return text as Sort;
  throw new HttpError(
    400,
    `"sort" cannot be ${quoted(text)}. Give one of ${Object.keys(HEADINGS).join(', ')}.`,
    'sort',
  );
}

function sortKey(row: OverviewRow, sort: Sort): number {
  if (sort === 'share') return row.errors / row.count;
  return sort === 'count' || sort === 'errors' || sort === 'aborted'
    ? (row[sort] ?? 0)
    : (row.durationMs?.[sort] ?? -1);
}

function totals(names: readonly OverviewRow[]): Html {
  const sum = (field: 'count' | 'errors'): number => names.reduce((total, row) => total + row[field], 0);
  const slowest = names.reduce((a, b) => (sortKey(b, 'p95') > sortKey(a, 'p95') ? b : a));
  const noted = (figure: string, note: string): Html => html`${figure} <span class="faint">${note}</span>`;
  const figures: Record<string, Content> = {
    Events: formatCount(sum('count')),
    Errors: noted(formatCount(sum('errors')), formatShare(sum('errors'), sum('count'))),
    Names: formatCount(names.length),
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

function overviewRow(site: Site, { name, terms, count, errors, aborted, durationMs }: OverviewRow, most: number): Html {
  const failures = html`<a class="bad" href="${linkWith(site, `${terms} level>=error`)}">${formatCount(errors)}</a>`;
  return html`<tr>
    <td><a class="name" data-open href="${linkWith(site, terms)}">${name}</a></td>
    ${barCell(count, errors, most)}
    <td class="number">${formatCount(count)}</td>
    <td class="number">${errors === 0 ? DASH : failures}</td>
    <td class="number">${errors === 0 ? DASH : formatShare(errors, count)}</td>
    ${aborted !== undefined && html`<td class="number">${aborted === 0 ? DASH : html`<a class="link" href="${linkWith(site, `${terms} ${IS_ABORTED}`)}">${formatCount(aborted)}</a>`}</td>`}
    ${PERCENTILES.map((key) => html`<td class="number">${durationMs ? formatDuration(durationMs[key]) : DASH}</td>`)}
  </tr>`;
}

/** `busiest` has the busiest first. */
function overviewTable(site: Site, heading: string, sort: Sort, busiest: readonly OverviewRow[]): Html {
  const columns = Object.entries(HEADINGS).filter(([key]) => key !== 'aborted' || busiest[0]?.aborted !== undefined);
  const headings = columns.map(([key, label]) => {
    const link = html`<a href="${linkTo(site, '/overview', { sort: key })}">${label}</a>`;
    return html`<th class="number" ${key === sort && html`aria-sort="descending"`}>${link}</th>`;
  });
  const rows = busiest.toSorted((a, b) => sortKey(b, sort) - sortKey(a, sort)).slice(0, MAX_NAMES);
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

export function overviewPage(
  site: Site,
  sort: Sort,
  names: readonly OverviewRow[],
  routes: readonly OverviewRow[],
): Html {
  const first = (rows: readonly OverviewRow[], nouns: string): string | undefined =>
    rows.length > MAX_NAMES ? `The first ${MAX_NAMES} of ${formatCount(rows.length)} ${nouns}` : undefined;
  const byRoute = html`<section class="card" aria-label="Requests by route">
    <header>
      <h2>${first(routes, 'routes') ?? 'Requests by route'}</h2>
    </header>
    ${overviewTable(site, 'Route', sort, routes)}
  </section>`;
  return layout(
    site,
    { title: 'Overview', section: 'Overview' },
    html`<h1 class="unseen">Overview</h1>
      ${filterBar(site, '/overview')} ${names.length > 0 && totals(names)}
      <section class="card">
        <header>
          <h2>${first(names, 'names') ?? 'Events by name'}</h2>
          <div class="push">${rangeLinks(site, '/overview')}</div>
        </header>
        ${names.length > 0 ? overviewTable(site, 'Name', sort, names) : noEvents(site, '/overview')}
      </section>
      ${routes.length > 0 && byRoute}`,
  );
}
