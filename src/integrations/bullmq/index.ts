// The ticket is stored in the job's options, which BullMQ saves in full. The `telemetry` option could carry it too, but
// a queue has only one, and OpenTelemetry needs it.
import type { Job } from 'bullmq';
import type { AnyReporter } from '../../core/index.js';
import { handleOf, type ReporterHandle } from '../../core/internal.js';
import { checkOptionNames } from '../../core/internal-runtime.js';
import { enqueue, type JobIdentity, run } from '../jobs/job.js';
import { readPrivate, requireMember } from '../private-access.js';

/** The options of `trackQueue` and `trackProcessor`. */
export interface BullMqOptions {
  reporter?: AnyReporter | undefined;
}

/** The fields of BullMQ's `Job` that are used here. A sandboxed processor's job has them too. */
export interface BullMqJob {
  readonly id?: string | undefined;
  readonly name: string;
  readonly queueName: string;
  readonly attemptsMade: number;
  readonly timestamp: number;
  readonly opts: { readonly delay?: number | undefined };
}

/** A `Queue` or a `FlowProducer`. */
export interface Producer {
  /** Adds one job or flow. */
  add(...args: never[]): Promise<unknown>;
  /** Adds several jobs or flows. */
  addBulk(jobs: never[]): Promise<unknown>;
}

interface Entry {
  readonly name: string;
  readonly queueName?: string;
  readonly opts?: { readonly jobId?: string } | undefined;
  readonly children?: readonly Entry[];
}

type Added = BullMqJob | { readonly job: BullMqJob; readonly children?: readonly Added[] } | undefined;

const TRACKED = Symbol.for('eventrail.trackedQueue.v1');
const POSTPONEMENTS: unknown[] = ['DelayedError', 'WaitingError', 'WaitingChildrenError'];

function withTicket(entry: Entry, eventrail: string): Entry {
  const opts = { ...entry.opts, eventrail };
  const children = entry.children?.map((child) => withTicket(child, eventrail));
  return children === undefined ? { ...entry, opts } : { ...entry, opts, children };
}

/** BullMQ does not promise to keep an option that it does not know. A stub of a queue may return no options at all. */
function checkTicketKept(handle: ReporterHandle, { opts }: Partial<BullMqJob>): void {
  readPrivate(handle, 'BullMQ', 'Jobs run without the context, actor and tags of whoever enqueued them.', () =>
    requireMember(opts === undefined || 'eventrail' in opts, 'job.opts.eventrail'),
  );
}

function jobsIn(handle: ReporterHandle, added: Added): JobIdentity[] {
  if (added === undefined) return [];
  if ('job' in added) return [added.job, ...(added.children ?? [])].flatMap((inner) => jobsIn(handle, inner));
  checkTicketKept(handle, added);
  return [{ queue: added.queueName, name: added.name, id: added.id }];
}

/**
 * Makes `add` and `addBulk` of a `Queue` or `FlowProducer` report `job.enqueued`, and send the current context, actor
 * and tags with each job. Returns the same object.
 *
 * @example const queue = trackQueue(new Queue('mail', { connection }))
 */
export function trackQueue<Queue extends Producer>(queue: Queue, options: BullMqOptions = {}): Queue {
  checkOptionNames(options, ['reporter'], 'trackQueue()');
  const { reporter } = options;
  const handle = handleOf(reporter);
  if (typeof queue?.addBulk !== 'function') throw new TypeError('trackQueue() takes a Queue or a FlowProducer.');
  if (TRACKED in queue) return queue;
  const add = queue.add.bind(queue) as (...args: unknown[]) => Promise<Added>;
  const addBulk = queue.addBulk.bind(queue) as (entries: Entry[]) => Promise<Added[]>;
  const { name: own } = queue as { name?: string };

  const send = async <T extends Added | Added[]>(entries: Entry[], call: (all: Entry[]) => Promise<T>): Promise<T> =>
    enqueue(
      reporter,
      (ticket) => call(entries.map((entry) => withTicket(entry, ticket))),
      entries.map(({ queueName = own, name, opts }) => ({ queue: queueName, name, id: opts?.jobId })),
      (added) => ([added].flat() as Added[]).flatMap((one) => jobsIn(handle, one)),
    );
  return Object.assign(queue, {
    [TRACKED]: true,
    add: (first: string | Entry, second: unknown, opts?: Entry['opts']) =>
      typeof first === 'object'
        ? send([first], ([flow]) => add(flow, second))
        : send([{ name: first, opts }], ([entry]) => add(first, second, entry?.opts)),
    addBulk: (entries: Entry[]) => send(entries, addBulk),
  });
}

/** Recognises a postponed job the same way that BullMQ's worker does. */
function isPostponement(error: unknown): boolean {
  const { name, message } = Object(error) as Partial<Error>;
  return POSTPONEMENTS.includes(name) || message === 'bullmq:rateLimitExceeded';
}

/**
 * Wraps a worker's processor, so that each run is a unit of work with its own events.
 *
 * @example new Worker('mail', trackProcessor(async (job) => send(job.data)), { connection })
 */
export function trackProcessor<Result, AnyJob extends BullMqJob = Job>(
  processor: (job: AnyJob, token?: string, signal?: AbortSignal) => Result,
  options: BullMqOptions = {},
): (job: AnyJob, token?: string, signal?: AbortSignal) => Promise<Awaited<Result>> {
  checkOptionNames(options, ['reporter'], 'trackProcessor()');
  const { reporter } = options;
  handleOf(reporter);
  if (typeof processor !== 'function') {
    throw new TypeError('trackProcessor() takes a function. For a sandboxed processor, call it inside that file.');
  }
  const tracked = async (...args: Parameters<typeof processor>): Promise<Awaited<Result>> => {
    const [{ id, name, queueName: queue, attemptsMade, timestamp, opts }] = args;
    const { eventrail: ticket, delay = 0 } = opts as { eventrail?: string; delay?: number };
    const job = { reporter, queue, name, id, attempt: attemptsMade + 1, ticket, dueAt: timestamp + delay };
    return await run(job, () => processor(...args), isPostponement);
  };
  // The worker makes an AbortSignal only for a processor with three parameters.
  return Object.defineProperty(tracked, 'length', { value: processor.length });
}
