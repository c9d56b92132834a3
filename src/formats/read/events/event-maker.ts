import type { DraftEvent, JsonObject, JsonValue, ReportedEvent } from '../../../core/event/event.js';
import { DEFAULT_FILTER, type KeyFilter } from '../../../core/snapshot/key-filter.js';
import { isJsonObject, type Limits, Snapshot } from '../../../core/snapshot/snapshot.js';
import { eventFromRecord } from '../../records/to-event.js';
import { MAX_DEPTH } from '../split/frame.js';
import { DerivedIds } from './derived-ids.js';
import { eventFromForeign } from './foreign-records.js';
import { NO_ID } from './record-fields.js';

// A record's size and depth have been checked, and nothing of it is to be cut.
const NO_LIMITS: Limits = { depth: MAX_DEPTH + 1, values: Infinity, text: Infinity };

/** Whether a record is ours, as it was written. One that lost a field or had its numbers quoted is mapped like Rails'. */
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

/** The snapshot searches an `Error` more closely than other data: it may hold the body of a request that failed. */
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

  /** With no filter, our own records stay as their writer filtered them, and all others pass the default one. */
  constructor(filter: KeyFilter | undefined) {
    this.#filter = filter;
  }

  /** Throws an error that says why the record is no event. */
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
