import type { JsonObject, JsonValue, ReportedEvent } from '../core/event.js';
import { isJsonObject } from '../core/snapshot.js';
import { shorten } from './figures.js';

const SUMMARY_LENGTH = 200;

export function requestIdOf({ context: { requestId } }: ReportedEvent): string | undefined {
  return typeof requestId === 'string' || typeof requestId === 'number' ? String(requestId) : undefined;
}

/** Whether a value is the snapshot of an `Error`. */
export function isErrorValue(value: JsonValue | undefined): value is JsonObject & { name: string; message: string } {
  return isJsonObject(value) && typeof value.name === 'string' && typeof value.message === 'string';
}

function brief(value: JsonValue): string {
  if (typeof value === 'string') return shorten(value, 80);
  if (typeof value !== 'object' || value === null) return String(value);
  return Array.isArray(value) ? `[${value.length}]` : '{…}';
}

/** The payload's first fields, with plain values ahead of nested ones. */
function fieldsOf(payload: JsonObject): string {
  const fields = Object.entries(payload).slice(0, 40);
  const isNested = (value: JsonValue): number => Number(typeof value === 'object');
  fields.sort(([, a], [, b]) => isNested(a) - isNested(b));
  return fields.map(([key, value]) => `${key}: ${brief(value)}`).join(' · ');
}

/** One line that says what happened. */
export function summaryOf({ message, payload }: ReportedEvent): string {
  const { error } = payload;
  const text = message ?? (isErrorValue(error) ? `${error.name}: ${error.message}` : fieldsOf(payload));
  return shorten(text, SUMMARY_LENGTH);
}
