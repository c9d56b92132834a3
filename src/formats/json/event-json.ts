import type { ReportedEvent } from '../../core/event/event.js';
import { eventFromRecord } from '../records/to-event.js';
import { formatTimestamp } from '../timestamp.js';

/** The event as one line of JSON, without the line's end. */
export function eventToJson(event: ReportedEvent): string {
  return JSON.stringify({ ...event, timestamp: formatTimestamp(event.timestamp) });
}

/** The event that `eventToJson` wrote. Throws when the text is anything else. */
export function eventFromJson(text: string): ReportedEvent {
  let record: unknown;
  try {
    record = JSON.parse(text);
  } catch {
    // The parser's own error quotes the text, which may hold a secret.
    throw new SyntaxError('It is not valid JSON.');
  }
  return eventFromRecord(record);
}
