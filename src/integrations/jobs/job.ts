import type { AnyReporter, Level, NotifyOptions } from '../../core/index.js';
import { handleOf, isThenable, reportBuiltIn, type ReporterHandle, reportError, Work } from '../../core/internal.js';
import type { BuiltInEventName } from '../../core/internal-event.js';
import { elapsedMs, monotonicMs } from '../../core/internal-runtime.js';
import { readTicket, writeTicket } from './ticket.js';

/** Which job it is. */
export interface JobIdentity {
  name: string;
  queue?: string | undefined;
  id?: string | number | bigint | null | undefined;
}

/** One run of a job. */
export interface JobRun extends JobIdentity {
  reporter?: AnyReporter | undefined;
  /** 1 for the first run, which is the default. */
  attempt?: number | undefined;
  /** The ticket from `enqueueJob`. */
  ticket?: string | null | undefined;
  /** When the job could first have run, for `waitMs`. By default, when its ticket was made. */
  dueAt?: Date | number | undefined;
}

const jobFields = ({ queue, name, id }: JobIdentity): Record<string, string | undefined> => ({
  queue,
  name,
  id: id === undefined || id === null ? undefined : String(id),
});

/** Calls `fn`, then `onValue` or `onError`: at once, or when its promise settles. */
function settle<T>(fn: () => T, onValue: (value: Awaited<T>) => void, onError: (error: unknown) => void): T {
  const succeeded = (value: unknown): unknown => {
    onValue(value as Awaited<T>);
    return value;
  };
  const failed = (error: unknown): never => {
    onError(error);
    throw error;
  };
  let result: T;
  try {
    result = fn();
  } catch (error) {
    return failed(error);
  }
  return (isThenable(result) ? Promise.resolve(result).then(succeeded, failed) : succeeded(result)) as T;
}

/** Even under `raiseOnError`, a subscriber's failure must not fail a job or make its caller enqueue it twice. */
function reportSafely(handle: ReporterHandle, name: BuiltInEventName, payload: object, options?: NotifyOptions): void {
  try {
    reportBuiltIn(handle, name, payload, { source: 'job', ...options });
  } catch (error) {
    reportError(handle, 'INTEGRATION_FAILED', error);
  }
}

/** Calls `send` with a ticket. Reports the `added` jobs on success, or the `intended` ones on failure. */
export function enqueue<T>(
  reporter: AnyReporter | undefined,
  send: (ticket: string) => T,
  intended: readonly JobIdentity[],
  added: (result: Awaited<T>) => readonly JobIdentity[],
): T {
  const handle = handleOf(reporter);
  const ticket = writeTicket(handle);
  const start = monotonicMs();
  const each = (jobs: readonly JobIdentity[], name: BuiltInEventName, level?: Level, error?: unknown): void => {
    const durationMs = elapsedMs(start);
    for (const job of jobs) reportSafely(handle, name, { ...jobFields(job), error }, { level, durationMs });
  };
  return settle(
    () => send(ticket),
    (result) => each(added(result), 'job.enqueued'),
    (error) => each(intended, 'job.enqueue_failed', 'error', error),
  );
}

/** `isPostponement` recognises the errors that a runner uses to reschedule a job. They are not failures. */
export function run<T>(job: JobRun, fn: () => T, isPostponement?: (error: unknown) => boolean): T {
  const { attempt = 1 } = job;
  const handle = handleOf(job.reporter);
  const { enqueuedAt, scope } = readTicket(handle, job.ticket);
  const waited = Date.now() - Number(job.dueAt ?? enqueuedAt);
  const identity = jobFields(job);
  // The two clocks may be on different machines.
  const fields = { ...identity, attempt, waitMs: Number.isFinite(waited) ? Math.max(0, waited) : undefined };
  const context = { queue: identity.queue, jobName: identity.name, jobId: identity.id, attempt };
  const work = Work.ofJob(handle, scope, { context });
  work.enter(() => reportSafely(handle, 'job.started', fields));
  return settle(
    () => work.run(fn),
    () => work.finish('job.finished', fields, { source: 'job' }),
    (error) => {
      if (isPostponement?.(error)) work.finish('job.postponed', fields, { source: 'job' });
      else work.finish('job.failed', { ...fields, error }, { source: 'job', level: 'error' });
    },
  );
}
