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
import { joinId } from '../../events/compound-id.js';
import type { CapturePlan, Row } from './plan.js';
import { type Changes, RowFilter } from './row-filter.js';
import { type StagedChange, unreadIn } from './staged-change.js';
import { idText, sameValue, valueOf } from './values.js';

const filters = new WeakMap<Definition, RowFilter>();

interface Sides {
  readonly before: Row;
  readonly after: Row;
  readonly changes: Changes;
}

function sidesOf(dialect: Dialect, { definition: { columns }, verb, texts: staged }: StagedChange): Sides {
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

function idIn(
  row: Row,
  { columns, link }: Definition,
  filter: RowFilter,
  fields: readonly string[],
): string | undefined {
  const parts = fields.map((field) => {
    if (columns.some((column) => column.field === field && (column.isSecret ?? column.hidesId))) return FILTERED;
    if (!(field in row)) return undefined;
    return link === undefined ? filter.idPart(field, row) : idText(row[field]);
  });
  return parts.includes(undefined) ? undefined : joinId(parts as string[]);
}

/** Any session can set a scope, so it is checked and filtered again. */
function stagedScope(
  handle: ReporterHandle,
  text: string | null,
  fromRow: Row,
): Pick<DraftEvent, 'tags' | 'context' | 'actor' | 'parentId'> {
  const { tags, context, actor, parentId } = Object(parseStrictly(text ?? 'null')) as Record<
    string,
    JsonValue | undefined
  >;
  const { type, id } = isJsonObject(actor) ? actor : ({} as JsonObject);
  return {
    tags: deepFreeze(filteredCopy(handle, isJsonObject(tags) ? tags : {})),
    context: deepFreeze(filteredCopy(handle, { ...(isJsonObject(context) && context), ...fromRow }, AS_CONTEXT)),
    ...(typeof type === 'string' && type !== '' && typeof id === 'string' && { actor: { type, id } }),
    ...(typeof parentId === 'string' && { parentId }),
  };
}

/** A row's own columns count for more than the writer's context: its tenant may not be the writer's. */
function contextIn(row: Row, { context = {} }: Definition): Row {
  return Object.fromEntries(
    Object.entries(context).flatMap(([key, field]) => ((row[field] ?? null) === null ? [] : [[key, row[field]]])),
  );
}

function groupOf(handle: ReporterHandle, plan: CapturePlan | undefined, model: string, row: Row): Ref | undefined {
  try {
    const group = plan?.groupOf(model, row) ?? undefined;
    return group === undefined ? undefined : Object.freeze(resolveRef(handle, group, 'group'));
  } catch (error) {
    reportError(handle, 'CALLBACK_FAILED', error);
    return undefined;
  }
}

/** The events for one changed row: none if nothing changed, and two for a link that was moved. */
export function draftEvents(
  handle: ReporterHandle,
  dialect: Dialect,
  plan: CapturePlan | undefined,
  change: StagedChange,
): Draft[] {
  const { definition } = change;
  const { model, prefix, columns, idFields, link, timeField } = definition;
  const { before, after, changes } = sidesOf(dialect, change);
  const row = change.verb === 'deleted' ? before : after;
  const filter = filters.get(definition) ?? new RowFilter(handle, model, columns, idFields);
  filters.set(definition, filter);
  const eventFor = (verb: string, payload: JsonObject, id: string | undefined, group?: Ref): Draft => {
    return draftCapturedChange(handle, `${prefix}.${verb}`, payload, {
      timestamp: change.atUs * 1000n,
      ...stagedScope(handle, change.scope, contextIn(row, definition)),
      source: 'model',
      ...(id !== undefined && { target: { type: model, id } }),
      ...(group && { group }),
    });
  };
  if (link !== undefined) {
    const linkEvent = (verb: string, row: Row): Draft => {
      const other = { type: link.model, id: idIn(row, definition, filter, ['other']) ?? '' };
      return eventFor(verb, { field: link.field, ...other }, idIn(row, definition, filter, idFields), other);
    };
    return [
      ...(change.verb === 'created' ? [] : [linkEvent('unlinked', before)]),
      ...(change.verb === 'deleted' ? [] : [linkEvent('linked', after)]),
    ];
  }
  const id = idIn(row, definition, filter, idFields);
  const unrecorded = unreadIn(change);
  if (Object.keys(changes).length + unrecorded.length === 0 && change.verb === 'updated' && id !== undefined) return [];
  const previousId = change.verb === 'updated' ? idIn(before, definition, filter, idFields) : id;
  const payload = {
    changes: filter.changes(changes, before, after),
    ...(unrecorded.length > 0 && { unrecorded }),
    ...(timeField !== undefined && timeField in changes && { timeField }),
    // As for a bulk write, the count says that some row changed.
    ...(id === undefined && { count: 1 }),
    ...(previousId !== id && previousId !== undefined && { previousId }),
  };
  return [eventFor(change.verb, payload, id, groupOf(handle, plan, model, row))];
}
