import { currentFlow, FlowSlot, runInFlow } from '../../core/flow.js';

const deferred = new FlowSlot<(() => void)[]>('afterCommit');

/** Runs `report`, in its present scope, once the enclosing `$transaction` has committed; at once if there is none. */
export function afterCommit(report: () => void): void {
  const flow = currentFlow();
  const waiting = deferred.get(flow);
  if (waiting === undefined) report();
  else waiting.push(() => runInFlow(flow, report));
}

/** Keeps back what is given to `afterCommit` inside `transact`. A savepoint hands it on to the transaction around it. */
export async function deferring<T>(isSavepoint: boolean, transact: () => Promise<T>): Promise<T> {
  const waiting: (() => void)[] = [];
  const result = await deferred.run(waiting, transact);
  const outer = isSavepoint ? deferred.get() : undefined;
  for (const report of waiting) {
    if (outer === undefined) report();
    else outer.push(report);
  }
  return result;
}

/** For a transaction that holds its events back itself, and has to write them before it commits. */
export function withoutDeferring<T>(work: () => T): T {
  return deferred.run(undefined, work);
}
