import { parseStrictly } from '../runtime/parse-json.js';
import type { KeyFilter } from './key-filter.js';
import { MAY_HAVE_RULE } from './key-rules.js';

/**
 * Filters JSON as the data that it holds, which finds more than a search of its text does. `searched` is the result of
 * that search. It is preferred if it says the same, because it keeps the layout and the digits of long numbers.
 *
 * @param filterData Returns `undefined` if the data is past a limit.
 */
export function hideInJson(
  text: string,
  searched: string,
  filter: KeyFilter,
  filterData: (data: unknown) => unknown,
): string {
  if (!/^\s{0,8}[{[]\s*["{[]/.test(text)) return searched;
  if (searched === text && !filter.hasListedKeys && !MAY_HAVE_RULE.test(text) && !text.includes('\\u')) return text;
  const data = parseStrictly(text);
  const filtered = data === undefined ? undefined : filterData(data);
  if (filtered === undefined) return searched;
  const result = JSON.stringify(filtered);
  if (result === JSON.stringify(parseStrictly(searched))) return searched;
  return result === JSON.stringify(data) ? text : result;
}
