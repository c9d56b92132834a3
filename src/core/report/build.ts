import type { Bindings } from '../engine/bindings.js';
import type { Engine } from '../engine/engine.js';
import type { ReporterHandle } from '../engine/handle.js';
import { enriched, refOrMisuse } from '../engine/hooks.js';
import type { DraftEvent, JsonObject, NotifyOptions, ReportedEvent, SourceLocation } from '../event/event.js';
import { nextId } from '../event/id.js';
import { fillMessage } from '../event/message.js';
import { ROLES } from '../event/refs.js';
import { withToJson } from '../event/to-json.js';
import type { EventHeader } from '../route/route.js';
import { timestampAt } from '../runtime/clock.js';
import type { HiddenValues } from '../secrets/repeats.js';
import { OWN_PAYLOAD_FIELDS } from '../secrets/rules/own-fields.js';
import { isInstance } from '../snapshot/objects.js';
import { checkLateContext } from './mistakes.js';

/** What an event is built from, besides its name, level and scope. */
export interface EventContent {
  /** The payload as the caller passed it. */
  readonly payload?: unknown;
  /** The filtered payload, if the caller has made it already. Otherwise it is made from `payload`. */
  readonly copy?: JsonObject;
  /** The values that were hidden in `copy`, so that the message can hide them too. */
  readonly hidden?: HiddenValues | undefined;
  /** An error that was passed in place of the options. */
  readonly error?: Error | undefined;
  /** The event object, if one was passed in place of a name. */
  readonly object?: object | undefined;
  readonly options?: NotifyOptions | undefined;
  readonly site?: SourceLocation | undefined;
  /** Finished fields, such as a span's id. They replace those of the clock and the scope. */
  readonly known?: Partial<ReportedEvent> | undefined;
}

function copyPayload(
  { engine, bindings, builtIn }: ReporterHandle,
  name: string,
  content: EventContent,
  hidden: HiddenValues | undefined,
): JsonObject {
  const { payload, error } = content;
  const own = builtIn ? OWN_PAYLOAD_FIELDS.get(name.slice(bindings?.prefix.length)) : undefined;
  const copy = engine.snapshot(payload, (hidden ?? own) && { hidden, own });
  return error === undefined || error === payload ? copy : withError(engine, copy, payload, error);
}

function withError(engine: Engine, copy: JsonObject, payload: unknown, error: Error): JsonObject {
  // Keep a different `error` that the payload has, under the name that a repeated key of a Map gets.
  if (copy.error !== undefined && (payload as { error?: unknown }).error !== error) copy['error (2)'] = copy.error;
  return Object.assign(copy, engine.snapshot(error));
}

export function applyBindings(event: DraftEvent, { payload, tagsOver, source, actor, target, group }: Bindings): void {
  if (payload !== undefined) event.payload = { ...payload, ...event.payload };
  event.tags = tagsOver(event.tags);
  if (source !== undefined) event.source = source;
  if (actor !== undefined) event.actor = actor;
  if (target !== undefined) event.target = target;
  if (group !== undefined) event.group = group;
}

export function applyOptions(engine: Engine, event: DraftEvent, options: NotifyOptions, hidden?: HiddenValues): void {
  const { message, source, durationMs, parent } = options;
  if (typeof message === 'string') {
    event.message = engine.text(fillMessage(message, event.payload, engine.settings.limits.text), hidden);
  }
  if (typeof source === 'string') event.source = engine.text(source);
  // Adding 0 turns -0 into 0.
  if (Number.isFinite(durationMs)) event.durationMs = (durationMs as number) + 0;
  if (options.actor === null) delete event.actor;
  for (const role of ROLES) {
    const ref = refOrMisuse(engine, options[role], role);
    if (ref !== undefined) event[role] = ref;
  }
  const parentId: unknown = typeof parent === 'object' ? (parent as { id?: unknown } | null)?.id : parent;
  if (typeof parentId === 'string') event.parentId = parentId;
}

/** Builds an event. Every event that this process reports is made here. */
export function buildEvent({ handle, name, level, scope }: EventHeader, content: EventContent): DraftEvent {
  const { engine, bindings } = handle;
  const { copy, options, site, known } = content;
  const { tags, unit, parentId } = scope;

  const hidden = content.hidden ?? (options?.message === undefined ? undefined : new Map<string, string>());
  const payload = copy ?? copyPayload(handle, name, content, hidden);
  checkLateContext(engine, name, unit, site);
  const context = known?.context ?? enriched(engine, unit.contextOver(engine.baseContext));
  const now = Date.now();
  const id = nextId(now);
  const timestamp = timestampAt(now);

  const event = withToJson<DraftEvent>({ id, timestamp, level, name, payload, tags, context });
  if (site !== undefined) event.sourceLocation = site;
  if (unit.actor !== undefined) event.actor = unit.actor;
  if (parentId !== undefined) event.parentId = parentId;
  if (known !== undefined) Object.assign(event, known);
  if (bindings !== undefined) applyBindings(event, bindings);
  if (options !== undefined) applyOptions(engine, event, options, hidden);

  const object = content.object ?? (copy === undefined && isInstance(content.payload) ? content.payload : undefined);
  if (object !== undefined) Object.defineProperty(event, 'object', { value: object });
  return event;
}
