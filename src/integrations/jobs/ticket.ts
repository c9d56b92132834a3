import type { Carried } from '../../core/index.js';
import { carriedFrom, type ReporterHandle, reportError, scopeOf } from '../../core/internal.js';

// Not passed to the new job: they describe whoever enqueues it, and an IP address should not be stored in a queue.
const NOT_CARRIED = new Set(['ip', 'userAgent', 'queue', 'jobName', 'jobId', 'attempt']);

export interface Ticket {
  /** Milliseconds since the epoch. */
  readonly enqueuedAt?: number | undefined;
  readonly scope?: Carried | undefined;
}

/** The current scope as a JSON string, which any queue can store unchanged. */
export function writeTicket(handle: ReporterHandle): string {
  const carried = carriedFrom(scopeOf(handle));
  const context = Object.fromEntries(Object.entries(carried.context ?? {}).filter(([key]) => !NOT_CARRIED.has(key)));
  return JSON.stringify({ v: 1, enqueuedAt: Date.now(), scope: { ...carried, context } });
}

/** A job with a damaged ticket still runs, without it. */
export function readTicket(handle: ReporterHandle, text: unknown): Ticket {
  if (text === undefined || text === null) return {};
  try {
    const { v, enqueuedAt, scope } = JSON.parse(text as string) as Record<string, unknown>;
    if (v === 1 && typeof enqueuedAt === 'number' && typeof scope === 'object') {
      return { enqueuedAt, scope: scope ?? undefined };
    }
  } catch {
    // Reported below, without the text: it may hold anything.
  }
  reportError(
    handle,
    'BAD_CALL',
    new TypeError("A job's ticket is not the text that enqueueJob() gave, so it runs without."),
  );
  return {};
}
