import { reportBuiltIn } from '../../core/built-in.js';
import { isThenable } from '../../core/dispatch/failures.js';
import type { Level } from '../../core/event/levels.js';
import type { AnyReporter } from '../../core/reporter-api.js';
import { elapsedMs, monotonicMs } from '../../core/runtime/clock.js';
import { handleOf } from '../../core/shared-reporter.js';
import { Work } from '../../core/work.js';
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

const fieldsOf = ({ queue, name, id }: JobIdentity): Record<string, string | undefined> => ({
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
function reportSafely(
  reporter: AnyReporter | undefined,
  name: string,
  payload: object,
  level?: Level,
  ms?: number,
): void {
  try {
    reportBuiltIn(reporter, name, payload, { source: 'job', level, durationMs: ms });
  } catch (error) {
    handleOf(reporter).engine.failures.report(error);
  }
}

/** Calls `send` with a ticket. Reports the `added` jobs on success, or the `intended` ones on failure. */
export function enqueue<T>(
  reporter: AnyReporter | undefined,
  send: (ticket: string) => T,
  intended: readonly JobIdentity[],
  added: (result: Awaited<T>) => readonly JobIdentity[],
): T {
  const ticket = writeTicket(handleOf(reporter).engine);
  const start = monotonicMs();
  const each = (jobs: readonly JobIdentity[], name: string, level?: Level, error?: unknown): void => {
    const durationMs = elapsedMs(start);
    for (const job of jobs) reportSafely(reporter, name, { ...fieldsOf(job), error }, level, durationMs);
  };
  return settle(
    () => send(ticket),
    (result) => each(added(result), 'job.enqueued'),
    (error) => each(intended, 'job.enqueue_failed', 'error', error),
  );
}

/** `isPostponement` recognises the errors that a runner uses to reschedule a job. They are not failures. */
export function run<T>(job: JobRun, fn: () => T, isPostponement?: (error: unknown) => boolean): T {
  const { reporter, attempt = 1 } = job;
  const { enqueuedAt, scope } = readTicket(handleOf(reporter).engine, job.ticket);
  const waited = Date.now() - Number(job.dueAt ?? enqueuedAt);
  const identity = fieldsOf(job);
  // The two clocks may be on different machines.
  const fields = { ...identity, attempt, waitMs: Number.isFinite(waited) ? Math.max(0, waited) : undefined };
  const context = { queue: identity.queue, jobName: identity.name, jobId: identity.id, attempt };
  const work = Work.ofJob(scope, { reporter, context });
  work.enter(() => reportSafely(reporter, 'job.started', fields));
  return settle(
    () => work.run(fn),
    () => work.finish('job.finished', fields, { source: 'job' }),
    (error) => {
      if (isPostponement?.(error)) work.finish('job.postponed', fields, { source: 'job' });
      else work.finish('job.failed', { ...fields, error }, { source: 'job', level: 'error' });
    },
  );
}
