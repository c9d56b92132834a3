import type { JsonObject, JsonValue, Limits, ReportedEvent } from '../../../core/index.js';
import { type DraftEvent, withToJson } from '../../../core/internal-event.js';
import {
  DEFAULT_FILTER,
  hideRepeats,
  isJsonObject,
  type KeyFilter,
  OWN_CONTEXT_FIELDS,
  OWN_PAYLOAD_FIELDS,
  Snapshot,
} from '../../../core/internal-secrets.js';
import { eventFromRecord } from '../../records/to-event.js';
import type { ClockToInstant } from '../../text/zone.js';
import { type Found, MAX_DEPTH } from '../split/frame.js';
import { overwrittenFields } from '../split/json-text.js';
import { DerivedIds } from './derived-ids.js';
import { LEVEL_KEYS, levelNamed } from './foreign-levels.js';
import { eventFromForeign, type Mapping, usualTimeOf } from './foreign-records.js';
import { isText } from './foreign-values.js';
import { LogZone } from './log-zone.js';
import { isOwnLogLine } from './own-log-lines.js';
import type { Reading } from './reading.js';
import { NO_ID } from './record-fields.js';
import { specialMappingFor } from './special-records.js';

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

/** In series 1, any spelling of `info` but the plain ones is hashed as a field of the payload. */
function asHashed(event: ReportedEvent, record: JsonObject): ReportedEvent {
  if (event.level !== 'info') return event;
  const key = LEVEL_KEYS.find((candidate) => record[candidate] !== undefined) ?? 'level';
  const written = record[key];
  if (!isText(written) || /^(?:info|notice)$/i.test(written.trim()) || levelNamed(written) !== 'info') return event;
  return { ...event, payload: { ...event.payload, [key]: written } };
}

export interface MakerOptions {
  /** Without a filter, eventrail's own records are left as they are, and all others go through the default filter. */
  readonly filter?: KeyFilter | undefined;
  /** The zone of times that name none. Local time by default. */
  readonly zone?: ClockToInstant | undefined;
}

/** Turns the decoded records of one input into events. */
export class EventMaker {
  readonly #filter: KeyFilter | undefined;
  readonly #zone: LogZone;
  readonly #warn: (found: Found, reason: string) => void;
  readonly #firstIds = new DerivedIds(1);
  #secondIds: DerivedIds | undefined;

  constructor({ filter, zone }: MakerOptions, warn: (found: Found, reason: string) => void) {
    this.#filter = filter;
    this.#zone = new LogZone(zone);
    this.#warn = warn;
  }

  /** Throws an error with the reason if the record is not an event. */
  make(record: unknown, found: Found): ReportedEvent {
    const filter = this.#filter;
    const fields = record as JsonValue;
    let event: DraftEvent;
    if (isJsonObject(fields) && (!isOwn(fields) || (typeof fields.level === 'number' && isOwnLogLine(fields)))) {
      event = this.#fromForeign(fields, found);
    } else {
      event = eventFromRecord(fields);
      if (filter !== undefined) event = filtered(event, filter);
    }
    // The wrapper's fields are added last, so that they are no part of a derived id.
    const context = found.wrapping?.context;
    if (context === undefined) return event;
    const snapshot = new Snapshot(filter ?? DEFAULT_FILTER, NO_LIMITS);
    snapshot.restart({ own: OWN_CONTEXT_FIELDS });
    event.context = { ...(snapshot.of(context) as JsonObject), ...event.context };
    return event;
  }

  /** Keeps the place in series 1 of a record that takes no id from it. Returns whether the record has such a place. */
  count(record: JsonObject): boolean {
    const time = usualTimeOf(record);
    if (time !== undefined) this.#firstIds.count(time);
    return time !== undefined;
  }

  #fromForeign(parsed: JsonObject, found: Found): ReportedEvent {
    const filter = this.#filter;
    // Our own formats write a `bigint` as a string, so their long integers are doubles.
    const record = isOwnLogLine(parsed) ? parsed : ((found.exact?.() ?? parsed) as JsonObject);
    const isCounted = found.wrapping?.secondSeries !== true;
    const special = specialMappingFor(record);
    let read: ReportedEvent;
    try {
      read = this.#map(record, parsed, found, special);
    } catch (error) {
      if (isCounted) this.count(record);
      throw error;
    }
    const event = filtered(read, filter ?? DEFAULT_FILTER, withRealError(read.payload));
    const raw = special === undefined ? read : (this.#mapAsReleased(record, parsed, found) ?? read);
    if (raw.id !== NO_ID) return Object.assign(event, { id: raw.id });
    // The id comes from the default filter's result, so that it is the same whatever the reader's options are.
    const hashed =
      filter === undefined && raw === read ? event : filtered(raw, DEFAULT_FILTER, withRealError(raw.payload));
    if (isCounted && usualTimeOf(record) === raw.timestamp) {
      event.id = this.#firstIds.next(asHashed(hashed, record));
    } else {
      if (isCounted) this.count(record);
      event.id = (this.#secondIds ??= new DerivedIds(2)).next(hashed);
    }
    return event;
  }

  /** What 0.2 made of a record that has a mapping of its own now, if it read it at all. */
  #mapAsReleased(record: JsonObject, parsed: JsonObject, found: Found): ReportedEvent | undefined {
    try {
      return this.#map(record, parsed, found, undefined);
    } catch {
      return undefined;
    }
  }

  #map(record: JsonObject, parsed: JsonObject, found: Found, mapping: Mapping | undefined): ReportedEvent {
    const reading: Reading = {
      wrapping: found.wrapping ?? {},
      zone: this.#zone,
      warn: (reason) => this.#warn(found, reason),
    };
    const first = found.json === undefined ? undefined : overwrittenFields(found.json, parsed);
    if (first === undefined) return eventFromForeign(record, reading, mapping);
    const restored = { ...record, ...first };
    const repeated = Object.fromEntries(Object.keys(first).map((key) => [key, record[key] as JsonValue]));
    const event = eventFromForeign(restored, { ...reading, repeated }, mapping);
    // A mixin that repeats the level by its name adds no data.
    if ('level' in repeated && levelNamed(repeated.level) === event.level) delete event.payload.level;
    return event;
  }
}
