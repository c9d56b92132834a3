import { currentFlow, type Flow, FlowSlot, isOwnWork } from '../../core/internal.js';

// Released copies of the package share this slot by its name, so the name must not change.
const trackingOff = new FlowSlot<boolean>('integrationEcho');

/**
 * Runs `report` with call tracking off. Otherwise a subscriber that queries, fetches, mails or prints for every event
 * would cause new events forever.
 */
export function withoutTracking<T>(report: () => T, flow: Flow = currentFlow()): T {
  return trackingOff.run(true, report, flow);
}

/** Whether a call made here comes from the application, and not from eventrail or a subscriber. */
export function shouldTrack(): boolean {
  return !isOwnWork() && trackingOff.get() !== true;
}
