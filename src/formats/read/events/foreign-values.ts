import type { JsonObject, JsonValue } from '../../../core/index.js';

// eslint-disable-next-line no-control-regex
const COLOR = /\x1b\[[\d;]{0,32}m/g;

export const isText = (value: JsonValue | undefined): value is string => typeof value === 'string';

export const withoutColors = (text: string): string => text.replace(COLOR, '');

/** Whether a record has a level or a message under one of the usual names. */
export const isLogged = (record: JsonObject): boolean =>
  'level' in record || 'severity' in record || 'log.level' in record || 'msg' in record || 'message' in record;

/** Reads a number, even if an export tool has quoted it. */
export function numberOf(value: unknown): number | undefined {
  const number = typeof value === 'string' && /^-?\d+(\.\d+)?$/.test(value) ? Number(value) : value;
  return Number.isFinite(number) ? (number as number) : undefined;
}
