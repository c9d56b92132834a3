import { isDeepStrictEqual } from 'node:util';
import type { JsonObject, JsonValue } from '../../core/event/event.js';
import { isJsonObject } from '../../core/snapshot/objects.js';
import type { Site } from '../site.js';
import { countOf } from '../text/figures.js';
import { type Html, html } from '../text/markup.js';
import { pickValue } from './value-tree.js';

type Side = JsonValue | undefined;

interface Row {
  /** The field, and the keys inside its value. */
  readonly keys: readonly [string, ...string[]];
  readonly from: Side;
  readonly to: Side;
  /** A secret field has a marker in place of its two sides. */
  readonly isHidden?: boolean;
}

const MAX_ROWS = 300;

const hasEntries = (value: Side): value is JsonObject =>
  typeof value === 'object' && value !== null && Object.keys(value).length > 0;
const entryOf = (value: Side, key: string): Side =>
  hasEntries(value) && Object.hasOwn(value, key) ? value[key] : undefined;

/** Follows two JSON values down to the leaves that differ. */
function* differences(row: Row): Generator<Row> {
  const { keys, from, to } = row;
  if (isDeepStrictEqual(from, to)) return;
  const sides = [from, to].filter((side) => side !== undefined);
  const areAlike = sides.every(
    (side) => typeof side === 'object' && side !== null && Array.isArray(side) === Array.isArray(sides[0]),
  );
  if (!areAlike || !sides.some(hasEntries)) {
    yield row;
    return;
  }
  for (const key of new Set(sides.flatMap((side) => Object.keys(side as JsonObject)))) {
    yield* differences({ keys: [...keys, key], from: entryOf(from, key), to: entryOf(to, key) });
  }
}

function rowsOf([field, change]: [string, JsonValue]): Row[] {
  if (!isJsonObject(change)) return [{ keys: [field], from: change, to: change, isHidden: true }];
  const row: Row = { keys: [field], from: change.from, to: change.to };
  const rows = [...differences(row)];
  // Two sides can look the same once their secrets are hidden.
  return rows.length > 0 ? rows : [row];
}

/** The `{ field: { from, to } }` of a model or a rule, as a table. */
export function changeTable(site: Site, changes: JsonObject): Html {
  const rows = Object.entries(changes).flatMap(rowsOf);
  const sides = (['from', 'to'] as const).filter((side) =>
    rows.some((row) => row[side] !== undefined && !row.isHidden),
  );
  const columns = sides.length > 0 ? sides : (['from', 'to'] as const);
  const line = (row: Row): Html => {
    const [field, ...inside] = row.keys;
    const cells = columns.map((side) => {
      const value = row[side];
      const keys = row.isHidden ? ['changes', field] : ['changes', field, side, ...inside];
      return value === undefined
        ? html`<td class="faint">–</td>`
        : html`<td class="${side}">${pickValue(site, 'payload', keys, value)}</td>`;
    });
    return html`<tr>
      <th scope="row">${field}<span class="faint">${inside.map((key) => `.${key}`)}</span></th>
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
