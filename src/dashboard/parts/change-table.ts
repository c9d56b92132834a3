import type { JsonObject } from '../../core/index.js';
import type { Site } from '../site.js';
import { type Difference, differencesIn } from '../text/changes.js';
import { countOf, shorten } from '../text/figures.js';
import { type Html, html } from '../text/markup.js';
import { pickValue } from './value-tree.js';

const MAX_ROWS = 300;
const LONGEST_KEY = 200;

/** The `{ field: { from, to } }` of a model or a rule, as a table. */
export function changeTable(site: Site, changes: JsonObject): Html {
  const rows = differencesIn(changes);
  const sides = (['from', 'to'] as const).filter((side) =>
    rows.some((row) => row[side] !== undefined && !row.isHidden),
  );
  const columns = sides.length > 0 ? sides : (['from', 'to'] as const);
  const line = (row: Difference): Html => {
    const [field, ...inside] = row.keys;
    const [name, ...path] = row.keys.map((key) => shorten(key, LONGEST_KEY));
    const cells = columns.map((side) => {
      const value = row[side];
      const keys = row.isHidden ? ['changes', field] : ['changes', field, side, ...inside];
      return value === undefined
        ? html`<td class="faint">–</td>`
        : html`<td class="${side}">${pickValue(site, 'payload', keys, value)}</td>`;
    });
    return html`<tr>
      <th scope="row">${name}<span class="faint">${path.map((key) => html`<wbr />.${key}`)}</span></th>
      ${cells}
    </tr>`;
  };
  const more =
    rows.length > MAX_ROWS && `The first ${MAX_ROWS} of ${countOf(rows.length, 'difference')}. Copy as JSON has all.`;
  return html`<section class="card" aria-label="Changes">
    <header>
      <h2>Changes</h2>
      <span class="faint">${more}</span>
    </header>
    <table class="changes">
      <thead>
        <tr>
          <th>Field</th>
          ${columns.map((side) => html`<th>${side === 'from' ? 'Before' : 'After'}</th>`)}
        </tr>
      </thead>
      <tbody>
        ${rows.slice(0, MAX_ROWS).map(line)}
      </tbody>
    </table>
  </section>`;
}
