import { isDeepStrictEqual } from 'node:util';
import type { JsonObject, JsonValue } from '../../core/index.js';
import { FILTERED, isJsonObject } from '../../core/internal-secrets.js';

type Side = JsonValue | undefined;

export interface Difference {
  /** The field, and the keys inside its value. */
  readonly keys: readonly [string, ...string[]];
  readonly from: Side;
  readonly to: Side;
  /** A secret field has a marker in place of its two sides. */
  readonly isHidden?: boolean;
}

const isBranch = (value: Side): value is JsonObject => typeof value === 'object' && value !== null;
const hasEntries = (value: Side): boolean => isBranch(value) && Object.keys(value).length > 0;
const entryOf = (value: Side, key: string): Side =>
  isBranch(value) && Object.hasOwn(value, key) ? value[key] : undefined;

/** Follows two JSON values down to the leaves that differ. */
function* differences(row: Difference): Generator<Difference> {
  const { keys, from, to } = row;
  if (isDeepStrictEqual(from, to)) return;
  const sides = [from, to].filter((side) => side !== undefined);
  const areAlike = sides.every((side) => isBranch(side) && Array.isArray(side) === Array.isArray(sides[0]));
  if (!areAlike || !sides.some(hasEntries)) {
    yield row;
    return;
  }
  for (const key of new Set(sides.flatMap((side) => Object.keys(side as JsonObject)))) {
    yield* differences({ keys: [...keys, key], from: entryOf(from, key), to: entryOf(to, key) });
  }
}

function rowsOf([field, change]: [string, JsonValue]): Difference[] {
  if (!isJsonObject(change)) return [{ keys: [field], from: change, to: change, isHidden: true }];
  const row: Difference = { keys: [field], from: change.from, to: change.to };
  const paths = Array.isArray(change.filtered) ? change.filtered.filter((path) => typeof path === 'string') : [];
  const hidden = paths.map((path): Difference => ({
    keys: [field, path],
    from: FILTERED,
    to: FILTERED,
    isHidden: true,
  }));
  const rows = [...differences(row), ...hidden];
  // Two sides can look the same once their secrets are hidden.
  return rows.length > 0 ? rows : [row];
}

/** What differs in the `{ field: { from, to } }` of a model or a rule, inside JSON values too. */
export const differencesIn = (changes: JsonObject): Difference[] => Object.entries(changes).flatMap(rowsOf);
