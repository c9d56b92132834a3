import { Pending } from '../../../core/internal-runtime.js';
import { raw, type Sql } from '../../../store/dialects/sql.js';
import type { Row } from '../../../store/features/capture/plan.js';
import type { Interactive, Internals } from './prisma-internals.js';
import { SerialQueue } from './serial-queue.js';

/** An open transaction of the application's client, in which we run statements that no extension sees. */
export class Transaction {
  readonly handle: Interactive;
  /** Keeps the transaction's other writes from coming between a write and the statements that belong to it. */
  readonly writes = new SerialQueue();
  readonly reads = new Pending();
  /** Whether one of the application's statements has failed. */
  hasFailed = false;
  /** Whether it has taken SQLite's write lock. */
  isWriting = false;
  /** The scope that the triggers see. `undefined` after a rollback to a savepoint, which may have undone it. */
  scope: string | undefined = '';
  /** Runs last, whether the transaction commits or not. */
  cleanUp: Sql | undefined;
  readonly #internals: Internals;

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

  /** Runs the transaction's body, and then cleans up. If only that fails it rejects too, so that nothing is committed. */
  async around<T>(body: () => Promise<T>): Promise<T> {
    const cleanUp = (): Promise<unknown> => this.writes.run(async () => this.cleanUp && this.execute(this.cleanUp));
    let result: T;
    try {
      result = await body();
    } catch (error) {
      if (this.cleanUp !== undefined) await cleanUp().catch(() => undefined);
      throw error;
    }
    await cleanUp();
    return result;
  }
}
