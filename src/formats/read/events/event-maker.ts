import type { DraftEvent, JsonObject, JsonValue, ReportedEvent } from '../../../core/event/event.js';
import { DEFAULT_FILTER, type KeyFilter } from '../../../core/snapshot/key-filter.js';
import { isJsonObject, type Limits, Snapshot } from '../../../core/snapshot/snapshot.js';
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

/** Restores the `Error` prototype. The snapshot filters errors more strictly, since they may hold a request body. */
function withRealError(payload: JsonObject): object {
  const { error } = payload;
  if (!isJsonObject(error) || typeof error.message !== 'string' || typeof error.name !== 'string') return payload;
  return { ...payload, error: Object.setPrototypeOf({ ...error }, Error.prototype) as Error };
}

function filtered(event: ReportedEvent, filter: KeyFilter, payload: object = event.payload): DraftEvent {
  const snapshot = new Snapshot(filter, NO_LIMITS);
  const copy: DraftEvent = { ...event };
  copy.payload = snapshot.of(payload) as JsonObject;
  copy.tags = snapshot.of(event.tags) as JsonObject;
  copy.context = snapshot.of(event.context) as JsonObject;
  if (event.message !== undefined) copy.message = snapshot.text(event.message);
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
