// Gives a write a transaction in which to run our statements beside it. This happens after the last extension, not in a
// query hook: a later extension may still change the write, or move it to another connection, which a lock that we
// already held would then block for ever.
import { currentFlow, type Flow, FlowSlot, runInFlow } from '../../../core/internal.js';
import { oncePerProcess, Pending } from '../../../core/internal-runtime.js';
import { raw } from '../../../store/dialects/sql.js';
import { afterCommit, reportCommitted } from './after-commit.js';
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
import { SerialQueue } from './serial-queue.js';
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
  readonly reports: (() => void)[];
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

type Outcome = Pick<Call, 'reports'> & { readonly result: unknown };

/** The requests of one batch. */
interface Group {
  /** By their place in it. */
  readonly jobs: Job[];
  complete?: Promise<void>;
  outcomes?: Promise<Map<Job, Outcome>>;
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

function run(job: Job, transaction: Transaction | undefined, canRunAgain = false): Promise<Outcome> {
  const reports: Call['reports'] = [];
  const execute = job.handlers.reduceRight<Execute>(
    (next, handler) => (request) => handler.run({ request, execute: next, transaction, canRunAgain, reports }),
    (request) => job.execute(transaction === undefined ? request : { ...request, transaction: transaction.handle }),
  );
  return runInFlow(job.flow, async () => ({ result: await execute(job.request), reports }));
}

function committed({ result, reports }: Outcome): unknown {
  reports.forEach(reportCommitted);
  return result;
}

/** Runs the requests of one `new PrismaClient()` and of the clients extended from it. */
export class RequestRunner {
  readonly #internals: Internals;
  readonly #open = new Map<string, Transaction>();
  readonly #batches = new WeakMap<object, Group>();
  /** `$disconnect` waits for a running statement, and so must wait for the transaction that we have made of it. */
  readonly #running = new Pending();
  #sqliteWrites: Promise<SerialQueue> | undefined;

  private constructor(internals: Internals) {
    this.#internals = internals;
    internals.intercept((request, execute) => this.#route(request, execute));
    internals.beforeDisconnect.add(() => this.#running.settled());
  }

  static for(internals: Internals): RequestRunner {
    const runner = runners.get(internals) ?? new RequestRunner(internals);
    runners.set(internals, runner);
    return runner;
  }

  /**
   * Wraps the function of the application's `$transaction`, or of a savepoint in it. `afterFailure` runs last, unless it
   * is known that no statement has failed.
   */
  async inside<T>(tx: ExtensibleClient, work: () => Promise<T>, afterFailure: () => Promise<void>): Promise<T> {
    const handle = await transactionOf(tx);
    const outer = handle && this.#open.get(handle.id);
    const transaction = outer ?? (handle && new Transaction(this.#internals, handle));
    const checked = async (): Promise<T> => {
      const result = await work();
      // A statement that was not awaited may fail yet.
      await transaction?.writes.idle;
      await transaction?.reads.settled();
      if (transaction?.hasFailed !== false) await afterFailure();
      return result;
    };
    if (transaction === undefined) return checked();
    if (outer !== undefined) {
      return checked().catch((error: unknown) => {
        outer.scope = undefined;
        throw error;
      });
    }
    const { id } = transaction.handle;
    this.#open.set(id, transaction);
    return transaction.around(() => enclosing.run(transaction.handle, checked)).finally(() => this.#open.delete(id));
  }

  #route(request: Observed, execute: Execute): Promise<unknown> {
    const { transaction, [OBSERVERS]: observers } = request;
    // Any request may share a batch with a tracked write, as one that sets the tenant for row-level security does.
    if (observers === undefined && transaction?.kind !== 'batch') return execute(request);
    const handlers = (observers ?? []).flatMap((observer) => observer(request) ?? []);
    const job = { request, execute, handlers, flow: currentFlow() };
    // D1 only pretends to have interactive transactions.
    if (this.#internals.adapterName === '@prisma/adapter-d1') return run(job, undefined).then(committed);
    if (transaction?.kind === 'batch') return this.#inBatch(job, transaction);
    const handle = transaction ?? this.#joinedByDriver();
    if (handle !== undefined) return this.#inTransaction(job, handle);
    const running = this.#alone(job);
    if (!READS.test(request.action)) this.#running.track(running.catch(() => undefined));
    return running;
  }

  /** better-sqlite3 has one connection, so a write through the outer client is part of the open transaction. */
  #joinedByDriver(): Interactive | undefined {
    const handle = this.#internals.adapterName === '@prisma/adapter-better-sqlite3' ? enclosing.get() : undefined;
    return handle && this.#open.get(handle.id)?.handle;
  }

  async #inTransaction(job: Job, handle: Interactive): Promise<unknown> {
    const known = this.#open.get(handle.id);
    const noteFailure = (error: unknown): never => {
      if (known !== undefined) known.hasFailed = true;
      throw error;
    };
    if (READS.test(job.request.action)) {
      await known?.writes.idle;
      const reading = job.execute(job.request).catch(noteFailure);
      known?.reads.track(reading.catch(() => undefined));
      return reading;
    }
    const transaction = known ?? new Transaction(this.#internals, handle);
    const write = (): Promise<Outcome> => run(job, transaction).catch(noteFailure);
    // The end of a transaction that another client began is out of our sight, so each write there cleans up itself.
    const { result, reports } = await (known === undefined ? transaction.around(write) : known.writes.run(write));
    reports.forEach(afterCommit);
    return result;
  }

  async #alone(job: Job): Promise<unknown> {
    const needsTransaction = job.handlers.some((handler) => handler.needsTransaction);
    const write = (): Promise<Outcome> => (needsTransaction ? this.#inNewTransaction(job) : run(job, undefined));
    const { action } = job.request;
    const isRead = job.handlers.length === 0 && (READS.test(action) || action === 'queryRaw');
    if (this.#internals.dialect?.isEmbedded !== true || isRead) return committed(await write());
    // Every write is queued: with better-sqlite3, one that came during our transaction would be rolled back with it.
    return committed(await (await (this.#sqliteWrites ??= this.#queueOfFile())).run(write));
  }

  async #queueOfFile(): Promise<SerialQueue> {
    const [main] = await this.#internals.query(raw('PRAGMA database_list'), undefined).catch(() => []);
    const file = typeof main?.file === 'string' ? main.file : '';
    const queue = queuesByFile.get(file) ?? new SerialQueue();
    if (file !== '') queuesByFile.set(file, queue);
    return queue;
  }

  async #inNewTransaction(job: Job, canRunAgain = true): Promise<Outcome> {
    // Some adapters have no transactions. If the database is down, the write itself gives the right error.
    const handle = await this.#internals.begin().catch((error: unknown) => {
      // SQLite's lock has been waited for once already.
      if ((error as { code?: unknown }).code === 'P1008') throw error;
    });
    if (handle === undefined) return run(job, undefined);
    try {
      return await this.#commitAfter(handle, (transaction) => run(job, transaction, canRunAgain));
    } catch (error) {
      if (error instanceof RunAgain) return this.#inNewTransaction(job, false);
      throw error;
    }
  }

  async #commitAfter<T>(handle: Interactive, body: (transaction: Transaction) => Promise<T>): Promise<T> {
    const transaction = new Transaction(this.#internals, handle);
    try {
      const result = await transaction.around(() => body(transaction));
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
    group.outcomes ??= this.#runTogether(group.jobs, batch);
    return committed((await group.outcomes).get(job) as Outcome);
  }

  async #runTogether(jobs: readonly (Job | undefined)[], limits: TransactionLimits): Promise<Map<Job, Outcome>> {
    return this.#commitAfter(await this.#internals.begin(limits), async (transaction) => {
      const outcomes = new Map<Job, Outcome>();
      for (const job of jobs) if (job !== undefined) outcomes.set(job, await run(job, transaction));
      return outcomes;
    });
  }
}
