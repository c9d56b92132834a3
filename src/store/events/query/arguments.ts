import { msToTimestamp } from '../../../core/internal-event.js';
import { checkOptionNames } from '../../../core/internal-runtime.js';
import { describeError } from '../../../core/internal-secrets.js';
import { clampTime, parseTime } from '../../../filters/time.js';
import { inUtc } from '../../../formats/text/zone.js';
import { QueryError } from '../../api/errors.js';

/** Runs a validation function from the core, and rethrows its `TypeError` as a `QueryError`. */
export function withQueryErrors<T>(check: () => T): T {
  try {
    return check();
  } catch (error) {
    throw error instanceof QueryError ? error : new QueryError(describeError(error));
  }
}

export function checkQueryOptions(options: unknown, known: readonly string[], place: string): void {
  withQueryErrors(() => checkOptionNames(options, known, place));
}

export function checkText(value: unknown, what: string): string {
  if (typeof value === 'string') return value;
  throw new QueryError(`${what} must be a string.`);
}

export function checkCount(value: unknown, max: number, what: string): number {
  if (typeof value === 'number' && Number.isInteger(value) && value >= 1 && value <= max) return value;
  throw new QueryError(`${what} must be a whole number from 1 to ${max}.`);
}

function parseMoment(moment: unknown): bigint | undefined {
  if (typeof moment === 'bigint') return moment;
  if (typeof moment === 'string') return parseTime(moment, inUtc);
  const ms = Object.prototype.toString.call(moment) === '[object Date]' ? (moment as Date).getTime() : moment;
  return typeof ms === 'number' && Number.isFinite(ms) ? msToTimestamp(ms) : undefined;
}

/** Converts a `Moment` to nanoseconds, clamped to the range of a 64-bit column. */
export function nanosecondsOf(moment: unknown, place: string): bigint {
  const ns = parseMoment(moment);
  if (ns !== undefined) return clampTime(ns);
  const shown = typeof moment === 'string' ? JSON.stringify(moment.slice(0, 60)) : 'The value';
  throw new QueryError(
    `${shown} is not a time for ${place}: use a valid Date, 2026-03-01, 2026-03-01T12:00:00Z or an age such as 15m.`,
  );
}
