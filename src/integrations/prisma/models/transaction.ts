import { runOwnWork } from '../../../core/internal.js';
import { Pending, SerialQueue } from '../../../core/internal-runtime.js';
import { raw, type Sql } from '../../../store/dialects/sql.js';
import type { Row } from '../../../store/features/capture/plan.js';
import { showsRollback } from './failures.js';
import { PendingReports } from './pending-reports.js';
import { type Interactive, type Internals, type Request, statementOf } from './prisma-internals.js';
import { type Control, controlsIn } from '../../sql/sql-text.js';

/** An open transaction of the application's client, in which we run statements that no extension sees. */
export class Transaction {
  readonly handle: Interactive;
  /** Keeps the transaction's other writes from coming between a write and the statements that belong to it. */
  readonly writes = new SerialQueue();
  readonly reads = new Pending();
  readonly reports = new PendingReports();
  /** Whether it has taken SQLite's write lock. */
  isWriting = false;
  /** The scope that the triggers see. `undefined` after a rollback to a savepoint, which may have undone it. */
  scope: string | undefined = '';
  /** Runs last, whether the transaction commits or not. */
  cleanUp: Sql | undefined;
  readonly #internals: Internals;
  #hasFailed = false;

  constructor(internals: Internals, handle: Interactive) {
    this.#internals = internals;
    this.handle = handle;
  }

  query(statement: Sql): Promise<Row[]> {
    return this.#internals.query(statement, this.handle);
  }

  execute(statement: Sql): Promise<number> {
    return this.#internals.execute(statement, this.handle);
  }

  /** For PostgreSQL. If `work` rejects, what it did is undone, and the transaction can go on. */
  async inSavepoint<T>(work: () => Promise<T>): Promise<T> {
    await this.execute(raw('SAVEPOINT eventrail'));
    const release = (): Promise<number> => this.execute(raw('RELEASE SAVEPOINT eventrail'));
    let result: T;
    try {
      result = await work();
    } catch (error) {
      this.scope = undefined;
      await this.execute(raw('ROLLBACK TO SAVEPOINT eventrail')).then(release, () => undefined);
      throw error;
    }
    await release();
    return result;
  }

  /** Waits for a request, and notes what its failure or its raw SQL has done to the transaction. */
  async follow<T>(request: Request, running: Promise<T>): Promise<T> {
    const { dialect } = this.#internals;
    const result = await running.catch((error: unknown) => {
      this.#hasFailed = true;
      // From an aborted transaction the application can still recover, by rolling back to a savepoint.
      if (dialect?.transactions.failureAborts !== true && showsRollback(error)) this.#apply({ verb: 'rollback' });
      throw error;
    });
    if (request.model === undefined)
      for (const control of controlsIn(statementOf(request), dialect)) this.#apply(control);
    return result;
  }

  /** Runs what comes just before the commit. If that fails it rejects, so that nothing is committed. */
  async prepareCommit(): Promise<void> {
    // A statement that was not awaited may fail yet.
    await this.writes.idle;
    await this.reads.settled();
    // A savepoint is no use as a check here: Prisma would reject the transaction if it could not release that.
    const isChecked = (this.#internals.dialect?.transactions.rollbackCheck ?? 'statement') === 'statement';
    if (this.#hasFailed && isChecked && this.reports.hasWaiting) {
      await runOwnWork(() => this.query(raw('SELECT 1 AS alive'))).catch((error: unknown) => {
        if (showsRollback(error)) this.#apply({ verb: 'rollback' });
      });
    }
    await this.runCleanUp();
  }

  /** Waits for the writes before it. */
  async runCleanUp(): Promise<void> {
    if (this.cleanUp !== undefined) await this.writes.run(() => this.clearScope());
  }

  async clearScope(): Promise<void> {
    const { cleanUp } = this;
    if (cleanUp === undefined) return;
    await runOwnWork(() => this.execute(cleanUp));
    [this.cleanUp, this.scope] = [undefined, ''];
  }

  #apply(control: Control): void {
    if (control.verb === 'rollback' || control.name === undefined) this.scope = undefined;
    this.reports.apply(control);
  }
}
