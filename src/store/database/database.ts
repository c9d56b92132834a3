import { StoreError } from '../api/errors.js';
import type { Dialect, TimeLimits } from '../dialects/dialect.js';
import { sql } from '../dialects/sql.js';
import type { Driver, Pool, TransactionOptions } from '../drivers/driver.js';
import type { ConnectionSettings } from './connection.js';
import { Failures } from './failure.js';
import {
  applyMigrations,
  checkTables,
  hasTable,
  latestVersion,
  openTablesWarning,
  storedVersion,
} from './migrations.js';
import type { OpenTransaction } from './open-transactions.js';
import { type Session, sessionOn } from './session.js';
import { canHold, checkCanHold, checkHasTransactions, MAIN_TABLES, type TableSet } from './tables.js';
import { Transactions } from './transactions.js';

export interface DatabaseSettings extends ConnectionSettings {
  readonly migrate: boolean;
  /** Tells `onError`, once for each message. */
  readonly warn: (message: string) => void;
}

export interface DatabaseHooks {
  /** Runs before each transaction, and gives what `Database.notes` then holds inside it. */
  beforeTransaction?(): Promise<object>;
}

const SAMPLE_TEXT = ' {"é": "😀"} ';

/**
 * The store's tables. Inside a transaction, every statement of the same async flow joins it. The subscribers of other
 * versions use `session`, `transaction`, `isBorrowed` and `wasReady`.
 */
export class Database {
  readonly session: Session;
  /** For a statement that waits for no lock, in the open transaction. It saves the round trips that set the limits. */
  readonly sessionWithoutLimits: Session;
  readonly failures: Failures;
  readonly #settings: DatabaseSettings;
  readonly #hooks: readonly DatabaseHooks[];
  readonly #transactions: Transactions;
  /** Runs statements before the tables are known to be there. */
  readonly #unchecked: Session;
  readonly #needed = new Set([MAIN_TABLES]);
  readonly #wanted = new Set<TableSet>();
  #ready: Promise<unknown> | undefined;
  #wasReady = false;

  constructor(settings: DatabaseSettings, hooks: readonly DatabaseHooks[]) {
    const { driver, dialect } = settings;
    this.#settings = settings;
    this.#hooks = hooks;
    this.failures = new Failures(driver.readError, dialect, driver.label);
    const transactions = (this.#transactions = new Transactions(settings, this.failures));
    this.#unchecked = sessionOn(driver, dialect, transactions.alone);
    this.sessionWithoutLimits = sessionOn(driver, dialect, (send) =>
      transactions.inside({ ...(transactions.open.innermost as OpenTransaction), isLimited: true }, send),
    );
    this.session = sessionOn(driver, dialect, async (send, call) => {
      const { innermost } = transactions.open;
      if (innermost !== undefined) return transactions.inside(innermost, send);
      await this.ready();
      return transactions.alone(send, call);
    });
  }

  get dialect(): Dialect {
    return this.#settings.dialect;
  }

  get driver(): Driver {
    return this.#settings.driver;
  }

  get inTransaction(): boolean {
    return this.#transactions.open.innermost !== undefined;
  }

  /** Whether the open transaction is the application's, and so may have begun long ago. */
  get inApplicationTransaction(): boolean {
    return this.inTransaction && this.#transactions.open.innermost?.attempt === undefined;
  }

  /** What the hooks noted before the open transaction began, if there is one. */
  get notes(): object | undefined {
    return this.#transactions.open.innermost;
  }

  /** Whether the client is the application's own. */
  get isBorrowed(): boolean {
    return this.#settings.driver.borrowed !== undefined;
  }

  /** Whether the database has been reached, and had its tables. */
  get wasReady(): boolean {
    return this.#wasReady;
  }

  /** From now on the database is ready only with these tables. */
  use(tables: TableSet): void {
    checkCanHold(this.dialect, tables);
    if (!this.#needed.has(tables)) this.#ready = undefined;
    this.#needed.add(tables);
  }

  /** From now on `migrate` makes these tables too. */
  want(tables: TableSet): void {
    checkCanHold(this.dialect, tables);
    this.#wanted.add(tables);
  }

  /** Makes the tables, or checks that they are there if the store must not migrate. */
  async prepare(tables: TableSet): Promise<void> {
    await this.ready();
    await this.#prepare(tables);
    if (tables.needs !== undefined) await this.#prepare(tables.needs);
  }

  /** Connects, and migrates or checks the tables, once. After a failure the next call tries again. */
  async ready(): Promise<void> {
    const ready = (this.#ready ??= this.#prepareAll());
    try {
      await ready;
      this.#wasReady = true;
    } catch (error) {
      if (this.#ready === ready) this.#ready = undefined;
      throw error;
    }
  }

  /** Whether the tables are there. Rejects if a later release made them. */
  async has(tables: TableSet): Promise<boolean> {
    if (!canHold(this.dialect, tables)) return false;
    return this.readTogether(async () => {
      if (!(await hasTable(this.session, tables.firstTable))) return false;
      await storedVersion(this.session, this.#settings.driver.label, tables);
      return true;
    });
  }

  /** Runs a few short reads. Where each would need a transaction for its limits, they share one (bench: models). */
  async readTogether<T>(work: () => Promise<T>): Promise<T> {
    if (this.inTransaction || !this.isBorrowed || this.dialect.limits.inStatement !== undefined) return work();
    await this.ready();
    return this.#transactions.orWithout(() => this.#transactions.own(work, {}, undefined), work);
  }

  /** Like `readTogether`, for reads that need none of the store's tables. */
  readCatalogue<T>(work: (session: Session) => Promise<T>): Promise<T> {
    return this.#wasReady ? this.readTogether(() => work(this.session)) : work(this.#unchecked);
  }

  /** Migrates the main tables, whose versions it gives, those that are in use, and `more`. */
  async migrate(more: readonly TableSet[] = []): Promise<{ from: number; to: number }> {
    for (const tables of more) checkCanHold(this.dialect, tables);
    const from = await this.#migrate(MAIN_TABLES);
    const all = new Set(
      [...this.#needed, ...this.#wanted, ...more].flatMap((tables) => [tables.needs ?? tables, tables]),
    );
    for (const tables of all) if (tables !== MAIN_TABLES) await this.#migrate(tables);
    await this.#warnOfOpenTables();
    return { from, to: latestVersion(this.dialect, MAIN_TABLES) };
  }

  /** Runs `work` in a transaction with a long timeout, under the lock that lets one process migrate at a time. */
  changeSchema<T>(work: (tx: Session, limits: TimeLimits, pool: Pool) => Promise<T>, signal?: AbortSignal): Promise<T> {
    return this.#transactions.changeSchema((tx, pool) => work(tx, this.#transactions.schemaLimits, pool), signal);
  }

  /** Runs the store's own statements in the open transaction, or else in a new one, which a lock starts again. */
  async atomically<T>(work: () => Promise<T>, signal?: AbortSignal): Promise<T> {
    return this.inTransaction ? work() : this.#transactions.own(work, await this.#beforeTransaction(), signal);
  }

  /** Runs the application's `work` once. Its errors pass through unchanged. A nested call is a savepoint. */
  transaction<T>(work: (tx: unknown) => Promise<T>, options: TransactionOptions = {}): Promise<T> {
    checkHasTransactions(this.dialect, 'transaction()');
    return this.#transactions.application(work, options, () => this.#beforeTransaction());
  }

  /** Says that only the store's statements remain of the application's transaction. */
  limitUntilCommit(): Promise<void> {
    return this.#transactions.limitUntilCommit();
  }

  /** Runs `step`, which must not throw, once the open transaction has committed. Outside one, runs it now. */
  afterCommit(step: () => unknown): Promise<void> {
    return this.#transactions.open.afterCommit(step);
  }

  close(): Promise<void> {
    return this.#transactions.close();
  }

  async #beforeTransaction(): Promise<object> {
    const notes = {};
    if (!this.inTransaction) await this.ready();
    for (const hooks of this.#hooks) if (hooks.beforeTransaction) Object.assign(notes, await hooks.beforeTransaction());
    return notes;
  }

  async #prepareAll(): Promise<void> {
    if (!this.driver.isPrisma && !this.#wasReady) await this.#checkRows();
    for (const tables of this.#needed) await this.#prepare(tables);
    await this.#warnOfOpenTables();
  }

  /** Not every library lets a statement override how the application has set it up. */
  async #checkRows(): Promise<void> {
    const [row] = await this.#unchecked.query<{ sample_text: unknown }>(sql`SELECT ${SAMPLE_TEXT} AS sample_text`);
    if (row?.sample_text === SAMPLE_TEXT) return;
    throw new StoreError(
      `The client of ${this.driver.label} changes the rows that it reads. The store needs each row as an object, and its text unchanged, in UTF-8 (on MySQL, the charset utf8mb4).`,
    );
  }

  #prepare(tables: TableSet): Promise<unknown> {
    const { migrate, driver } = this.#settings;
    return migrate ? this.#migrate(tables) : checkTables(this.#unchecked, driver.label, tables);
  }

  async #migrate(tables: TableSet): Promise<number> {
    const { driver, dialect } = this.#settings;
    const from = await storedVersion(this.#unchecked, driver.label, tables);
    if (from === latestVersion(dialect, tables)) return from;
    if (!this.isBorrowed) for (const statement of dialect.migrations.prepareOwn) await this.#unchecked.query(statement);
    return this.changeSchema((tx) => applyMigrations(tx, driver.label, tables));
  }

  /** A server that only imitates the catalogue may refuse the query, and the store works there all the same. */
  async #warnOfOpenTables(): Promise<void> {
    const warning = await openTablesWarning(this.#unchecked, this.#settings.driver.label).catch(() => undefined);
    if (warning !== undefined) this.#settings.warn(warning);
  }
}
