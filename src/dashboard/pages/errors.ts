import type { ErrorGroup, ErrorReport } from '../data/error-groups.js';
import { filterBar, rangeLinks, segments } from '../parts/filter-bar.js';
import { timeLabel } from '../parts/event-table.js';
import { layout } from '../parts/layout.js';
import { notice } from '../parts/notice.js';
import { linkWith } from '../parts/pick.js';
import { DASH, sampleNote } from '../parts/summary.js';
import { eventLink, linkTo, type Site } from '../site.js';
import { countOf, formatCount, percentOf, shorten } from '../text/figures.js';
import { type Html, html } from '../text/markup.js';
import { termFor } from '../text/term-text.js';

const MAX_GROUPS = 100;
const RELEASES_SHOWN = 2;
const BARS = 24;
const HEIGHT = 24;

/** Every group's line covers the same time, and is scaled to its own highest bar. */
function sparkline(times: readonly number[], [fromMs, toMs]: readonly [number, number]): Html {
  const counts = Array<number>(BARS).fill(0);
  for (const ms of times) {
    const at = toMs > fromMs ? Math.min(BARS - 1, Math.floor(((ms - fromMs) / (toMs - fromMs)) * BARS)) : BARS - 1;
    counts[at] = (counts[at] as number) + 1;
  }
  const most = Math.max(...counts);
  const bars = counts.map((count, at) => {
    const height = count === 0 ? 1 : Math.max(3, Math.round((count / most) * HEIGHT));
    return html`<rect
      class="${count === 0 ? 'trace' : 'error'}"
      x="${percentOf(at, BARS)}"
      width="${percentOf(0.75, BARS)}"
      y="${HEIGHT - height}"
      height="${height}"
    />`;
  });
  return html`<svg class="sparkline" role="img" aria-label="Over time: ${counts.join(', ')}">${bars}</svg>`;
}

function groupRow(site: Site, group: ErrorGroup, isNew: boolean, span: readonly [number, number]): Html {
  const { type, origin, latest, times, users } = group;
  const terms = `level>=error ${group.terms}`;
  const releases = [...group.releases];
  const chips = releases
    .slice(0, RELEASES_SHOWN)
    .map(
      (release) =>
        html`<a class="chip" href="${linkWith(site, `${terms} ${termFor('context.release', release)}`)}"
          >${release}</a
        > `,
    );
  const others =
    releases.length > RELEASES_SHOWN &&
    html`<span class="faint" title="${shorten(releases.join(', '), 500)}">+${releases.length - RELEASES_SHOWN}</span>`;
  return html`<tr>
    <td class="problem">
      <div>
        ${isNew && html`<span class="badge">New</span>`}
        <a class="name" data-open href="${linkWith(site, terms)}">${type}</a>
        <span class="summary" title="${latest.message}">${latest.message}</span>
      </div>
      <div class="faint">${origin && html`<code>${shorten(origin, 200)}</code>`}</div>
    </td>
    <td class="trend">${sparkline(times, span)}</td>
    <td class="number">${formatCount(times.length)}</td>
    <td class="number">${users.size === 0 ? DASH : formatCount(users.size)}</td>
    <td class="releases">${releases.length === 0 ? DASH : [chips, others]}</td>
    <td class="seen">${timeLabel(site, group.first, false)}</td>
    <td class="seen"><a href="${eventLink(site, latest.id)}">${timeLabel(site, latest.timestamp, false)}</a></td>
  </tr>`;
}

/** With `newIn`, it lists only the groups whose first event was in that release. */
export function errorsPage(site: Site, report: ErrorReport, newIn: string | undefined): Html {
  const { filter } = site;
  const params = { ...filter, newIn };
  const release = newIn ?? report.release;
  const isNew = ({ terms }: ErrorGroup): boolean =>
    release !== undefined && report.firstReleases.get(terms) === release;
  const groups = newIn === undefined ? report.groups : report.groups.filter(isNew);
  const span = report.groups.reduce<[number, number]>(
    ([from, to], { times }) => [Math.min(from, times.at(-1) as number), Math.max(to, times[0] as number)],
    [Infinity, -Infinity],
  );
  const views =
    release !== undefined &&
    segments('Errors to show', [
      { label: 'All errors', link: linkTo(site, '/errors', filter), isCurrent: newIn === undefined },
      {
        label: `New in ${shorten(release, 24)} (${formatCount(report.groups.filter(isNew).length)})`,
        link: linkTo(site, '/errors', { ...filter, newIn: release }),
        isCurrent: newIn !== undefined,
      },
    ]);
  const table = html`<div class="scrolls">
    <table class="errors">
      <thead>
        <tr>
          <th>Error</th>
          <th class="trend">Over time</th>
          <th class="number">Events</th>
          <th class="number">Users</th>
          <th class="releases">Releases</th>
          <th class="seen">First seen</th>
          <th class="seen">Last seen</th>
        </tr>
      </thead>
      <tbody>
        ${groups.slice(0, MAX_GROUPS).map((group) => groupRow(site, group, isNew(group), span))}
      </tbody>
    </table>
  </div>`;
  const none =
    report.groups.length === 0
      ? notice('inbox', 'No errors', html`<p>No event under these filters is at the level error or fatal.</p>`)
      : notice('inbox', 'No new errors', html`<p>Each of these errors was first seen in another release.</p>`);
  const kinds = `${countOf(groups.length, 'kind')} of error`;
  return layout(
    site,
    { title: 'Errors', section: 'Errors' },
    html`<h1 class="unseen">Errors</h1>
      ${filterBar(site, '/errors', filter)}
      <section class="card">
        <header>
          <h2>${groups.length > MAX_GROUPS ? `The ${MAX_GROUPS} commonest of ${kinds}` : kinds}</h2>
          ${views} ${sampleNote(report, 'errors')}
          <div class="push">${rangeLinks(site, '/errors', params)}</div>
        </header>
        ${groups.length > 0 ? table : none}
      </section>`,
  );
}
