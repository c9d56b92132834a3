import type { AnyReporter } from '../../core/index.js';
import { checkBlock } from '../../core/internal.js';
import { checkOptionNames } from '../../core/internal-runtime.js';
import { enqueue, type JobIdentity, type JobRun, run } from './job.js';

export type { JobRun } from './job.js';

/** The job that `enqueueJob` reports. */
export interface NewJob extends JobIdentity {
  reporter?: AnyReporter | undefined;
}

function checkJob(job: JobIdentity, more: readonly string[], fn: unknown, place: string): void {
  checkOptionNames(job, ['name', 'queue', 'id', 'reporter', ...more], place);
  if (typeof job.name !== 'string' || job.name === '') throw new TypeError(`${place} needs the job's "name".`);
  checkBlock(fn, place);
}

/** Queues return the new id, or a job that has it. A bare number is ignored, since it is usually the queue's length. */
function idIn(result: unknown): JobIdentity['id'] {
  const id: unknown = typeof result === 'object' ? (result as { id?: unknown } | null)?.id : result;
  if (typeof id === 'string') return /^[\w.:-]{1,128}$/.test(id) ? id : undefined;
  return typeof result === 'object' && typeof id === 'number' ? id : undefined;
}

/**
 * Calls `send` with a ticket to store beside the job's data, and then reports `job.enqueued`. The ticket carries the
 * current context, actor and tags to `runJob`.
 *
 * @example await enqueueJob({ queue: 'mail', name: 'welcome' }, (ticket) => queue.push({ data, ticket }))
 */
export function enqueueJob<T>(job: NewJob, send: (ticket: string) => T): T {
  checkJob(job, [], send, 'enqueueJob()');
  return enqueue(job.reporter, send, [job], (result) => [{ ...job, id: job.id ?? idIn(result) }]);
}

/**
 * Runs a job of any runner as a unit of work, between `job.started` and `job.finished` or `job.failed`. Returns or
 * throws what `fn` does.
 *
 * @example await runJob({ queue: 'mail', name: 'welcome', id, ticket }, () => sendWelcome(data))
 */
export function runJob<T>(job: JobRun, fn: () => T): T {
  checkJob(job, ['attempt', 'ticket', 'dueAt'], fn, 'runJob()');
  return run(job, fn);
}
