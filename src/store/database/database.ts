import type { ReportedEvent } from '../../core/index.js';
import { currentFlow, FlowSlot, runInFlow } from '../../core/internal.js';
import { monotonicMs } from '../../core/internal-runtime.js';
import type { Feature, RawClient } from '../store-api.js';
import type { TransactingClient, TransactionOptions } from './client.js';
import { Connection, type ConnectionSettings } from './connection.js';
import type { Dialect } from './dialects.js';
import { kindOf, toStoreError } from './failure.js';
import { mainTableOf } from './features.js';
import { applyMigrations, checkTables, hasTable, latestVersion, storedVersion } from './migrations.js';
import { runStoreWork } from './real-timers.js';
import { type Runner, type Session, sessionOn } from './session.js';
import { raw, sql } from './sql.js';

export interface DatabaseSettings extends ConnectionSettings {
  readonly dialect: Dialect;
  readonly migrate: boolean;
  /** The application's client, when the store has none of its own. */
  readonly borrowed: RawClient | undefined;
}

interface OpenTransaction {
  /**
   * The application's client if there is one, so that stores on one client share transactions. Otherwise the database.
   */
  readonly owner: object;
  readonly client: TransactingClient;
  readonly outer: OpenTransaction | undefined;
  /** Absent in a transaction that the first release began. */
  readonly afterCommit?: (() => unknown)[];
  /** As it was known at the start: MySQL cannot read a table that is younger than the transaction. */
  readonly hasErasures?: boolean;
  open: boolean;
}

/**
 * Stores events by calling `write`. If any may need erasing, it reads them and gives `write` a list, with an erased copy
 * in place of each event that needs one.
 */
export type WriteGuard = (
  read: () => Promise<readonly ReportedEvent[]>,
  write: (copies: readonly ReportedEvent[] | undefined) => Promise<void>,
) => Promise<void>;

/** A destination of an outbox in this process. */
export interface Destination {
  readonly name: string;
  /** Called when events have been marked as owed, maybe before the commit. */
  owe(count: number): void;
}

const transactions = new FlowSlot<OpenTransaction>('storeTransaction');

const LONGEST_MIGRATION_MS = 3_600_000;
const DEADLOCK_TRIES = 5;

/** How long a writer goes on believing that there is no table of erasures. The first `erase` waits this long. */
export const ERASURES_NOTICED_MS = 500;

/** The store's tables. Inside `transaction`, every statement of the same async flow joins it. */
export class Database {
  readonly session: Session;
  /** Each event that is stored is marked as owed to these. Add to them with `addDestination`. */
  readonly destinations = new Set<Destination>();
  guardWrite: WriteGuard = (_, write) => write(undefined);
  readonly #features = new Set<Feature>();
  readonly #settings: DatabaseSettings;
  readonly #connection: Connection;
  /** Runs statements before the tables are known to be there. */
  readonly #unchecked: Session;
  #ready: Promise<unknown> | undefined;
  #wasReady = false;
  #hasErasures = false;
  #noErasuresAt = -Infinity;

  constructor(settings: DatabaseSettings) {
    const { dialect, borrowed } = settings;
    // On an application's SQLite client only a transaction proves a commit: libsql acknowledges lost writes after a
    // lock, and better-sqlite3 would put a lone statement into whichever transaction is open.
    const wrapWrites = borrowed !== undefined && dialect.provider === 'sqlite';
    const limits = { maxWait: settings.timeoutMs, timeout: settings.timeoutMs };
    const outsideTransaction: Runner = (work, { writes, signal }) =>
      this.#connection.run(
        (client) => (writes && wrapWrites ? client.$transaction(async (tx) => work(tx), limits) : work(client)),
        { signal },
      );
    this.#settings = settings;
    this.#connection = new Connection(settings);
    this.#unchecked = sessionOn(dialect, outsideTransaction);
    this.session = sessionOn(dialect, async (work, call) => {
      const transaction = this.#openTransaction();
      if (transaction !== undefined) return this.#runOn(transaction.client, work);
      await this.ready();
      return outsideTransaction(work, call);
    });
  }

  get inTransaction(): boolean {
    return this.#openTransaction() !== undefined;
  }

  get isBorrowed(): boolean {
    return this.#settings.borrowed !== undefined;
  }

  /** Whether the database has been reached, and had its tables. */
  get wasReady(): boolean {
    return this.#wasReady;
  }

  addDestination(destination: Destination): void {
    this.destinations.add(destination);
    this.use('outbox');
  }

  /** From now on the database is ready only with this feature's tables. */
  use(feature: Feature): void {
    if (!this.#features.has(feature)) this.#ready = undefined;
    this.#features.add(feature);
  }

  /** Makes a feature's tables, or checks that they are there if the store must not migrate. */
  async prepare(feature: Feature): Promise<void> {
    await this.ready();
    if (this.#settings.migrate) await this.#migrate(feature);
    else await checkTables(this.#unchecked, this.#settings.label, feature);
  }

  /** Whether the table of erasures is there. Any process may make it at any time, so every writer keeps looking. */
  async hasErasures(): Promise<boolean> {
    const transaction = this.#openTransaction();
    if (transaction !== undefined) return transaction.hasErasures === true;
    const now = monotonicMs();
    if (this.#hasErasures || now - this.#noErasuresAt < ERASURES_NOTICED_MS) return this.#hasErasures;
    if (await this.has('erasure')) this.#hasErasures = true;
    else this.#noErasuresAt = now;
    return this.#hasErasures;
  }

  /** Connects, and migrates or checks the tables, once. After a failure the next call tries again. */
  async ready(): Promise<void> {
    const ready = (this.#ready ??= this.#settings.migrate ? this.migrate() : this.#checkTables());
    try {
      await ready;
      this.#wasReady = true;
    } catch (error) {
      if (this.#ready === ready) this.#ready = undefined;
      throw error;
    }
  }

  /** For when the table may have been dropped. */
  lookForErasuresAgain(): void {
    this.#hasErasures = false;
  }

  /** Whether a feature's tables are there. Rejects if a later release made them. */
  async has(feature: Feature): Promise<boolean> {
    if (!(await hasTable(this.session, mainTableOf(feature)))) return false;
    await storedVersion(this.session, this.#settings.label, feature);
    return true;
  }

  /** Migrates the main tables, whose versions it gives, and those of the features that are named or in use. */
  async migrate(features: readonly Feature[] = []): Promise<{ from: number; to: number }> {
    const from = await this.#migrate(undefined);
    for (const feature of new Set([...this.#features, ...features])) await this.#migrate(feature);
    return { from, to: latestVersion() };
  }

  /** Runs `work` in a transaction with a long timeout, under the lock that lets one process migrate at a time. */
  changeSchema<T>(work: (tx: Session) => Promise<T>): Promise<T> {
    const { dialect, timeoutMs } = this.#settings;
    const limits = { maxWait: timeoutMs, timeout: LONGEST_MIGRATION_MS, ...this.#readCommitted };
    const locked = async (client: RawClient): Promise<T> => {
      const tx = sessionOn(dialect, async (statement) => statement(client));
      for (const statement of dialect.beforeMigrating) await tx.query(statement);
      try {
        return await work(tx);
      } finally {
        for (const statement of dialect.afterMigrating) await tx.query(statement);
      }
    };
    return this.#connection.run((client) => client.$transaction(locked, limits), { timeoutMs: limits.timeout });
  }

  /** Runs the store's own statements in the open transaction, or else in a new one, which a deadlock starts again. */
  async atomically<T>(work: () => Promise<T>): Promise<T> {
    const { timeoutMs, provider } = this.#settings;
    if (this.inTransaction) return work();
    for (let tries = 1; ; tries++) {
      try {
        return await this.transaction(work, { maxWait: timeoutMs, timeout: timeoutMs, ...this.#readCommitted });
      } catch (error) {
        // SQLite has no deadlocks, and `Connection` has already waited for its lock.
        if (provider === 'sqlite' || kindOf(error, provider) !== 'locked' || tries === DEADLOCK_TRIES) throw error;
      }
    }
  }

  /** Runs `step`, which must not throw, once the open transaction has committed. Outside one, runs it now. */
  async afterCommit(step: () => unknown): Promise<void> {
    const transaction = this.#openTransaction();
    if (transaction === undefined) await step();
    else transaction.afterCommit?.push(step);
  }

  /** Runs `work` once, in the caller's async flow. Its errors pass through unchanged. A nested call is a savepoint. */
  async transaction<T>(work: (tx: RawClient) => Promise<T>, given: TransactionOptions = {}): Promise<T> {
    const { provider, label, borrowed, timeoutMs } = this.#settings;
    // The application's client keeps its own default timeouts.
    const options = borrowed ? given : { maxWait: timeoutMs, timeout: timeoutMs, ...given };
    const flow = currentFlow();
    const enclosing = this.#openTransaction();
    const hasErasures = await this.hasErasures();
    const afterCommit: (() => unknown)[] = [];
    let began = false;
    let thrown: [error: unknown] | undefined;
    const body = async (client: TransactingClient): Promise<T> => {
      // SQLite fails a transaction that reads and then finds the write lock taken. This empty write takes it first.
      if (provider === 'sqlite' && borrowed) {
        await client.$executeRawUnsafe(sql`DELETE FROM ${this.session.events} WHERE 0`.render(String));
      }
      began = true;
      const outer = transactions.get(flow);
      const transaction = { owner: borrowed ?? this, client, outer, afterCommit, hasErasures, open: true };
      try {
        return await runInFlow(flow, () => transactions.run(transaction, () => work(client)));
      } catch (error) {
        thrown = [error];
        throw error;
      } finally {
        transaction.open = false;
      }
    };
    // A failure after `work` began is returned, not thrown: `Connection` would retry a lock error, and run it twice.
    const attempt = (client: TransactingClient): Promise<() => T> =>
      client.$transaction(body, options).then(
        (result) => () => result,
        (error: unknown) => {
          if (!began) throw error;
          return () => {
            throw thrown === undefined ? toStoreError(error, provider, label) : thrown[0];
          };
        },
      );
    if (enclosing === undefined) await this.ready();
    // Prisma's own timeout ends the transaction. This one is for a server that never answers at all.
    const longestMs = timeoutMs + (options.maxWait ?? 0) + (options.timeout ?? Infinity);
    const outcome = await (enclosing === undefined
      ? this.#connection.run(attempt, { timeoutMs: longestMs })
      : this.#runOn(enclosing.client, () => attempt(enclosing.client)));
    const result = outcome();
    for (const step of afterCommit) await this.afterCommit(step);
    return result;
  }

  close(): Promise<void> {
    return this.#connection.close();
  }

  /** At a stricter level PostgreSQL takes its snapshot before a lock, and misses what the lock's holder wrote. */
  get #readCommitted(): TransactionOptions {
    return this.#settings.provider === 'postgresql' ? { isolationLevel: 'ReadCommitted' } : {};
  }

  async #checkTables(): Promise<void> {
    for (const feature of [undefined, ...this.#features]) {
      await checkTables(this.#unchecked, this.#settings.label, feature);
    }
  }

  async #migrate(feature: Feature | undefined): Promise<number> {
    const { provider, label, borrowed } = this.#settings;
    const from = await storedVersion(this.#unchecked, label, feature);
    if (from === latestVersion(feature)) return from;
    // So that readers and the writer do not lock each other out. The file keeps the setting.
    if (provider === 'sqlite' && !borrowed) await this.#unchecked.query(raw('PRAGMA journal_mode = WAL'));
    return this.changeSchema((tx) => applyMigrations(tx, label, feature));
  }

  #openTransaction(): OpenTransaction | undefined {
    const owner = this.#settings.borrowed ?? this;
    let transaction = transactions.get();
    while (transaction && !(transaction.open && transaction.owner === owner)) transaction = transaction.outer;
    return transaction;
  }

  #runOn<T>(client: RawClient, work: (client: RawClient) => PromiseLike<T>): Promise<T> {
    return runStoreWork(async () => {
      try {
        return await work(client);
      } catch (error) {
        throw toStoreError(error, this.#settings.provider, this.#settings.label);
      }
    });
  }
}
