import { outsideHolds } from '../../core/report/hold.js';
import { currentFlow, type Flow, FlowSlot, runInFlow } from '../../core/scope/flow.js';

interface Waiting {
  readonly flow: Flow;
  readonly report: () => void;
}

const deferred = new FlowSlot<Waiting[]>('afterCommit');

/** Reports a write that has committed by itself, which no transaction that is open in this flow can take back. */
export function committed(report: () => void): void {
  outsideHolds(report);
}

/** Runs `report`, in its present scope, once the enclosing `$transaction` has committed; at once if there is none. */
export function afterCommit(report: () => void): void {
  const flow = currentFlow();
  const waiting = deferred.get(flow);
  if (waiting === undefined) report();
  else waiting.push({ flow, report });
}

/** Keeps back what is given to `afterCommit` inside `transact`. A savepoint hands it on to the transaction around it. */
export async function deferring<T>(isSavepoint: boolean, transact: () => Promise<T>): Promise<T> {
  const waiting: Waiting[] = [];
  const result = await deferred.run(waiting, transact);
  const outer = isSavepoint ? deferred.get() : undefined;
  for (const { flow, report } of waiting) {
    if (outer === undefined) runInFlow(flow, isSavepoint ? report : () => committed(report));
    else outer.push({ flow, report });
  }
  return result;
}

/** Forgets what the present transaction has kept back, if there is any and `isDoomed` says that it cannot commit. */
export async function forgetDeferredIf(isDoomed: () => Promise<boolean>): Promise<void> {
  const waiting = deferred.get() ?? [];
  if (waiting.length > 0 && (await isDoomed())) waiting.length = 0;
}

/** For a transaction that holds its events back itself, and has to write them before it commits. */
export function withoutDeferring<T>(work: () => T): T {
  return deferred.run(undefined, work);
}
