import type { ReportedEvent } from '../../core/index.js';
import { eventFromRecord } from '../records/to-event.js';

/** Parses a record of the JSON log. Throws on any other text. */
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
