import type { Level, NamePattern, Ref } from '../../../core/index.js';
import { nameMatcher, rankOf, WARN } from '../../../core/internal-event.js';
import { storableText } from '../../../formats/text/storable-text.js';
import { QueryError } from '../../api/errors.js';
import { anyOf, oneOf, raw, slicesOf, type Sql, sql } from '../../dialects/sql.js';
import { formsOf } from '../compound-id.js';
import { withFullKeys, type Role } from '../row.js';
import { keyOf, mayBeDigest } from '../storable.js';
import { withQueryErrors } from './arguments.js';
import type { RowCheck, Filter, INDEXES, IndexRanges, ResolvedFilter } from './filter.js';
import { rangesOf } from './plan.js';

/** With more index ranges than this, merging them costs more than scanning the time index. */
export const MAX_INDEX_RANGES = 64;
const MAX_NAMES = 1000;
/** SQLite refuses an expression that is 1,000 deep, and each OR in a row adds one. */
const MAX_ORS = 100;

export function keyIn(column: string, keys: readonly string[], index: (typeof INDEXES)[number]): ResolvedFilter {
  const condition = oneOf(column, keys);
  return keys.length > MAX_INDEX_RANGES ? { condition } : { condition, index: { name: index, column, keys } };
}

export function levelFilter(levels: readonly Level[]): Filter {
  // Most rows are at info, so the level index helps only for the rarer levels above it.
  const areRare = levels.every((level) => rankOf(level) >= WARN);
  return () => (areRare ? keyIn('level', levels, 'level') : { condition: oneOf('level', levels) });
}

export function refersTo(role: Role, type: string, id: string): Sql {
  return sql`${raw(role)}_type = ${keyOf(type)} AND ${raw(role)}_id = ${keyOf(id)}`;
}

/** Any of these references, or of these types, in any of the roles. */
export function refsFilter(roles: readonly Role[], refs: readonly (Ref | string)[]): Filter {
  const formsIn = (role: Role, ref: Ref | string): (Ref | string)[] =>
    role === 'target' && typeof ref !== 'string' ? formsOf(ref.id).map((id) => ({ type: ref.type, id })) : [ref];
  const pairs = roles.flatMap((role) => refs.flatMap((given) => formsIn(role, given).map((ref) => ({ role, ref }))));
  const conditions = pairs.map(({ role, ref }) =>
    typeof ref === 'string' ? sql`${raw(role)}_type = ${keyOf(ref)}` : refersTo(role, ref.type, ref.id),
  );
  const condition = anyOf([...slicesOf(conditions, MAX_ORS)].map(anyOf));
  const indexes = pairs.flatMap(({ role, ref }) => (typeof ref === 'string' ? [] : roleIndex(role, ref)));
  if (indexes.length < pairs.length || indexes.length > MAX_INDEX_RANGES) return () => ({ condition });
  if (indexes.length === 1) return () => ({ condition, index: indexes[0] });
  return (session) => ({
    condition,
    index: { name: 'refs', ordered: indexes.flatMap((index) => rangesOf(session, index)), unordered: [] },
  });
}

function roleIndex(role: Role, { type, id }: Ref): IndexRanges {
  return {
    name: role,
    column: `${role}_type`,
    keys: [keyOf(type)],
    secondCondition: sql`${raw(role)}_id = ${keyOf(id)}`,
  };
}

export function nameFilter(given: readonly NamePattern[]): Filter {
  const patterns = given.flat().map((pattern) => (typeof pattern === 'string' ? storableText(pattern) : pattern));
  const matches = withQueryErrors(() => nameMatcher(patterns));
  if (given.length === 0 || patterns.length > MAX_NAMES) {
    throw new QueryError(`named() takes from 1 to ${MAX_NAMES} names or patterns.`);
  }
  if (patterns.every((pattern): pattern is string => typeof pattern === 'string' && !pattern.includes('*'))) {
    return () => keyIn('name', [...new Set(patterns.map(keyOf))], 'name');
  }
  return namesPassing(matches);
}

/**
 * Tests the distinct names, which are usually few, in JavaScript. The database then gets a list of exact names, for
 * which it can use the name index. With more than `maxListed` of those, each row is tested instead.
 */
export function namesPassing(matches: (name: string) => boolean, maxListed = MAX_NAMES): Filter {
  const check: RowCheck = { columns: ['name', 'extra'], passes: (row) => matches(withFullKeys(row).name) };
  return async (session) => {
    const rows = await session.query<{ found: string }>(
      session.dialect.distinctNames(session.events, BigInt(MAX_NAMES + 1)),
    );
    const names = rows.map(({ found }) => found).filter((name) => mayBeDigest(name) || matches(name));
    if (rows.length > MAX_NAMES || names.length > maxListed) return { condition: raw('1 = 1'), check };
    return { ...keyIn('name', names, 'name'), ...(names.some(mayBeDigest) && { check }) };
  };
}
