import { parseDuration } from '../../core/runtime/duration.js';
import { checkOptionNames } from '../../core/runtime/known-options.js';
import { describeError } from '../../core/snapshot/secret-text.js';
import { parseTimestamp } from '../../formats/timestamp.js';
import { QueryError } from '../errors.js';

const NS_PER_MS = 1_000_000n;
const LATEST_NS = 2n ** 63n - 1n;

/** Runs a check of the core's, whose `TypeError` is here the fault of a query. */
export function checked<T>(check: () => T): T {
  try {
    return check();
  } catch (error) {
    throw error instanceof QueryError ? error : new QueryError(describeError(error));
  }
}

export function checkOptions(options: unknown, known: readonly string[], place: string): void {
  checked(() => checkOptionNames(options, known, place));
}

export function checkText(value: unknown, what: string): string {
  if (typeof value === 'string') return value;
  throw new QueryError(`${what} must be a string.`);
}

export function checkCount(value: unknown, most: number, what: string): number {
  if (typeof value === 'number' && Number.isInteger(value) && value >= 1 && value <= most) return value;
  throw new QueryError(`${what} must be a whole number from 1 to ${most}.`);
}

function fromMs(ms: number): bigint | undefined {
  if (!Number.isFinite(ms)) return undefined;
  return BigInt(Math.floor(ms)) * NS_PER_MS + BigInt(Math.round((ms - Math.floor(ms)) * 1e6));
}

function parseMoment(moment: unknown): bigint | undefined {
  if (typeof moment === 'bigint') return moment;
  if (typeof moment === 'number') return fromMs(moment);
  if (Object.prototype.toString.call(moment) === '[object Date]') return fromMs((moment as Date).getTime());
  if (typeof moment !== 'string') return undefined;
  const text = moment.trim();
  const ago = parseDuration(text);
  if (ago !== undefined) return fromMs(Date.now() - ago);
  return parseTimestamp(text.replace(/^[\d-]{10}$/, '$&T00:00Z').replace(/^(.{11}\d\d:\d\d)(?=[Zz+-])/, '$1:00'));
}

/** A moment in nanoseconds, held to what a column can be compared with. */
export function nanosecondsOf(moment: unknown, place: string): bigint {
  const ns = parseMoment(moment);
  if (ns !== undefined) return ns > LATEST_NS ? LATEST_NS : ns < -LATEST_NS ? -LATEST_NS : ns;
  const shown = typeof moment === 'string' ? JSON.stringify(moment.slice(0, 60)) : 'The value';
  throw new QueryError(
    `${shown} is not a time for ${place}: use a valid Date, 2026-03-01, 2026-03-01T12:00:00Z or an age such as 15m.`,
  );
}
