import { parseDuration } from '../runtime/duration.js';

export interface Rate {
  readonly count: number;
  readonly perMs: number;
}

/** Reads a rate such as `10/1m`, or `10/m`. */
export function parseRate(text: unknown): Rate | undefined {
  const [, count, span = ''] = /^\s*(\d{1,9})\s*\/\s*(\S+)\s*$/.exec(typeof text === 'string' ? text : '') ?? [];
  const perMs = parseDuration(/^\d/.test(span) ? span : `1${span}`);
  return Number(count) > 0 && perMs ? { count: Number(count), perMs } : undefined;
}
