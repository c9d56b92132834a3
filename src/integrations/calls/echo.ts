import { currentFlow, type Flow, FlowSlot, isOwnWork } from '../../core/scope/flow.js';

const echo = new FlowSlot<boolean>('integrationEcho');

/**
 * Reports an observed call. What subscribers and listeners do in answer is not observed in turn: one that queries,
 * fetches, mails or prints for every event would otherwise feed itself for ever.
 */
export function withoutEcho<T>(report: () => T, flow: Flow = currentFlow()): T {
  return echo.run(true, report, flow);
}

/** Whether a call made here is the application's own. */
export function isObserved(): boolean {
  return !isOwnWork() && echo.get() !== true;
}
