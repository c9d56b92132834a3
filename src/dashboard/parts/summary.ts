import { formatCount, percentOf } from '../text/figures.js';
import { type Content, type Html, html } from '../text/markup.js';
import type { Sample } from '../data/sample.js';

export const DASH: Html = html`<span class="faint">–</span>`;

/** A table's cell with a bar for a count, and one for the errors in it. */
export function barCell(count: number, errors: number, most: number): Html {
  return html`<td class="share">
    <svg aria-hidden="true">
      <rect class="info" width="${percentOf(Math.max(count, most / 200), most)}" height="8" rx="2" />
      <rect class="error" width="${percentOf(errors, most)}" height="8" rx="2" />
    </svg>
  </td>`;
}

/** Says so if a summary has left older events out. */
export function sampleNote({ count, isCut }: Sample, nouns: string): Content {
  return isCut && html`<span class="cut">From the newest ${formatCount(count)} ${nouns} only</span>`;
}
