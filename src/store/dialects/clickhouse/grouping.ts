// A list of every number would be far too long here. So ClickHouse sums them up in the bands of `Histogram`, from which
// JavaScript gets the same figures.
import type { Band } from '../../../filters/aggregate/tallies.js';
import { literal } from '../statements.js';
import type { Grouping } from '../dialect.js';

/** With no inner object and no escape, the first place that looks like a key is that key. */
const isFlat = (column: string): string => `position(${column}, '{', 2) = 0 AND position(${column}, '\\\\') = 0`;

/** Empty if it is missing. Searching the text takes half as long as parsing it (bench: clickhouse). */
function rawAt(column: string, keys: readonly string[]): string {
  const path = keys.map(literal).join(', ');
  const inFlat = keys.length === 1 ? `simpleJSONExtractRaw(${column}, ${path})` : `''`;
  return `if(${isFlat(column)}, ${inFlat}, JSONExtractRaw(${column}, ${path}))`;
}

/** As `bandOf` of `Histogram`. */
function bandOf(number: string): string {
  const size = `greatest(abs(${number}), 1e-300)`;
  const power = `floor(log10(${size}))`;
  return `toInt32(sign(${number}) * ((${power} + 400) * 1000 + floor(${size} / exp10(${power} - 2) + 1e-9)))`;
}

/** A number's first 24 bits. Within a band, millions of those add up with no rounding. */
const leadingPartOf = (number: string): string =>
  `reinterpretAsFloat64(bitAnd(reinterpretAsInt64(${number}), toInt64(-536870912)))`;

const numberIn = (json: string | undefined): string =>
  json === undefined ? 'duration_ms' : `toFloat64OrNull(${json})`;

function numbers(json: string | undefined, needsSum: boolean): string {
  const number = numberIn(json);
  const parts = needsSum ? [leadingPartOf(number), `${number} - ${leadingPartOf(number)}`] : ['0', '0'];
  const figures = [`max(${number})`, `min(${number})`, ...parts.map((part) => `sum(${part})`)];
  return `(count(${number}), ${figures.map((figure) => `ifNull(${figure}, 0)`).join(', ')})`;
}

/** With several measured fields, a band of one is in several rows. */
function mergeBands(band: string, figures: string): string {
  const byBand = (aggregate: string, at: number): string =>
    `${aggregate}MapIf([${band}], [${figures}.${at}], ${figures}.1 > 0).2`;
  const min = `[minIf(${figures}.3, ${figures}.1 > 0)]`;
  return `toString((${[byBand('sum', 1), byBand('max', 2), min, byBand('sum', 4), byBand('sum', 5)].join(', ')}))`;
}

function readNumbers(text: string): Band[] {
  const lists = Array.from(text.matchAll(/\[(.*?)\]/g), ([, list]) =>
    list ? list.split(',').map((number) => Number(number.replace('inf', 'Infinity'))) : [],
  );
  const [counts = [], largest = [], [min = 0] = [], ...parts] = lists;
  // sumMap leaves out a band whose sum is zero, so the parts cannot be told apart by band. The first takes them all.
  return counts.map((count, at) => ({ count, min, max: largest[at] as number, terms: at === 0 ? parts.flat() : [] }));
}

export const grouping: Grouping = {
  jsonAt: (column, keys) => `nullIf(${rawAt(column, keys)}, '')`,
  // Its parser refuses an integer past 64 bits, and JSON that is over 1,024 deep.
  isTooHard: (column, keys) =>
    `if(${rawAt(column, keys)} = '' AND NOT (${isFlat(column)}), NOT isValidJSON(${column}), 0)`,
  duration: 'toString(duration_ms)',
  select: 'SELECT',
  numbers,
  bands: { keyOf: (json) => bandOf(`ifNull(${numberIn(json)}, 1)`), merge: mergeBands },
  readNumbers,
  groupsByTestedFields: true,
};
