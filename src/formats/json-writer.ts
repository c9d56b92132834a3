import type { ReportedEvent } from '../core/event.js';
import type { ByteBuffer } from './byte-buffer.js';
import { eventToJson } from './json.js';

/** Appends the event as a line of JSON. */
export function writeJsonLine(event: ReportedEvent, out: ByteBuffer): void {
  out.writeText(`${eventToJson(event)}\n`);
}
