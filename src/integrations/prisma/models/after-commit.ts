import { currentFlow, type Flow, FlowSlot, outsideHolds, runInFlow } from '../../../core/internal.js';

interface DeferredReport {
  readonly flow: Flow;
  readonly report: () => void;
}

/** The reports that wait for the innermost `$transaction` to commit. */
const deferred = new FlowSlot<DeferredReport[]>('afterCommit');
/** The lists of transactions that the database has rolled back while their function is still running. */
const rolledBack = new WeakSet<DeferredReport[]>();

/** Reports a write that has committed by itself, so that no transaction that is open in this flow holds its event. */
export function reportCommitted(report: () => void): void {
  outsideHolds(report);
}

/** Runs `report`, in its present scope, once the enclosing `$transaction` has committed; at once if there is none. */
export function afterCommit(report: () => void): void {
  const flow = currentFlow();
  const waiting = deferred.get(flow);
  if (waiting === undefined) report();
  else if (rolledBack.has(waiting)) reportCommitted(report);
  else waiting.push({ flow, report });
}

/**
 * Defers what `afterCommit` is given inside `transact`. A savepoint passes its reports to the enclosing transaction.
 */
export async function deferring<T>(isSavepoint: boolean, transact: () => Promise<T>): Promise<T> {
  const waiting: DeferredReport[] = [];
  const result = await deferred.run(waiting, transact);
  const outer = isSavepoint ? deferred.get() : undefined;
  for (const { flow, report } of waiting) {
    if (outer === undefined) runInFlow(flow, isSavepoint ? report : () => reportCommitted(report));
    else outer.push({ flow, report });
  }
  return result;
}

export function hasDeferred(): boolean {
  return (deferred.get()?.length ?? 0) > 0;
}

/** Drops the current transaction's reports. A write that still succeeds after this has committed by itself. */
export function markRolledBack(): void {
  const waiting = deferred.get();
  if (waiting === undefined) return;
  waiting.length = 0;
  rolledBack.add(waiting);
}

/** For `subscriber.transaction`, which holds its events itself and needs them before it commits. */
export function withoutDeferring<T>(work: () => T): T {
  return deferred.run(undefined, work);
}
