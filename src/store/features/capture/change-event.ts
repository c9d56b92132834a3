import type { JsonObject, JsonValue, Ref } from '../../../core/index.js';
import {
  type Draft,
  draftCapturedChange,
  filteredCopy,
  type ReporterHandle,
  reportError,
  resolveRef,
} from '../../../core/internal.js';
import type { DraftEvent } from '../../../core/internal-event.js';
import { parseStrictly } from '../../../core/internal-runtime.js';
import { AS_CONTEXT, deepFreeze, FILTERED, isJsonObject, TRUNCATED } from '../../../core/internal-secrets.js';
import type { Definition } from '../../dialects/definition.js';
import type { Dialect } from '../../dialects/dialect.js';
import type { CapturePlan, Row } from './plan.js';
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
export function filteredChanges(handle: ReporterHandle, changes: Changes): JsonObject {
  const fields = Object.entries(changes).flatMap(([field, change]): [string, JsonValue][] => {
    const copy = filteredCopy(handle, { changes: { [field]: change } }).changes;
    return isJsonObject(copy) ? Object.entries(copy) : [[field, copy ?? TRUNCATED]];
  });
  return Object.fromEntries(fields);
}

/** Whether a field is hidden or pseudonymized, and so must not show in a target's id. */
export function hidesId(handle: ReporterHandle, field: string): boolean {
  return filteredChanges(handle, { [field]: '' })[field] !== '';
}

interface Sides {
  readonly before: Row;
  readonly after: Row;
  readonly changes: Changes;
}

function sidesOf(dialect: Dialect, { columns }: Definition, { verb, fields }: StagedChange): Sides {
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
    const [from, to] = texts.map((text) => valueOf(dialect, column, text));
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
function stagedScope(
  handle: ReporterHandle,
  text: string | null,
): Pick<DraftEvent, 'tags' | 'context' | 'actor' | 'parentId'> {
  const { tags, context, actor, parentId } = Object(parseStrictly(text ?? 'null')) as Record<
    string,
    JsonValue | undefined
  >;
  const { type, id } = isJsonObject(actor) ? actor : ({} as JsonObject);
  return {
    tags: deepFreeze(filteredCopy(handle, isJsonObject(tags) ? tags : {})),
    context: deepFreeze(filteredCopy(handle, isJsonObject(context) ? context : {}, AS_CONTEXT)),
    ...(typeof type === 'string' && type !== '' && typeof id === 'string' && { actor: { type, id } }),
    ...(typeof parentId === 'string' && { parentId }),
  };
}

function groupOf(handle: ReporterHandle, plan: CapturePlan | undefined, model: string, row: Row): Ref | undefined {
  try {
    const group = plan?.groupOf(model, row) ?? undefined;
    return group === undefined ? undefined : Object.freeze(resolveRef(handle, group, 'group'));
  } catch (error) {
    reportError(handle, error);
    return undefined;
  }
}

/** The events for one changed row: none if nothing changed, and two for a link that was moved. */
export function draftEvents(
  handle: ReporterHandle,
  dialect: Dialect,
  plan: CapturePlan | undefined,
  definition: Definition,
  change: StagedChange,
): Draft[] {
  const { model, prefix, idFields, link } = definition;
  const { before, after, changes } = sidesOf(dialect, definition, change);
  const eventFor = (verb: string, payload: JsonObject, id: string | undefined, group?: Ref): Draft => {
    return draftCapturedChange(handle, `${prefix}.${verb}`, payload, {
      timestamp: change.atUs * 1000n,
      ...stagedScope(handle, change.scope),
      source: 'model',
      ...(id !== undefined && { target: { type: model, id } }),
      ...(group && { group }),
    });
  };
  if (link !== undefined) {
    const linkEvent = (verb: string, row: Row): Draft => {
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
    changes: filteredChanges(handle, changes),
    // As for a bulk write, the count says that some row changed.
    ...(id === undefined && { count: 1 }),
    ...(previousId !== id && { previousId: previousId as string }),
  };
  return [eventFor(change.verb, payload, id, groupOf(handle, plan, model, row))];
}
