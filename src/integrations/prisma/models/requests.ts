// Gives a write a transaction in which to run our statements beside it. This happens after the last extension, not in a
// query hook: a later extension may still change the write, or move it to another connection, which a lock that we
// already held would then block for ever.
import { currentFlow, type Flow, FlowSlot, runInFlow } from '../../../core/internal.js';
import { oncePerProcess, Pending, SerialQueue } from '../../../core/internal-runtime.js';
import { raw } from '../../../store/dialects/sql.js';
import { OpenTransactions } from './open-transactions.js';
import { type PendingReports, type Report, reportCommitted, reportInFlow } from './pending-reports.js';
import {
  type Batch,
  type Execute,
  type ExtensibleClient,
  type Interactive,
  type Internals,
  type Request,
  type TransactionLimits,
  transactionOf,
} from './prisma-internals.js';
import { Transaction } from './transaction.js';

/** One run of a request. */
export interface Call {
  readonly request: Request;
  readonly execute: Execute;
  /** Absent if no handler needs one, or the client cannot have one. */
  readonly transaction: Transaction | undefined;
  /** Whether a handler may throw `RunAgain`, for a second run in a new transaction. */
  readonly canRunAgain: boolean;
  /** Each runs once the write has been committed. */
  readonly reports: Report[];
}

interface Handler {
  readonly needsTransaction: boolean;
  run(call: Call): Promise<unknown>;
}

/** Chooses how to run a request, as the extensions have left it. */
export type Observer = (request: Request) => Handler | undefined;

export class RunAgain extends Error {}

class TakenFromBatch extends Error {}

interface Job {
  readonly request: Request;
  readonly execute: Execute;
  readonly handlers: readonly Handler[];
  readonly flow: Flow;
}

/** The requests of one batch. */
interface Group {
  /** By their place in it. */
  readonly jobs: Job[];
  complete?: Promise<void>;
  results?: Promise<Map<Job, unknown>>;
}

const OBSERVERS = Symbol('observers');

type Observed = Request & { [OBSERVERS]?: readonly Observer[] };

export const WRITES = /^(create|update|upsert|delete)(Many|ManyAndReturn)?$/;
const READS = /^(find|count|aggregate|groupBy)/;

const runners = new WeakMap<Internals, RequestRunner>();
const enclosing = new FlowSlot<Interactive>('prismaTransaction');

// SQLite's drivers wait for a lock by blocking the thread, so two clients of one file must not meet in a transaction.
const queuesByFile = oncePerProcess('sqliteWrites.v1', () => new Map<string, SerialQueue>());

/** Has `observer` see the request when Prisma is about to execute it. */
export function observe(request: Observed, observer: Observer): void {
  const others = (request[OBSERVERS] ?? []).filter((other) => other !== observer);
  request[OBSERVERS] = [...others, observer];
}

/** Runs the request through its handlers, and gives each of their reports to `report`. */
function run(
  job: Job,
  transaction: Transaction | undefined,
  report: (report: Report) => void,
  canRunAgain = false,
): Promise<unknown> {
  const reports: Report[] = [];
  const execute = job.handlers.reduceRight<Execute>(
    (next, handler) => (request) => handler.run({ request, execute: next, transaction, canRunAgain, reports }),
    (request) => job.execute(transaction === undefined ? request : { ...request, transaction: transaction.handle }),
  );
  return runInFlow(job.flow, async () => {
    const running = execute(job.request);
    const result = await (transaction?.follow(job.request, running) ?? running);
    for (const each of reports) report(each);
    return result;
  });
}

/** Runs the requests of one `new PrismaClient()` and of the clients extended from it. */
export class RequestRunner {
  readonly #internals: Internals;
  readonly #open: OpenTransactions;
  readonly #batches = new WeakMap<object, Group>();
  /** `$disconnect` waits for a running statement, and so must wait for the transaction that we have made of it. */
  readonly #running = new Pending();
  #sqliteWrites: Promise<SerialQueue> | undefined;

  private constructor(internals: Internals) {
    this.#internals = internals;
    this.#open = new OpenTransactions(internals);
    internals.intercept((request, execute) => this.#route(request, execute));
    internals.beforeDisconnect.add(() => this.#running.settled());
  }

  static for(internals: Internals): RequestRunner {
    const runner = runners.get(internals) ?? new RequestRunner(internals);
    runners.set(internals, runner);
    return runner;
  }

  /** Wraps the function of the application's `$transaction`, or of a savepoint in it. */
  async inside<T>(tx: ExtensibleClient, work: (reports: PendingReports | undefined) => Promise<T>): Promise<T> {
    const handle = await transactionOf(tx);
    return enclosing.run(handle, () => work(this.#open.get(handle)?.reports));
  }

  #route(request: Observed, execute: Execute): Promise<unknown> {
    const { transaction, [OBSERVERS]: observers } = request;
    // Any request may share a batch with a tracked write, as one that sets the tenant for row-level security does.
    if (observers === undefined && transaction?.kind !== 'batch') {
      const known = this.#open.get(transaction);
      // It may be one of our own, for the write that is running, so it must not wait its turn.
      return known === undefined ? execute(request) : known.follow(request, execute(request));
    }
    const handlers = (observers ?? []).flatMap((observer) => observer(request) ?? []);
    const job = { request, execute, handlers, flow: currentFlow() };
    // D1 only pretends to have interactive transactions.
    if (this.#internals.adapterName === '@prisma/adapter-d1') return run(job, undefined, reportCommitted);
    if (transaction?.kind === 'batch') return this.#inBatch(job, transaction);
    const handle = transaction ?? (this.#hasOneConnection ? this.#open.get(enclosing.get())?.handle : undefined);
    if (handle !== undefined) return this.#inTransaction(job, handle);
    const running = this.#alone(job);
    if (!READS.test(request.action)) this.#running.track(running.catch(() => undefined));
    return running;
  }

  /** Then a write through the outer client is part of whichever transaction is open. */
  get #hasOneConnection(): boolean {
    return this.#internals.adapterName === '@prisma/adapter-better-sqlite3';
  }

  async #inTransaction(job: Job, handle: Interactive, canRunAgain = false): Promise<unknown> {
    const { request } = job;
    const known = this.#open.get(handle);
    const transaction = known ?? new Transaction(this.#internals, handle);
    if (READS.test(request.action)) {
      await transaction.writes.idle;
      const reading = transaction.follow(request, job.execute({ ...request, transaction: handle }));
      transaction.reads.track(reading.catch(() => undefined));
      return reading;
    }
    // It began before the client was extended, or has ended. So each write there cleans up itself.
    if (known === undefined) return run(job, transaction, reportInFlow).finally(() => transaction.runCleanUp());
    return known.writes.run(() => run(job, known, (report) => known.reports.add(report), canRunAgain));
  }

  async #alone(job: Job): Promise<unknown> {
    const needsTransaction = job.handlers.some((handler) => handler.needsTransaction);
    const report = (each: Report): void => {
      const joined = this.#hasOneConnection ? this.#open.only : undefined;
      if (joined === undefined) reportCommitted(each);
      else joined.reports.add(each);
    };
    const write = (): Promise<unknown> =>
      needsTransaction ? this.#inNewTransaction(job) : run(job, undefined, report);
    const { action } = job.request;
    const isRead = job.handlers.length === 0 && (READS.test(action) || action === 'queryRaw');
    if (this.#internals.dialect?.isEmbedded !== true || isRead) return write();
    // Every write is queued: with better-sqlite3, one that came during our transaction would be rolled back with it.
    return (await (this.#sqliteWrites ??= this.#queueOfFile())).run(write);
  }

  async #queueOfFile(): Promise<SerialQueue> {
    const [main] = await this.#internals.query(raw('PRAGMA database_list'), undefined).catch(() => []);
    const file = typeof main?.file === 'string' ? main.file : '';
    const queue = queuesByFile.get(file) ?? new SerialQueue();
    if (file !== '') queuesByFile.set(file, queue);
    return queue;
  }

  async #inNewTransaction(job: Job, canRunAgain = true): Promise<unknown> {
    // Some adapters have no transactions. If the database is down, the write itself gives the right error.
    const handle = await this.#internals.begin().catch((error: unknown) => {
      // SQLite's lock has been waited for once already.
      if ((error as { code?: unknown }).code === 'P1008') throw error;
    });
    if (handle === undefined) return run(job, undefined, reportCommitted);
    try {
      return await this.#commitAfter(handle, () => this.#inTransaction(job, handle, canRunAgain));
    } catch (error) {
      if (error instanceof RunAgain) return this.#inNewTransaction(job, false);
      throw error;
    }
  }

  async #commitAfter<T>(handle: Interactive, body: () => Promise<T>): Promise<T> {
    try {
      const result = await body();
      await this.#internals.end('commit', handle);
      return result;
    } catch (error) {
      await this.#internals.end('rollback', handle).catch(() => undefined);
      throw error;
    }
  }

  /**
   * A batch has no room for statements that depend on a result. So once Prisma has found all its requests valid, one
   * that has a handler is taken back, and run as an interactive transaction.
   */
  async #inBatch(job: Job, batch: Batch): Promise<unknown> {
    const group = this.#batches.get(batch.lock) ?? { jobs: [] };
    this.#batches.set(batch.lock, group);
    const passOrTake = async (): Promise<void> => {
      group.jobs[batch.index] = job;
      await batch.lock;
      // An extension can make the lock open early. Like Prisma, take what arrives within this tick as the batch.
      await (group.complete ??= new Promise((resolve) => {
        process.nextTick(() => resolve(void this.#batches.delete(batch.lock)));
      }));
      if (group.jobs.some(({ handlers }) => handlers.length > 0)) throw new TakenFromBatch();
    };
    const lock: Batch['lock'] = { then: (passed, taken) => passOrTake().then(passed, taken) };
    try {
      return await job.execute({ ...job.request, transaction: { ...batch, lock } });
    } catch (error) {
      if (!(error instanceof TakenFromBatch)) throw error;
    }
    group.results ??= this.#runTogether(group.jobs, batch);
    return (await group.results).get(job);
  }

  async #runTogether(jobs: readonly (Job | undefined)[], limits: TransactionLimits): Promise<Map<Job, unknown>> {
    const handle = await this.#internals.begin(limits);
    return this.#commitAfter(handle, async () => {
      const results = new Map<Job, unknown>();
      for (const job of jobs) if (job !== undefined) results.set(job, await this.#inTransaction(job, handle));
      return results;
    });
  }
}
