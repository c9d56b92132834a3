import { percentOf } from '../text/figures.js';
import { type Html, html } from '../text/markup.js';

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
