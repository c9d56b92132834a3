// Gives a write's event the fate of the transaction that the write ran in.
import {
  currentFlow,
  type Flow,
  FlowSlot,
  holdRevocably,
  outsideHolds,
  type ReporterHandle,
} from '../../../core/internal.js';
import { holdingFlows, transactionClientIn } from '../../../store/database/open-transactions.js';
import type { Control } from '../../sql/sql-text.js';

/** What is to happen once a write has been committed. */
export interface Report {
  readonly run: () => void;
  /** The reporter, if it delivers an event. */
  readonly handle?: ReporterHandle;
}

/** Reports a write that has committed by itself, so that no transaction that is open in this flow holds its event. */
export function reportCommitted({ run }: Report, flow?: Flow): void {
  outsideHolds(run, flow);
}

/** The reports of one transaction's writes. */
export class PendingReports {
  /** The clients that the application has for this transaction, the innermost last. */
  readonly clients: object[] = [];
  /** In the order of the writes. One with `undo` has been given to `subscriber.transaction`. */
  readonly #entries: { readonly report: () => void; readonly undo: (() => void) | undefined }[] = [];
  /** `at` is the number of entries before it. That of a nested `$transaction` has no name. */
  #savepoints: { readonly name?: string; at: number }[] = [];
  /** It has `ended` if the database commits each statement by itself, though the application may still use `tx`. */
  #state: 'open' | 'ended' | 'abandoned' = 'open';

  get hasWaiting(): boolean {
    return this.#entries.length > 0;
  }

  get isNested(): boolean {
    return this.#savepoints.some(({ name }) => name === undefined);
  }

  add(report: Report): void {
    const flow = currentFlow();
    if (this.#state === 'ended') reportCommitted(report, flow);
    if (this.#state !== 'open') return;
    const holder = this.#holdingFlow(flow);
    const undo = holder && report.handle && holdRevocably(report.handle, holder, flow, report.run);
    this.#entries.push({ report: () => reportCommitted(report, flow), undo });
  }

  beginNested(): void {
    this.#savepoints.push({ at: this.#entries.length });
  }

  /** The innermost `$transaction` has ended. */
  end(hasCommitted: boolean): void {
    const nested = this.#savepoints.findLastIndex(({ name }) => name === undefined);
    const [savepoint] = this.#savepoints.splice(Math.max(nested, 0));
    if (!hasCommitted) this.#undoFrom(nested < 0 ? 0 : (savepoint?.at ?? 0));
    if (nested >= 0) return;
    if (hasCommitted) this.#finish(this.#entries.splice(0).filter(({ undo }) => undo === undefined));
    else this.#state = 'abandoned';
  }

  /** Follows what the application's own SQL, or the database, has done to the transaction. */
  apply({ verb, name }: Control): void {
    const savepoints = this.#savepoints;
    if (verb === 'begin') this.#state = 'open';
    else if (verb === 'savepoint') savepoints.push({ name: name ?? '', at: this.#entries.length });
    else if (name === undefined) this.#finish(verb === 'commit' ? [...this.#entries] : []);
    else {
      const found = savepoints.findLastIndex((each) => each.name === name);
      if (found < 0) return;
      const kept = verb === 'rollback' ? found + 1 : found;
      this.#savepoints = savepoints.filter((each, at) => at < kept || each.name === undefined);
      if (verb === 'rollback') this.#undoFrom(savepoints[found]?.at ?? 0);
    }
  }

  /**
   * Takes back what is still held, since `subscriber.transaction` may yet fail, and reports what was committed. Under
   * `raiseOnError` a report can throw, which must not cost the other writes their events.
   */
  #finish(committed: readonly { readonly report: () => void }[]): void {
    const errors: unknown[] = [];
    this.#undoFrom(0);
    this.#state = 'ended';
    for (const { report } of committed) {
      try {
        report();
      } catch (error) {
        errors.push(error);
      }
    }
    if (errors.length > 0) throw errors[0];
  }

  #undoFrom(at: number): void {
    for (const { undo } of this.#entries.splice(at)) undo?.();
    for (const savepoint of this.#savepoints) savepoint.at = Math.min(savepoint.at, at);
  }

  /** The subscriber of an earlier release does not call `holdingWritesOf`, and shows only in the write's own flow. */
  #holdingFlow(flow: Flow): Flow | undefined {
    if (this.clients.includes(transactionClientIn(flow) as object)) return flow;
    return this.clients.flatMap((tx) => holdingFlows.get(tx) ?? []).at(-1);
  }
}

/** For a client that does not show which transaction a write is in: the one that is open in the flow. */
export const reportsInFlow = new FlowSlot<PendingReports>('prismaReports');

export function reportInFlow(report: Report): void {
  const reports = reportsInFlow.get();
  if (reports === undefined) report.run();
  else reports.add(report);
}

/** Runs a `$transaction` with `reportsInFlow` set. */
export async function withReportsInFlow<T>(isNested: boolean, transact: () => Promise<T>): Promise<T> {
  const outer = isNested ? reportsInFlow.get() : undefined;
  const reports = outer ?? new PendingReports();
  outer?.beginNested();
  const result = await reportsInFlow.run(reports, transact).catch((error: unknown) => {
    reports.end(false);
    throw error;
  });
  reports.end(true);
  return result;
}
