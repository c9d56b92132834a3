import type { DraftEvent, JsonObject, JsonValue, ReportedEvent } from '../../../core/event/event.js';
import { withToJson } from '../../../core/event/to-json.js';
import { DEFAULT_FILTER, type KeyFilter } from '../../../core/secrets/key-filter.js';
import { isJsonObject } from '../../../core/snapshot/objects.js';
import { type Limits, Snapshot } from '../../../core/snapshot/snapshot.js';
import { hideRepeats } from '../../../core/secrets/repeats.js';
import { OWN_CONTEXT_FIELDS, OWN_PAYLOAD_FIELDS } from '../../../core/secrets/rules/own-fields.js';
import { eventFromRecord } from '../../records/to-event.js';
import { MAX_DEPTH } from '../split/frame.js';
import { DerivedIds } from './derived-ids.js';
import { eventFromForeign } from './foreign-records.js';
import { NO_ID } from './record-fields.js';

// A record's size and depth are already checked, so nothing may be truncated here.
const NO_LIMITS: Limits = { depth: MAX_DEPTH + 1, values: Infinity, text: Infinity };

/** Whether this is an intact eventrail record. One with missing fields or quoted numbers is read as a foreign one. */
function isOwn(record: JsonObject): boolean {
  const { id, timestamp, payload, tags, context, level, durationMs, sourceLocation } = record as Record<
    string,
    unknown
  >;
  const written = typeof timestamp === 'bigint' || (typeof timestamp === 'string' && timestamp.includes(':'));
  const quoted = typeof durationMs === 'string' || typeof (sourceLocation as JsonObject | null)?.lineno === 'string';
  return (
    written && !quoted && ![id, payload, tags, context, level].includes(undefined) && !('source_location' in record)
  );
}

/** Restores the `Error` prototype. The snapshot then knows which of its fields hold a query's values or a request. */
function withRealError(payload: JsonObject): object {
  const { error } = payload;
  if (!isJsonObject(error) || typeof error.message !== 'string' || typeof error.name !== 'string') return payload;
  return { ...payload, error: Object.setPrototypeOf({ ...error }, Error.prototype) as Error };
}

function filtered(event: ReportedEvent, filter: KeyFilter, payload: object = event.payload): DraftEvent {
  const snapshot = new Snapshot(filter, NO_LIMITS);
  const copy: DraftEvent = withToJson({ ...event });
  const hidden = event.message === undefined ? undefined : new Map<string, string>();
  const copyOf = (fields: object, own?: ReadonlySet<string>): JsonObject => {
    snapshot.restart({ own, hidden });
    return snapshot.of(fields) as JsonObject;
  };
  copy.payload = copyOf(payload, OWN_PAYLOAD_FIELDS.get(event.name));
  copy.tags = copyOf(event.tags);
  copy.context = copyOf(event.context, OWN_CONTEXT_FIELDS);
  if (event.message !== undefined && hidden) copy.message = snapshot.text(hideRepeats(event.message, hidden));
  if (event.source !== undefined) copy.source = snapshot.text(event.source);
  copy.name = snapshot.text(event.name);
  return copy;
}

/** Turns the decoded records of one input into events. */
export class EventMaker {
  readonly #filter: KeyFilter | undefined;
  readonly #ids = new DerivedIds();

  /** Without a filter, eventrail's own records are left as they are, and all others go through the default filter. */
  constructor(filter: KeyFilter | undefined) {
    this.#filter = filter;
  }

  /** Throws an error with the reason if the record is not an event. */
  make(record: unknown, exact?: () => unknown): ReportedEvent {
    const filter = this.#filter;
    const fields = record as JsonValue;
    if (!isJsonObject(fields) || isOwn(fields)) {
      const event = eventFromRecord(fields);
      return filter === undefined ? event : filtered(event, filter);
    }
    const raw = eventFromForeign((exact?.() ?? fields) as JsonObject);
    const payload = withRealError(raw.payload);
    const event = filtered(raw, filter ?? DEFAULT_FILTER, payload);
    // The id comes from the default filter's result, so that it is the same whatever the reader's options are.
    if (event.id === NO_ID)
      event.id = this.#ids.next(filter === undefined ? event : filtered(raw, DEFAULT_FILTER, payload));
    return event;
  }
}
