import { textOf } from '../../filters/compare.js';
import type { Breakdown, ValueRow } from '../data/breakdown.js';
import { withTerms } from '../data/filter.js';
import { filterBar, hiddenState, rangeLinks } from '../parts/filter-bar.js';
import { layout } from '../parts/layout.js';
import { lineChart } from '../parts/lines.js';
import { excludeLink, linkWith } from '../parts/pick.js';
import { barCell, DASH } from '../parts/summary.js';
import { linkTo, type Site } from '../site.js';
import { countOf, formatCount, formatDuration, formatFigure, formatShare, shorten } from '../text/figures.js';
import { type Html, html } from '../text/markup.js';
import { LONGEST_VALUE, termFor, termForGroup } from '../../filters/term-text.js';
import { noEvents } from './events.js';

const MAX_VALUES = 50;
const FIELDS_OFFERED = 24;
const USUAL_MEASURES = ['count', 'distinct(actor)', 'avg(duration)', 'p95(duration)', 'max(duration)'];

/** `fields` are the others that the reader may choose, and `numbers` the paths that can be measured. */
export function breakdownPage(
  site: Site,
  field: string,
  measure: string,
  breakdown: Breakdown,
  offered: { fields: readonly string[]; numbers: readonly string[] },
): Html {
  const { filter } = site;
  const { values, missing, total, steps, lines } = breakdown;
  const isCount = measure === 'count';
  const isDuration = /^(?!count|distinct).*\(duration(Ms)?\)$/.test(measure);
  const format = (figure: number, isShort = false): string =>
    isDuration ? formatDuration(figure) : formatFigure(figure, isShort);
  const most = Math.max(values[0]?.figure ?? 0, isCount ? missing : 0);
  const row = ({ value, count, errors, figure }: ValueRow): Html => {
    const text = textOf(value);
    const term = termFor(field, text);
    return html`<tr>
      <td>
        <span class="pick">
          <a class="name" data-open href="${linkWith(site, term)}"
            >${text === '' ? '""' : shorten(text, LONGEST_VALUE)}</a
          >
          ${excludeLink(site, term, linkTo(site, '/breakdown', withTerms(filter, `-${term}`)))}
        </span>
      </td>
      ${barCell(Math.max(figure ?? 0, 0), isCount ? errors : 0, most)}
      ${!isCount && html`<td class="number figure">${figure === null ? DASH : format(figure)}</td>`}
      <td class="number">${formatCount(count)}</td>
      <td class="number">${formatShare(count, total)}</td>
      <td class="number">
        ${errors === 0 ? DASH : html`<a class="bad" href="${linkWith(site, `${term} level>=error`)}">${formatCount(errors)}</a>`}
      </td>
    </tr>`;
  };
  const rest = values.length - MAX_VALUES;
  const notes = [
    rest > 0 && html`<span class="faint">${countOf(rest, 'more value')} not shown.</span>`,
    missing > 0 &&
      html`<a class="link" href="${linkWith(site, termForGroup(field, null))}"
        >${countOf(missing, 'event')} without this field</a
      >`,
  ].filter(Boolean);
  const table = html`<table class="values" ${!isCount && 'data-measured'} ${values.length === 0 && 'hidden'}>
      <thead>
        <tr>
          <th>Value</th>
          <th class="share">${isCount && 'Volume'}</th>
          ${!isCount && html`<th class="number figure">${measure}</th>`}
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
  const choices = offered.fields.slice(0, FIELDS_OFFERED).map(
    (name) =>
      html`<li>
        <a href="${linkTo(site, '/breakdown', { field: name })}" ${name === field && html`aria-current="true"`}
          >${name}</a
        >
      </li>`,
  );
  const measures = [...USUAL_MEASURES, ...offered.numbers.flatMap((path) => [`sum(${path})`, `avg(${path})`])];
  const input = (name: 'field' | 'measure', label: string, more: Html): Html =>
    html`<form action="${site.base}/breakdown">
      ${hiddenState(site, { [name]: undefined })}
      <div class="field">
        <label for="${name}">${label}</label>
        <input id="${name}" name="${name}" spellcheck="false" autocapitalize="off" ${more} />
      </div>
    </form>`;
  return layout(
    site,
    { title: `By ${field}`, section: 'Breakdown' },
    html`<h1 class="unseen">Breakdown</h1>
      ${filterBar(site, '/breakdown')}
      <div class="sided">
        <nav class="card fields" aria-label="Fields">
          ${input('measure', 'Show', html`value="${site.view.measure}" placeholder="count" list="measures" autocomplete="off"`)}
          <datalist id="measures">${measures.map((each) => html`<option value="${each}"></option>`)}</datalist>
          ${input('field', 'By', html`placeholder="${field}" required`)}
          <ul>
            ${choices}
          </ul>
        </nav>
        <section class="card">
          <header>
            <h2>${isCount ? field : `${measure} by ${field}`}</h2>
            <span class="faint">${countOf(values.length, 'value')} in ${countOf(total, 'event')}</span>
            <div class="push">${rangeLinks(site, '/breakdown')}</div>
          </header>
          ${steps && lineChart(site, steps, lines, format)} ${total > 0 ? table : noEvents(site, '/breakdown')}
        </section>
      </div>`,
  );
}
