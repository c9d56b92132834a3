import type { JsonObject, Level, ReportedEvent, SourceLocation } from '../../core/index.js';
import { type DraftEvent, ROLES, withToJson } from '../../core/internal-event.js';
import { requestIdOf } from '../../filters/fields.js';
import { storableText } from '../../formats/text/storable-text.js';
import type { Dialect } from '../dialects/dialect.js';
import { type Bindable, joined, raw, type Sql, sql } from '../dialects/sql.js';
import { isLongKey, keyOf, storableJson } from './storable.js';

export { ROLES };
export type Role = (typeof ROLES)[number];

type OptionalKey = 'source' | `${Role}_${'type' | 'id'}` | 'parent_id';

/** The `extra` column: JSON for data that has no column of its own, so that a new field needs no migration. */
export interface Extra {
  /** The whole text of each key that was too long for its column. */
  long?: Partial<Record<string, string>>;
}

/**
 * A row's position in time order: `ns` is its `timestamp_ns` and `pos` is its `seq`. Depending on the client, integers
 * arrive as numbers, bigints or strings.
 */
export interface RowPosition {
  readonly ns: bigint | number | string;
  readonly pos: bigint | number | string;
}

export type EventRow = RowPosition &
  Record<'id' | 'name' | 'payload' | 'tags' | 'context', string> &
  Record<OptionalKey | 'message' | 'source_location' | 'extra', string | null> & {
    level: Level;
    /** Some type parsers make it text. */
    duration_ms: number | string | null;
  };

export type Column = Exclude<keyof EventRow, keyof RowPosition>;

const KEY_COLUMNS: readonly Column[] = [
  'id',
  'name',
  'source',
  'parent_id',
  ...ROLES.flatMap((role) => [`${role}_type`, `${role}_id`] as const),
];
const TEXT_COLUMNS: readonly Column[] = ['level', 'message', 'payload', 'tags', 'context', 'source_location', 'extra'];

export const EVENT_COLUMNS: readonly Column[] = [...KEY_COLUMNS, ...TEXT_COLUMNS, 'duration_ms'];

/** The columns that an INSERT writes, in the order in which `valuesOf` returns them. */
export const WRITTEN_COLUMNS = [...KEY_COLUMNS, 'request_id', ...TEXT_COLUMNS, 'duration_ms', 'timestamp_ns'];

export type RowValues = readonly [id: string, ...rest: (Bindable | bigint)[]];

export function selectList(dialect: Dialect, columns: readonly Column[]): Sql {
  return joined([
    sql`${dialect.integer(raw('timestamp_ns'))} AS ns`,
    sql`${dialect.integer(raw('seq'))} AS pos`,
    ...columns.map((name) => (KEY_COLUMNS.includes(name) ? sql`${dialect.keyText(name)} AS ${raw(name)}` : raw(name))),
  ]);
}

/** The value of the column `request_id`. */
export function requestKeyOf(context: JsonObject): string | null {
  const id = requestIdOf({ context });
  return id === undefined ? null : keyOf(id);
}

export function valuesOf(event: ReportedEvent): RowValues {
  let long: Extra['long'];
  const key = (column: Column, text: string | undefined): string | null => {
    if (text === undefined) return null;
    if (isLongKey(text)) long = { ...long, [column]: text };
    return keyOf(text);
  };
  const { actor, target, group, context, message, sourceLocation } = event;
  return [
    key('id', event.id) as string,
    key('name', event.name),
    key('source', event.source),
    key('parent_id', event.parentId),
    key('actor_type', actor?.type),
    key('actor_id', actor?.id),
    key('target_type', target?.type),
    key('target_id', target?.id),
    key('group_type', group?.type),
    key('group_id', group?.id),
    requestKeyOf(context),
    event.level,
    message === undefined ? null : storableText(message),
    storableJson(event.payload),
    storableJson(event.tags),
    storableJson(context),
    sourceLocation === undefined ? null : storableJson(sourceLocation),
    long === undefined ? null : storableJson({ long }),
    event.durationMs ?? null,
    event.timestamp,
  ];
}

/** The row with each shortened key replaced by its full text from `extra`. */
export function withFullKeys(row: EventRow): EventRow {
  return row.extra === null ? row : { ...row, ...(JSON.parse(row.extra) as Extra).long };
}

export function eventOf(stored: EventRow): ReportedEvent {
  const row = withFullKeys(stored);
  const event: DraftEvent = {
    id: row.id,
    timestamp: BigInt(row.ns),
    level: row.level,
    name: row.name,
    payload: JSON.parse(row.payload) as JsonObject,
    tags: JSON.parse(row.tags) as JsonObject,
    context: JSON.parse(row.context) as JsonObject,
  };
  if (row.source_location !== null) event.sourceLocation = JSON.parse(row.source_location) as SourceLocation;
  if (row.message !== null) event.message = row.message;
  if (row.duration_ms !== null) event.durationMs = Number(row.duration_ms);
  if (row.source !== null) event.source = row.source;
  if (row.actor_type !== null && row.actor_id !== null) event.actor = { type: row.actor_type, id: row.actor_id };
  if (row.target_type !== null && row.target_id !== null) event.target = { type: row.target_type, id: row.target_id };
  if (row.group_type !== null && row.group_id !== null) event.group = { type: row.group_type, id: row.group_id };
  if (row.parent_id !== null) event.parentId = row.parent_id;
  return withToJson(event);
}
