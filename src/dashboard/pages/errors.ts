import { msToTimestamp } from '../../core/internal-event.js';
import type { ErrorGroup, ErrorReport } from '../data/error-groups.js';
import { filterBar, hiddenState, rangeLinks, segments } from '../parts/filter-bar.js';
import { timeLabel } from '../parts/event-table.js';
import { layout } from '../parts/layout.js';
import { notice } from '../parts/notice.js';
import { linkWith } from '../parts/pick.js';
import { DASH } from '../parts/summary.js';
import { eventLink, linkTo, type Site } from '../site.js';
import { countOf, formatCount, percentOf, shorten } from '../text/figures.js';
import { type Html, html } from '../text/markup.js';
import { termFor } from '../../filters/term-text.js';

const MAX_GROUPS = 100;
const MAX_RELEASES = 50;
const RELEASES_SHOWN = 2;
const HEIGHT = 24;

/** Every group's line covers the same time, and is scaled to its own highest bar. */
function sparkline(counts: readonly number[]): Html {
  const most = Math.max(...counts);
  const bars = counts.map((count, at) => {
    const height = count === 0 ? 1 : Math.max(3, Math.round((count / most) * HEIGHT));
    return html`<rect
      class="${count === 0 ? 'trace' : 'error'}"
      x="${percentOf(at, counts.length)}"
      width="${percentOf(0.75, counts.length)}"
      y="${HEIGHT - height}"
      height="${height}"
    />`;
  });
  return html`<svg class="sparkline" role="img" aria-label="Over time: ${counts.join(', ')}">${bars}</svg>`;
}

function groupRow(site: Site, group: ErrorGroup, isNew: boolean): Html {
  const { fingerprint, latest, count, users, releases } = group;
  const terms = `level>=error fingerprint=${fingerprint}`;
  const chips = releases
    .slice(0, RELEASES_SHOWN)
    .map(
      (release) =>
        html`<a class="chip" href="${linkWith(site, `${terms} ${termFor('context.release', release)}`)}"
          >${shorten(release, 200)}</a
        > `,
    );
  const others =
    releases.length > RELEASES_SHOWN &&
    html`<span class="faint" title="${shorten(releases.join(', '), 500)}">+${releases.length - RELEASES_SHOWN}</span>`;
  return html`<tr>
    <td class="problem">
      <div>
        ${isNew && html`<span class="badge">New</span>`}
        <a class="name" data-open href="${linkWith(site, terms)}">${latest.type}</a>
        <span class="summary" title="${latest.message}">${latest.message}</span>
      </div>
      <div class="faint">${latest.place && html`<code>${latest.place}</code>`}</div>
    </td>
    <td class="trend">${sparkline(group.bars)}</td>
    <td class="number">${formatCount(count)}</td>
    <td class="number">${users === 0 ? DASH : formatCount(users)}</td>
    <td class="releases">${releases.length === 0 ? DASH : [chips, others]}</td>
    <td class="seen">${timeLabel(site, msToTimestamp(group.first.getTime()), false)}</td>
    <td class="seen"><a href="${eventLink(site, latest.id)}">${timeLabel(site, latest.timestamp, false)}</a></td>
  </tr>`;
}

function releasePicker(site: Site, releases: readonly string[], chosen: string): Html {
  const offered = new Set([...releases.slice(0, MAX_RELEASES), chosen]);
  const options = [...offered].map(
    (release) => html`<option value="${release}" ${release === chosen && 'selected'}>${shorten(release, 40)}</option>`,
  );
  return html`<form class="row" action="${site.base}/errors">
    ${hiddenState(site, { newIn: undefined })}
    <div class="field">
      <label for="release">Release</label>
      <select id="release" name="newIn">
        ${options}
      </select>
    </div>
    <button class="button">Show its new errors</button>
  </form>`;
}

/** With `newIn`, it lists only the groups that are new in that release. */
export function errorsPage(site: Site, report: ErrorReport): Html {
  const { newIn } = site.view;
  const release = newIn ?? report.releases[0];
  const isNew = ({ firstRelease }: ErrorGroup): boolean => release !== undefined && firstRelease === release;
  const groups = newIn === undefined ? report.groups : report.groups.filter(isNew);
  const views = release !== undefined && [
    segments('Errors to show', [
      { label: 'All errors', link: linkTo(site, '/errors', { newIn: undefined }), isCurrent: newIn === undefined },
      {
        label: `New in ${shorten(release, 24)} (${formatCount(report.groups.filter(isNew).length)})`,
        link: linkTo(site, '/errors', { newIn: release }),
        isCurrent: newIn !== undefined,
      },
    ]),
    report.releases.length > 1 && releasePicker(site, report.releases, release),
  ];
  const table = html`<div class="scrolls">
    <table class="errors">
      <thead>
        <tr>
          <th>Error</th>
          <th class="trend">Over time</th>
          <th class="number" title="A failure that one request reports twice counts once">Failures</th>
          <th class="number">Users</th>
          <th class="releases">Releases</th>
          <th class="seen">First seen</th>
          <th class="seen">Last seen</th>
        </tr>
      </thead>
      <tbody>
        ${groups.slice(0, MAX_GROUPS).map((group) => groupRow(site, group, isNew(group)))}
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
      ${filterBar(site, '/errors')}
      <section class="card">
        <header>
          <h2>${groups.length > MAX_GROUPS ? `The ${MAX_GROUPS} commonest of ${kinds}` : kinds}</h2>
          ${views}
          <div class="push">${rangeLinks(site, '/errors')}</div>
        </header>
        ${groups.length > 0 ? table : none}
      </section>`,
  );
}
