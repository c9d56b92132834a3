import { formatWithOptions } from 'node:util';
import type { Level } from '../../core/index.js';
import {
  acceptLine,
  filteredCopy,
  filteredText,
  finishLine,
  isWanted,
  nameOf,
  type ReporterHandle,
  reportMisuse,
  siteOf,
} from '../../core/internal.js';
import type { CallSiteSource } from '../../core/internal-event.js';
import { type HiddenValues, isError } from '../../core/internal-secrets.js';

export interface Line {
  readonly fields: object;
  /** As for `util.format`. */
  readonly parts: readonly unknown[];
}

const ONE_LINE = { breakLength: Infinity, compact: true, depth: 6 };

/** Filters an object before it is formatted, since secret keys cannot be recognised in the resulting text. */
export function printable(handle: ReporterHandle, part: unknown): unknown {
  // Node would list a function's own fields, such as the static ones of a class.
  if (typeof part === 'function') return `[Function: ${part.name || 'anonymous'}]`;
  if (typeof part !== 'object' || part === null) return part;
  const { value } = filteredCopy(handle, { value: part });
  if (!isError(part)) return value;
  const { name, message } = Object(value) as Partial<Error>;
  return `${String(name)}: ${String(message)}`;
}

export const formatted = (parts: readonly unknown[]): string => formatWithOptions(ONE_LINE, ...parts);

function messageOf(handle: ReporterHandle, parts: readonly unknown[], hidden: HiddenValues): string {
  return filteredText(handle, formatted(parts.map((part) => printable(handle, part))), hidden);
}

/** Reports a log line. Unlike in `notify`, the text is not a template, so `{id}` is left as it is. */
export function reportLine(
  handle: ReporterHandle,
  subject: string,
  level: Level,
  read: (hidden: HiddenValues) => Line,
  siteSource: CallSiteSource,
): void {
  try {
    const line = acceptLine({ handle, kind: 'text', name: nameOf(handle, subject), level });
    if (line === undefined) return;
    const hidden: HiddenValues = new Map();
    const { fields, parts } = read(hidden);
    const copy = filteredCopy(handle, fields, { hidden });
    const site = siteOf(handle, siteSource);
    const known = parts.length === 0 ? undefined : { message: messageOf(handle, parts, hidden) };
    finishLine(line, { copy, site, known });
  } catch (error) {
    reportMisuse(handle, error);
  }
}

export function wantsLine(handle: ReporterHandle, subject: string, level: Level): boolean {
  return isWanted(handle, nameOf(handle, subject), level);
}
