import type { DraftEvent, JsonObject, JsonValue, Ref, ReportedEvent } from '../../core/event/event.js';
import { nextId } from '../../core/event/id.js';
import { withToJson } from '../../core/event/to-json.js';
import { parseStrictly } from '../../core/runtime/parse-json.js';
import type { Engine } from '../../core/report/engine.js';
import { FILTERED } from '../../core/secrets/markers.js';
import { isJsonObject } from '../../core/snapshot/objects.js';
import { AS_CONTEXT, TRUNCATED } from '../../core/snapshot/snapshot.js';
import type { Provider } from '../store-api.js';
import type { CapturePlan, Definition, Row } from './definition.js';
import { idText, sameValue, valueOf } from './values.js';

/** By field: `{ from, to }`, or a marker in its place. */
export type Changes = Record<string, { from?: unknown; to?: unknown } | string>;

/** A row of eventrail_changes. */
export interface StagedChange {
  readonly atUs: bigint;
  readonly verb: string;
  readonly fields: string;
  readonly scope: string | null;
}

/** Filters each field by itself, so that a large one does not use up the limits of the others. */
export function filteredChanges(engine: Engine, changes: Changes): JsonObject {
  const fields = Object.entries(changes).flatMap(([field, change]): [string, JsonValue][] => {
    const copy = engine.snapshot({ changes: { [field]: change } }).changes;
    return isJsonObject(copy) ? Object.entries(copy) : [[field, copy ?? TRUNCATED]];
  });
  return Object.fromEntries(fields);
}

/** Whether a field is hidden or pseudonymized, and so must not show in a target's id. */
export function hidesId(engine: Engine, field: string): boolean {
  return filteredChanges(engine, { [field]: '' })[field] !== '';
}

interface Sides {
  readonly before: Row;
  readonly after: Row;
  readonly changes: Changes;
}

function sidesOf(provider: Provider, { columns }: Definition, { verb, fields }: StagedChange): Sides {
  const listed = parseStrictly(`[${fields}]`);
  const entries = (Array.isArray(listed) ? listed : []).filter(Array.isArray) as [string, ...(string | null)[]][];
  const staged = new Map(entries.map(([field, ...texts]) => [field, texts]));
  const sides: Sides = { before: {}, after: {}, changes: {} };
  for (const column of columns) {
    const { field } = column;
    const texts = staged.get(field);
    if (texts === undefined) continue;
    if (texts.length === 0) {
      if (!column.isIgnored) sides.changes[field] = column.isSecret ? FILTERED : TRUNCATED;
      continue;
    }
    const [from, to] = texts.map((text) => valueOf(provider, column, text));
    [sides.before[field], sides.after[field]] = [from, to];
    if (column.isIgnored || (verb === 'updated' && sameValue(from, to))) continue;
    sides.changes[field] = verb === 'created' ? { to } : verb === 'deleted' ? { from } : { from, to };
  }
  return sides;
}

function idIn(row: Row, { columns }: Definition, fields: readonly string[]): string | undefined {
  const parts = fields.map((field) => {
    if (columns.some((column) => column.field === field && (column.isSecret ?? column.hidesId))) return FILTERED;
    return field in row ? idText(row[field]) : undefined;
  });
  return parts.includes(undefined) ? undefined : parts.join(':');
}

/** Any session can set a scope, so it is checked and filtered again. */
function scopeOf(engine: Engine, text: string | null): Pick<DraftEvent, 'tags' | 'context' | 'actor' | 'parentId'> {
  const { tags, context, actor, parentId } = Object(parseStrictly(text ?? 'null')) as Record<
    string,
    JsonValue | undefined
  >;
  const { type, id } = isJsonObject(actor) ? actor : ({} as JsonObject);
  return {
    tags: engine.sharedFields(isJsonObject(tags) ? tags : {}),
    context: engine.sharedFields(isJsonObject(context) ? context : {}, AS_CONTEXT),
    ...(typeof type === 'string' && type !== '' && typeof id === 'string' && { actor: { type, id } }),
    ...(typeof parentId === 'string' && { parentId }),
  };
}

function groupOf(engine: Engine, plan: CapturePlan | undefined, model: string, row: Row): Ref | undefined {
  try {
    return engine.ref(plan?.groupOf(model, row), 'group');
  } catch (error) {
    engine.failures.report(error);
    return undefined;
  }
}

/** The events for one changed row: none if nothing changed, and two for a link that was moved. */
export function eventsOf(
  engine: Engine,
  provider: Provider,
  plan: CapturePlan | undefined,
  definition: Definition,
  change: StagedChange,
): ReportedEvent[] {
  const { model, prefix, idFields, link } = definition;
  const { before, after, changes } = sidesOf(provider, definition, change);
  const eventFor = (verb: string, payload: JsonObject, id: string | undefined, group?: Ref): ReportedEvent => {
    const name = `${prefix}.${verb}`;
    return withToJson<DraftEvent>({
      id: nextId(Date.now()),
      timestamp: change.atUs * 1000n,
      level: engine.router.routeFor(name).defaultLevel,
      name,
      payload,
      ...scopeOf(engine, change.scope),
      source: 'model',
      ...(id !== undefined && { target: { type: model, id } }),
      ...(group && { group }),
    });
  };
  if (link !== undefined) {
    const linkEvent = (verb: string, row: Row): ReportedEvent => {
      const other = { type: link.model, id: idIn(row, definition, ['other']) ?? '' };
      return eventFor(verb, { field: link.field, ...other }, idIn(row, definition, idFields), other);
    };
    return [
      ...(change.verb === 'created' ? [] : [linkEvent('unlinked', before)]),
      ...(change.verb === 'deleted' ? [] : [linkEvent('linked', after)]),
    ];
  }
  const row = change.verb === 'deleted' ? before : after;
  const id = idIn(row, definition, idFields);
  if (Object.keys(changes).length === 0 && change.verb === 'updated' && id !== undefined) return [];
  const previousId = change.verb === 'updated' ? idIn(before, definition, idFields) : id;
  const payload = {
    changes: filteredChanges(engine, changes),
    // As for a bulk write, the count says that some row changed.
    ...(id === undefined && { count: 1 }),
    ...(previousId !== id && { previousId: previousId as string }),
  };
  return [eventFor(change.verb, payload, id, groupOf(engine, plan, model, row))];
}
