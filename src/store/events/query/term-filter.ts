// Turns a term of the filter language into SQL. Where SQL cannot say exactly the same on every database, it only finds
// candidates, and the term's own test decides.
import { LEVELS } from '../../../core/internal-event.js';
import { numberIn } from '../../../filters/compare.js';
import type { Field } from '../../../filters/fields.js';
import { durationIn, type Term } from '../../../filters/terms.js';
import { storableText } from '../../../formats/text/storable-text.js';
import { oneOf, raw, type Sql, sql } from '../../dialects/sql.js';
import { type Column, eventOf, EVENT_COLUMNS, type EventRow, type Role, ROLES } from '../row.js';
import { keyOf } from '../storable.js';
import { jsonCandidates } from './field-filter.js';
import type { EventSession, Filter, ResolvedFilter } from './filter.js';
import { keyIn, levelFilter, namesPassing, refsFilter } from './key-filters.js';
import { searchFilter } from './search-filter.js';

/** A query has up to 100 terms, and SQLite binds up to 32,766 values. */
const MAX_NAMES_LISTED = 300;

export const EMPTY_ROW = {
  ...Object.fromEntries(EVENT_COLUMNS.map((column) => [column, null])),
  payload: '{}',
  tags: '{}',
  context: '{}',
};

const KEY_FIELDS: Readonly<Partial<Record<string, [column: string, index?: 'name' | 'parent' | 'request']>>> = {
  name: ['name', 'name'],
  parent: ['parent_id', 'parent'],
  requestId: ['request_id', 'request'],
  source: ['source'],
  id: ['id'],
};

const refColumns = (role: Role): Column[] => [`${role}_type`, `${role}_id`, 'extra'];

const COLUMNS_READ: Readonly<Partial<Record<string, readonly Column[]>>> = {
  ...Object.fromEntries(ROLES.map((role) => [role, refColumns(role)])),
  about: ROLES.flatMap(refColumns),
  name: ['name', 'extra'],
  level: ['level'],
  source: ['source', 'extra'],
  id: ['id', 'extra'],
  parent: ['parent_id', 'extra'],
  message: ['message'],
  duration: ['duration_ms'],
  error: ['payload'],
  origin: ['payload', 'source_location'],
  fingerprint: ['name', 'level', 'source', 'message', 'payload', 'source_location', 'extra'],
  requestId: ['context'],
};

/** The columns that a field is read from. */
export const columnsOfField = (field: Field | undefined): readonly Column[] =>
  field?.path ? [field.path.section] : (COLUMNS_READ[field?.name ?? ''] ?? EVENT_COLUMNS);

const hasWildcard = ({ values = [] }: Term): boolean => values.some(({ parts }) => parts.length > 1);

/** The term before its negation, if one of the store's filters means exactly that. */
function exactFilter(term: Term): Filter | undefined {
  const { field, operator, values = [], test, refs, text } = term;
  if (text !== undefined) return text === '' ? undefined : searchFilter(text);
  if (field === undefined || test === undefined) return undefined;
  if (field.kind === 'level') return levelFilter(LEVELS.filter(test));
  if (refs !== undefined && operator === '=')
    return refsFilter(field.name === 'about' ? ROLES : [field.name as Role], refs);
  const [column, index] = KEY_FIELDS[field.name] ?? [];
  if (column === undefined) return undefined;
  if (operator === '=' && !hasWildcard(term)) {
    const keys = [...new Set(values.map(({ text }) => keyOf(text)))];
    return () => (index === undefined ? { condition: oneOf(column, keys) } : keyIn(column, keys, index));
  }
  if (operator === '=' && values.some(({ text }) => text === '*') && values.every(({ isQuoted }) => !isQuoted)) {
    return () => ({ condition: raw(`${column} IS NOT NULL`) });
  }
  return field.name === 'name' ? namesPassing(test, MAX_NAMES_LISTED) : undefined;
}

/** In whole milliseconds, since the libraries bind fractions in different ways. */
function durationCandidates({ operator = '=', values: [value] = [] }: Term): Sql {
  const ms = value === undefined ? undefined : durationIn(value);
  if (ms === undefined || ms > Number.MAX_SAFE_INTEGER || !/[<>]/.test(operator)) return raw('duration_ms IS NOT NULL');
  return operator.includes('>')
    ? sql`duration_ms >= ${BigInt(Math.floor(ms))}`
    : sql`duration_ms <= ${BigInt(Math.ceil(ms))}`;
}

/** A condition that every match of the term meets, before its negation. */
async function candidates(session: EventSession, term: Term): Promise<Omit<ResolvedFilter, 'check'>> {
  const { field, operator, values = [] } = term;
  if (field?.kind === 'duration') return { condition: durationCandidates(term) };
  if (field?.path === undefined) return { condition: raw('1 = 1') };
  const texts = values.flatMap((value) => [
    storableText(value.text),
    ...[numberIn(value)].filter(Number.isFinite).map(String),
  ]);
  // An object can be written in more ways than one, and is not indexed.
  const isExact = operator === '=' && !hasWildcard(term) && !texts.some((text) => /^[[{]/.test(text));
  return jsonCandidates(session, field.path.section, field.path.keys, isExact ? [...new Set(texts)] : undefined);
}

export function termFilter(term: Term): Filter {
  const exact = exactFilter(term);
  const check = {
    columns: term.text === undefined ? columnsOfField(term.field) : (['name', 'message', 'payload', 'extra'] as const),
    passes: (row: EventRow) => term.matches(eventOf({ ...EMPTY_ROW, ...row })),
    ofField: term.field && { field: term.field, matches: term.matches },
  };
  return async (session) => {
    if (!term.negated) return exact ? exact(session) : { ...(await candidates(session, term)), check };
    const positive = await exact?.(session);
    if (positive === undefined || positive.check !== undefined) return { condition: raw('1 = 1'), check };
    // NOT would also leave out the rows for which the condition is NULL.
    return { condition: sql`CASE WHEN ${positive.condition} THEN 0 ELSE 1 END = 1` };
  };
}
