import type { Breakdown, ValueCount } from '../data/breakdown.js';
import { withTerms } from '../data/filter.js';
import { filterBar, rangeLinks } from '../parts/filter-bar.js';
import { layout } from '../parts/layout.js';
import { excludeLink, linkWith } from '../parts/pick.js';
import { barCell, DASH, sampleNote } from '../parts/summary.js';
import { linkTo, type Site } from '../site.js';
import { countOf, formatCount, formatShare, shorten } from '../text/figures.js';
import { type Html, html } from '../text/markup.js';
import { LONGEST_VALUE, termFor } from '../text/term-text.js';
import { noEvents } from './events.js';

const MAX_VALUES = 50;
const FIELDS_OFFERED = 24;

/** `fields` are the others that the reader may choose. */
export function breakdownPage(site: Site, field: string, breakdown: Breakdown, fields: readonly string[]): Html {
  const { filter } = site;
  const { values, missing, count: total } = breakdown;
  const most = Math.max(values[0]?.count ?? 0, missing);
  const row = ({ text, count, errors }: ValueCount): Html => {
    const term = termFor(field, text);
    return html`<tr>
      <td>
        <span class="pick">
          <a class="name" data-open href="${linkWith(site, term)}"
            >${text === '' ? '""' : shorten(text, LONGEST_VALUE)}</a
          >
          ${excludeLink(site, term, linkTo(site, '/breakdown', { ...withTerms(filter, `-${term}`), field }))}
        </span>
      </td>
      ${barCell(count, errors, most)}
      <td class="number">${formatCount(count)}</td>
      <td class="number">${formatShare(count, total)}</td>
      <td class="number">
        ${errors === 0 ? DASH : html`<a class="bad" href="${linkWith(site, `${term} level>=error`)}">${formatCount(errors)}</a>`}
      </td>
    </tr>`;
  };
  const rest = values.length - MAX_VALUES;
  const notes = [
    rest > 0 && html`<span class="faint">${countOf(rest, 'rarer value')} not shown.</span>`,
    missing > 0 &&
      html`<a class="link" href="${linkWith(site, `-${field}=*`)}">${countOf(missing, 'event')} without this field</a>`,
  ].filter(Boolean);
  const table = html`<table class="values" ${values.length === 0 && 'hidden'}>
      <thead>
        <tr>
          <th>Value</th>
          <th class="share">Volume</th>
          <th class="number">Events</th>
          <th class="number">Share</th>
          <th class="number">Errors</th>
        </tr>
      </thead>
      <tbody>
        ${values.slice(0, MAX_VALUES).map(row)}
      </tbody>
    </table>
    ${notes.length > 0 && html`<footer>${notes}</footer>`}`;
  const choices = fields.slice(0, FIELDS_OFFERED).map(
    (name) =>
      html`<li>
        <a
          href="${linkTo(site, '/breakdown', { ...filter, field: name })}"
          ${name === field && html`aria-current="true"`}
          >${name}</a
        >
      </li>`,
  );
  const kept = Object.entries(filter).map(
    ([name, value]) => value && html`<input type="hidden" name="${name}" value="${value}" />`,
  );
  return layout(
    site,
    { title: `By ${field}`, section: 'Breakdown' },
    html`<h1 class="unseen">Breakdown</h1>
      ${filterBar(site, '/breakdown', { ...filter, field })}
      <div class="sided">
        <nav class="card fields" aria-label="Fields">
          <form action="${linkTo(site, '/breakdown')}">
            ${kept}
            <div class="field">
              <label for="field">By</label>
              <input
                id="field"
                name="field"
                placeholder="payload.status"
                spellcheck="false"
                autocapitalize="off"
                required
              />
            </div>
          </form>
          <ul>
            ${choices}
          </ul>
        </nav>
        <section class="card">
          <header>
            <h2>${field}</h2>
            <span class="faint">${countOf(values.length, 'value')} in ${countOf(total, 'event')}</span>
            ${sampleNote(breakdown, 'events')}
            <div class="push">${rangeLinks(site, '/breakdown', { ...filter, field })}</div>
          </header>
          ${total > 0 ? table : noEvents(site, '/breakdown')}
        </section>
      </div>`,
  );
}
