import type { ReportedEvent } from '../../core/event/event.js';
import { eventFromRecord } from '../records/to-event.js';
import { formatTimestamp } from '../../core/event/timestamp.js';

/** The event as one line of JSON, without a newline. */
export function eventToJson(event: ReportedEvent): string {
  return JSON.stringify({ ...event, timestamp: formatTimestamp(event.timestamp) });
}

/** Parses the output of `eventToJson`. Throws on any other text. */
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
