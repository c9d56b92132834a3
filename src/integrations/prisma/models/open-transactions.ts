import type { TransactionStep, Interactive, Internals } from './prisma-internals.js';
import { Transaction } from './transaction.js';

/** Follows every interactive transaction of one `new PrismaClient()`, whichever extended client or async flow uses it. */
export class OpenTransactions {
  readonly #internals: Internals;
  readonly #byId = new Map<string, Transaction>();

  constructor(internals: Internals) {
    this.#internals = internals;
    internals.interceptTransactions((step, send) =>
      step.action === 'start' ? this.#start(step, send) : this.#end(step, send),
    );
  }

  get(handle: Interactive | undefined): Transaction | undefined {
    return handle && this.#byId.get(handle.id);
  }

  /** For a driver that has one at a time. */
  get only(): Transaction | undefined {
    return [...this.#byId.values()].at(-1);
  }

  async #start({ id = '' }: TransactionStep, send: () => Promise<Interactive>): Promise<Interactive> {
    const outer = this.#byId.get(id);
    const start = async (): Promise<Interactive> => {
      const handle = await send();
      if (outer !== undefined) outer.reports.beginNested();
      else this.#byId.set(handle.id, new Transaction(this.#internals, { ...handle, kind: 'itx' }));
      return handle;
    };
    return outer === undefined ? start() : outer.writes.run(start);
  }

  /** Prisma follows a commit that fails with a rollback. */
  async #end<T>({ action, id = '' }: TransactionStep, send: () => Promise<T>): Promise<T> {
    const transaction = this.#byId.get(id);
    if (transaction === undefined) return send();
    const { reports, writes } = transaction;
    const { isNested } = reports;
    const ended = (hasCommitted: boolean): void => {
      if (!isNested) this.#byId.delete(id);
      if (!hasCommitted) transaction.scope = undefined;
      reports.end(hasCommitted);
    };
    const end = async (): Promise<T> => {
      if (action === 'rollback') return send().finally(() => ended(false));
      const result = await send();
      ended(true);
      return result;
    };
    if (isNested) return writes.run(end);
    await (action === 'rollback' ? transaction.runCleanUp().catch(() => undefined) : transaction.prepareCommit());
    return end();
  }
}
