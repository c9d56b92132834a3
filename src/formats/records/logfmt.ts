import type { ReportedEvent } from '../../core/index.js';
import { formatTimestamp } from '../../core/internal-event.js';
import { terminalText } from '../text/terminal-text.js';
import { isRecord, type LogRecord } from './fields.js';

// Each nested field repeats its path, so without a limit one long key could multiply a record's size.
const MAX_PREFIX_LENGTH = 200;
const NOT_IN_KEY = /[\s="\\\p{Cc}\p{Cf}\p{Cs}]/gu;
const NEEDS_QUOTES = /^$|[\s="\\\p{Cc}\p{Cf}\p{Cs}]/u;

/** The event under logfmt's customary names. */
export function logfmtRecord({ timestamp, level, name, message, ...rest }: ReportedEvent): LogRecord {
  const { id, sourceLocation: site, ...data } = rest;
  const caller = site && `${site.filepath}:${site.lineno}`;
  return { time: formatTimestamp(timestamp), level, name, msg: message, ...data, caller, id };
}

/** Formats a logfmt value: unquoted if possible, otherwise as a JSON string. */
export function logfmtValue(value: unknown): string {
  const text = typeof value === 'string' ? value : JSON.stringify(value);
  return NEEDS_QUOTES.test(text) ? terminalText(JSON.stringify(text)) : text;
}

function addPairs(pairs: string[], prefix: string, record: LogRecord): void {
  for (const [key, value] of Object.entries(record)) {
    if (value === undefined) continue;
    const path = prefix + (key.replace(NOT_IN_KEY, '_') || '_');
    const opens = isRecord(value) && path.length <= MAX_PREFIX_LENGTH;
    if (opens && (prefix === '' || Object.keys(value).length > 0)) addPairs(pairs, `${path}.`, value);
    else pairs.push(`${path}=${logfmtValue(value)}`);
  }
}

/** `key=value` pairs on one line. Objects are flattened to dotted keys, and arrays are written as JSON. */
export function toLogfmt(record: LogRecord): string {
  const pairs: string[] = [];
  addPairs(pairs, '', record);
  return pairs.join(' ');
}
