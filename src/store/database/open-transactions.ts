import { currentFlow, type Flow, FlowSlot, runInFlow } from '../../core/internal.js';
import { oncePerProcess } from '../../core/internal-runtime.js';
import type { Attempt } from '../drivers/attempt.js';

/** Other versions of eventrail read and make these too. A feature's notes are further properties. */
export interface OpenTransaction {
  /**
   * The application's client if there is one, so that stores on one client share transactions. Otherwise the store's.
   */
  readonly owner: object;
  readonly client: unknown;
  readonly outer: OpenTransaction | undefined;
  /** Absent in a transaction that the first release began. */
  readonly afterCommit?: (() => unknown)[];
  /** Set in a transaction of the store's own. */
  readonly attempt?: Attempt | undefined;
  /** Whether the server limits the lock waits of all that is still to come. */
  isLimited?: boolean | undefined;
  open: boolean;
}

const transactions = new FlowSlot<OpenTransaction>('storeTransaction');

/** The client of the innermost transaction that any store has begun in this flow. */
export const transactionClientIn = (flow: Flow): unknown => transactions.get(flow)?.client;

/** By the `tx` of each `subscriber.transaction`: the flow in which it holds events. */
export const holdingFlows = oncePerProcess('holdingFlows.v1', () => new WeakMap<object, Flow>());

/** Where `trackModels` of 0.1 and 0.2 keeps its reports. */
const olderReports = new FlowSlot('afterCommit');

/** Runs the function of `subscriber.transaction`, which stores the events of `tx`'s writes before it commits. */
export function holdingWritesOf<T>(tx: object, work: () => T): T {
  holdingFlows.set(tx, currentFlow());
  return olderReports.run(undefined, work);
}

/** Finds the transaction that an async flow has open on one client. */
export class OpenTransactions {
  readonly #owner: object;

  constructor(borrowed: object | undefined) {
    this.#owner = borrowed ?? this;
  }

  get innermost(): OpenTransaction | undefined {
    return this.#openFrom(transactions.get());
  }

  isSavepoint({ outer }: OpenTransaction): boolean {
    return this.#openFrom(outer) !== undefined;
  }

  /** Runs `work` in `flow`, with this transaction open. */
  async enter<T>(
    flow: Flow,
    parts: Omit<OpenTransaction, 'owner' | 'outer' | 'open'>,
    work: () => Promise<T>,
  ): Promise<T> {
    const transaction = { ...parts, owner: this.#owner, outer: transactions.get(flow), open: true };
    try {
      return await runInFlow(flow, () => transactions.run(transaction, work));
    } finally {
      transaction.open = false;
    }
  }

  /** Runs `step`, which must not throw, once the open transaction has committed. Outside one, runs it now. */
  async afterCommit(step: () => unknown): Promise<void> {
    const transaction = this.innermost;
    if (transaction === undefined) await step();
    else transaction.afterCommit?.push(step);
  }

  #openFrom(innermost: OpenTransaction | undefined): OpenTransaction | undefined {
    let transaction = innermost;
    while (transaction && !(transaction.open && transaction.owner === this.#owner)) transaction = transaction.outer;
    return transaction;
  }
}
