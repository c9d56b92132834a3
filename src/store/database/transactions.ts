import { currentFlow, FlowSlot } from '../../core/internal.js';
import type { TimeLimits } from '../dialects/dialect.js';
import { raw, type Sql } from '../dialects/sql.js';
import type { Attempt } from '../drivers/attempt.js';
import type { Pool, TransactionOptions } from '../drivers/driver.js';
import { Connection, type ConnectionSettings, LOCK_WAIT_MS, type RunOptions } from './connection.js';
import { causeOf, type Failures } from './failure.js';
import { type OpenTransaction, OpenTransactions } from './open-transactions.js';
import { runStoreWork } from './real-timers.js';
import { type Runner, type Session, sessionOn } from './session.js';

/** Gives a transaction's result, or throws its error. */
type Outcome<T> = () => T;

const forApplication = new FlowSlot<boolean>('storeWorkForApplication');

const LONGEST_MIGRATION_MS = 3_600_000;
const LONGEST_LIMIT_MS = 2 ** 31 - 1;
const SHORTEST_IDLE_MIGRATION_MS = 15_000;
// As an adapter over HTTP or a pooler in statement mode says it.
const NO_TRANSACTIONS = /transaction.* not (supported|allowed)/i;

/** Runs statements and transactions, each within limits that the server enforces. */
export class Transactions {
  readonly open: OpenTransactions;
  readonly schemaLimits: TimeLimits;
  readonly #limits: TimeLimits;
  readonly #settings: ConnectionSettings;
  readonly #failures: Failures;
  readonly #connection: Connection;
  /** In the application's transaction a statement cannot be tried again, so it may wait for the whole timeout. */
  readonly #applicationLimits: TimeLimits;

  constructor(settings: ConnectionSettings, failures: Failures) {
    const { timeoutMs } = settings;
    const lockMs = Math.min(LOCK_WAIT_MS, Math.ceil(timeoutMs / 2));
    this.#settings = settings;
    this.#failures = failures;
    this.open = new OpenTransactions(settings.driver.borrowed);
    this.#connection = new Connection(settings, failures);
    this.#limits = { lockMs, statementMs: timeoutMs, idleMs: timeoutMs };
    this.#applicationLimits = { ...this.#limits, lockMs: timeoutMs };
    const idleMs = Math.max(timeoutMs, SHORTEST_IDLE_MIGRATION_MS);
    this.schemaLimits = { lockMs: LOCK_WAIT_MS, statementMs: LONGEST_MIGRATION_MS, idleMs };
  }

  /** Runs a statement outside any transaction of the caller's. */
  readonly alone: Runner = (send, { writes, signal }) => {
    const { driver, dialect } = this.#settings;
    // On an application's SQLite client only a transaction proves a commit: libsql acknowledges lost writes after a
    // lock, and better-sqlite3 would put a lone statement into whichever transaction is open.
    const needsProof = writes && dialect.isEmbedded && driver.borrowed !== undefined;
    return this.#connection.run(
      ({ client, cancelOn }, attempt) => {
        const isLimited = dialect.limits.inStatement !== undefined || cancelOn !== undefined;
        if (isLimited && !needsProof) return send(client, this.#limits);
        const inTransaction = (): ReturnType<typeof send> =>
          this.#begin(client, this.#limits, attempt, (tx) => send(tx, this.#limits));
        return this.orWithout(inTransaction, () => send(client, this.#limits));
      },
      { signal, forApplication: forApplication.get() === true },
    );
  };

  /** For work that needs a transaction only for its limits, and must still run on a client that has none. */
  orWithout<T>(inTransaction: () => Promise<T>, without: () => Promise<T>): Promise<T> {
    return inTransaction().catch((error: unknown) => {
      if (!NO_TRANSACTIONS.test(this.#settings.driver.readError(causeOf(error)).message)) throw error;
      return without();
    });
  }

  /** Runs a statement in an open transaction. */
  inside<T>(transaction: OpenTransaction, send: (client: unknown, limits: TimeLimits) => Promise<T>): Promise<T> {
    const { client, attempt, isLimited } = transaction;
    const { inApplication } = this.#settings.dialect.limits;
    const limits = attempt === undefined ? this.#applicationLimits : this.#limits;
    return this.#withStoreErrors(async () => {
      attempt?.throwIfAbandoned();
      if (isLimited === true || inApplication === undefined) return send(client, limits);
      const session = this.#sessionOn(client, limits);
      const [changed] = await session.query<{ was: string }>(inApplication.setLockWait(limits.lockMs));
      const result = await send(client, limits);
      if (changed !== undefined) await session.query(inApplication.restoreLockWait(changed.was));
      return result;
    });
  }

  /** Sets the limits once, when the application has done its part of its transaction. */
  async limitUntilCommit(): Promise<void> {
    const transaction = this.open.innermost;
    const { inApplication } = this.#settings.dialect.limits;
    if (transaction === undefined || inApplication === undefined) return;
    if (transaction.isLimited === true || this.open.isSavepoint(transaction)) return;
    const limits = this.#applicationLimits;
    await this.#withStoreErrors(() =>
      this.#sessionOn(transaction.client, limits).query(inApplication.untilCommit(limits)),
    );
    transaction.isLimited = true;
  }

  /** Runs the store's own statements in a new transaction, which starts again if it meets a lock. */
  async own<T>(work: () => Promise<T>, notes: object, signal: AbortSignal | undefined): Promise<T> {
    const flow = currentFlow();
    const afterCommit: (() => unknown)[] = [];
    const result = await this.#runOwn(
      this.#limits,
      // It may wait once for a connection, and once for its statements.
      { signal, timeoutMs: 2 * this.#settings.timeoutMs, forApplication: forApplication.get() === true },
      async (client, attempt) => {
        afterCommit.length = 0;
        await this.#takeWriteLock(client);
        return this.open.enter(flow, { ...notes, client, afterCommit, attempt, isLimited: true }, work);
      },
    );
    for (const step of afterCommit) await step();
    return result;
  }

  /** Runs `work` in a transaction with a long timeout, under the lock that lets one process migrate at a time. */
  changeSchema<T>(work: (tx: Session, pool: Pool) => Promise<T>, signal?: AbortSignal): Promise<T> {
    const { driver, dialect } = this.#settings;
    const { isEmbedded, migrations } = dialect;
    const patience = { signal, timeoutMs: LONGEST_MIGRATION_MS, ...(!isEmbedded && { retryMs: LONGEST_MIGRATION_MS }) };
    return this.#runOwn(this.schemaLimits, patience, async (client, _, pool) => {
      const tx = sessionOn(driver, dialect, (send) => this.#withStoreErrors(() => send(client, this.schemaLimits)));
      for (const statement of migrations.lock) await tx.query(statement);
      try {
        return await work(tx, pool);
      } finally {
        for (const statement of migrations.unlock) await tx.query(statement);
      }
    });
  }

  /**
   * Runs the application's `work` once, in the caller's async flow. Its errors pass through unchanged. A nested call is a
   * savepoint. `prepare` runs first, and gives the notes.
   */
  async application<T>(
    work: (tx: unknown) => Promise<T>,
    given: TransactionOptions,
    prepare: () => Promise<object>,
  ): Promise<T> {
    const { driver, timeoutMs } = this.#settings;
    driver.checkTransaction?.(given);
    // The application's client keeps its own default timeouts.
    const options = driver.borrowed ? given : { maxWait: timeoutMs, timeout: timeoutMs, ...given };
    const [flow, enclosing] = [currentFlow(), this.open.innermost];
    const notes = await forApplication.run(true, prepare);
    // On the store's own connection, the server enforces the timeout too.
    const ms = Math.ceil(Math.min(options.timeout ?? timeoutMs, LONGEST_LIMIT_MS));
    const limits = driver.borrowed || enclosing ? undefined : { lockMs: ms, statementMs: ms, idleMs: ms };
    const afterCommit: (() => unknown)[] = [];
    let began = false;
    let thrown: [error: unknown] | undefined;
    const body = async (client: unknown): Promise<T> => {
      await this.#takeWriteLock(client);
      began = true;
      const parts = { ...notes, client, afterCommit, isLimited: enclosing?.isLimited ?? limits !== undefined };
      const run = (): Promise<T> =>
        this.open
          .enter(flow, parts, () => work(client))
          .catch((error: unknown) => {
            thrown = [error];
            throw error;
          });
      return limits === undefined ? run() : this.#withinLimits(client, limits, run);
    };
    // A failure after `work` began is returned, not thrown: `Connection` would retry a lock error, and run it twice.
    const begin = (client: unknown): Promise<Outcome<T>> =>
      driver.transaction(client, body, options).then(
        (result) => () => result,
        (error: unknown) => {
          if (!began) throw error;
          return () => this.#throwToApplication(thrown === undefined ? this.#failures.toStoreError(error) : thrown[0]);
        },
      );
    // The driver's own timeout ends the transaction. This one is for a server that never answers at all.
    const longestMs = timeoutMs + (options.maxWait ?? 0) + (options.timeout ?? Infinity);
    const outcome = await (enclosing === undefined
      ? this.#connection.run(({ client }) => begin(client), { timeoutMs: longestMs, forApplication: true })
      : this.#withStoreErrors(() => begin(enclosing.client)));
    const result = outcome();
    for (const step of afterCommit) await forApplication.run(true, () => this.open.afterCommit(step));
    return result;
  }

  close(): Promise<void> {
    return this.#connection.close();
  }

  /** A conflict that one of our statements or the commit met keeps the client's own error, so that retry loops see it. */
  #throwToApplication(error: unknown): never {
    const cause = causeOf(error);
    const isOurConflict = cause !== error && this.#failures.kindOf(cause) === 'conflict';
    throw isOurConflict ? this.#settings.driver.asConflict(cause) : error;
  }

  /** An error of `work` that is not the database's says nothing of the pool, and passes through unchanged. */
  async #runOwn<T>(
    limits: TimeLimits,
    options: RunOptions,
    work: (client: unknown, attempt: Attempt, pool: Pool) => Promise<T>,
  ): Promise<T> {
    const outcome = await this.#connection.run(async (pool, attempt): Promise<Outcome<T>> => {
      let thrown: unknown;
      const body = (tx: unknown): Promise<T> =>
        work(tx, attempt, pool).catch((error: unknown) => {
          thrown = error;
          throw error;
        });
      try {
        const result = await this.#begin(pool.client, limits, attempt, body);
        return () => result;
      } catch (error) {
        if (error !== thrown || causeOf(error) !== error || this.#failures.hasCode(error)) throw error;
        return () => {
          throw error;
        };
      }
    }, options);
    return outcome();
  }

  /** The driver gets no timeouts. They would only stop its waiting, and hide that it still holds a connection. */
  #begin<T>(client: unknown, limits: TimeLimits, attempt: Attempt, work: (tx: unknown) => Promise<T>): Promise<T> {
    const { driver, dialect } = this.#settings;
    const isolationLevel = dialect.transactions.ownIsolation;
    const body = (tx: unknown): Promise<T> =>
      this.#withinLimits(tx, limits, async () => {
        attempt.throwIfAbandoned();
        const result = await work(tx);
        attempt.throwIfAbandoned();
        return result;
      });
    return driver.transaction(client, body, {
      maxWait: Infinity,
      timeout: Infinity,
      ...(isolationLevel && { isolationLevel }),
    });
  }

  /** Runs the whole body of a transaction. */
  async #withinLimits<T>(tx: unknown, limits: TimeLimits, work: () => Promise<T>): Promise<T> {
    const session = this.#sessionOn(tx, limits);
    const runAll = async (statements: readonly Sql[]): Promise<void> => {
      for (const statement of statements) await session.execute(statement);
    };
    await runAll(session.dialect.limits.afterBegin(limits));
    try {
      const result = await work();
      await runAll(session.dialect.limits.atEnd('COMMIT'));
      return result;
    } catch (error) {
      await runAll(session.dialect.limits.atEnd('ROLLBACK')).catch(() => undefined);
      throw error;
    }
  }

  /** The store's own SQLite connection takes the lock as it begins. */
  async #takeWriteLock(client: unknown): Promise<void> {
    const { driver, dialect } = this.#settings;
    const { takeWriteLock } = dialect.transactions;
    if (takeWriteLock === undefined || driver.borrowed === undefined) return;
    await this.#sessionOn(client, this.#limits).execute(takeWriteLock(raw('eventrail_events')));
  }

  #sessionOn(client: unknown, limits: TimeLimits): Session {
    return sessionOn(this.#settings.driver, this.#settings.dialect, (send) => send(client, limits));
  }

  #withStoreErrors<T>(work: () => Promise<T>): Promise<T> {
    return runStoreWork(() =>
      work().catch((error: unknown) => {
        throw this.#failures.toStoreError(error);
      }),
    );
  }
}
