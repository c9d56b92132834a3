import type { JsonObject, JsonValue, ReportedEvent } from '../../core/index.js';
import { errorIn, isJsonObject } from '../../core/internal-secrets.js';
import { differencesIn } from './changes.js';
import { countOf, shorten } from './figures.js';

const SUMMARY_LENGTH = 200;
const MAX_FIELDS = 20;
/** More than a summary has room for. */
const MAX_CHANGES = 50;

function brief(value: JsonValue): string {
  if (typeof value === 'string') return shorten(value, 80);
  if (typeof value !== 'object' || value === null) return String(value);
  return Array.isArray(value) ? `[${countOf(value.length, 'item')}]` : '{…}';
}

/** The first fields as `key: value`, with top-level values before nested ones. */
export function fieldSummaries(fields: JsonObject, prefix = ''): string[] {
  const entries = Object.entries(fields).slice(0, MAX_FIELDS);
  const opens = (value: JsonValue): value is JsonObject => prefix === '' && isJsonObject(value);
  return [
    ...entries.flatMap(([key, value]) => (opens(value) ? [] : `${prefix}${key}: ${brief(value)}`)),
    ...entries.flatMap(([key, value]) => (opens(value) ? fieldSummaries(value, `${key}.`) : [])),
  ];
}

function changesOf(changes: JsonValue | undefined): string[] {
  const rows = differencesIn(isJsonObject(changes) ? changes : {}).slice(0, MAX_CHANGES);
  return rows.flatMap(({ keys, from, to, isHidden }) => {
    const sides = (isHidden ? [to] : [from, to]).filter((side) => side !== undefined);
    return sides.length === 0 ? [] : `${keys.join('.')}: ${sides.map(brief).join(' → ')}`;
  });
}

/** The parts of the summary. eventrail's own events have known shapes, so they get shorter summaries. */
function partsOf(event: ReportedEvent): string[] {
  const { name, source, payload } = event;
  const error = errorIn(event);
  const { rule, changes, method, path, url = path, status } = payload;
  const failure = error ? [`${error.name}: ${error.message}`] : [];
  if (name.startsWith('http.') && typeof method === 'string' && typeof url === 'string') {
    return [`${method} ${url}${typeof status === 'number' ? ` → ${status}` : ''}`, ...failure];
  }
  if (source === 'interceptor' && isJsonObject(rule)) {
    return [[rule.target, rule.method].map((part = '') => brief(part)).join('.'), ...changesOf(changes)];
  }
  const known = [...failure, ...(source === 'model' ? changesOf(changes) : [])];
  return known.length > 0 ? known : fieldSummaries(payload);
}

/** One line that says what happened. */
export function summaryOf(event: ReportedEvent): string {
  return shorten(event.message ?? partsOf(event).join(' · '), SUMMARY_LENGTH);
}
