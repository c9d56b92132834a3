import type { AnyReporter, ReportedEvent } from '../../src/core/index.js';
import {
  CAPTURE_SLOT,
  FlowSlot,
  handleOf,
  isThenable,
  RECORDS_FOR_TESTS,
  reporter as shared,
  reporterKey,
  started,
} from '../../src/core/internal.js';
import { oncePerProcess } from '../../src/core/internal-runtime.js';
import { followOwnRequests } from './own-requests.js';

/**
 * What a flow stores about a capture. It holds no events, since a timer or a pool may keep the flow alive for ever.
 * Other installed copies read these fields.
 */
interface CaptureWindow {
  readonly outer: CaptureWindow | undefined;
  readonly openedAt: number;
  closedAt: number;
}

/** Returns the events captured from a reporter. */
export type Captured = (reporter: AnyReporter | undefined) => ReportedEvent[];

const windows = new FlowSlot<CaptureWindow>(CAPTURE_SLOT);
const clock = oncePerProcess('captureClock.v1', () => ({ ticks: 0 }));

/**
 * Whether `capture` should record an event reported in the current flow: yes if the flow is inside this capture, or
 * inside no other capture that was open at the same time.
 */
function isSeenBy(capture: CaptureWindow): boolean {
  let ownedByOther = false;
  for (let other = windows.get(); other !== undefined; other = other.outer) {
    if (other === capture) return true;
    // Ignore captures that closed before this one opened. A worker started by an earlier test stays in that test's
    // flow, but also does work for later tests.
    ownedByOther ||= other.closedAt > capture.openedAt;
  }
  return !ownedByOther;
}

/** Runs `fn`, then calls `evaluate` with the events delivered while it ran. Synchronous if `fn` is. */
export function capture<T>(
  reporters: readonly (AnyReporter | undefined)[],
  fn: () => unknown,
  evaluate: (captured: Captured) => T,
): T | Promise<T> {
  followOwnRequests();
  // A child reporter shares its parent's subscribers, so subscribe only once for both.
  const sources = new Map(reporters.map((reporter = shared) => [reporterKey(handleOf(reporter)), reporter]));
  const window: CaptureWindow = { outer: windows.get(), openedAt: ++clock.ticks, closedAt: Infinity };
  const eventsByReporter = new Map<object, ReportedEvent[]>();
  const subscriptions = [...sources].map(([key, reporter]) => {
    const events: ReportedEvent[] = [];
    eventsByReporter.set(key, events);
    const emit = (event: ReportedEvent): void => {
      if (window.closedAt === Infinity && isSeenBy(window)) events.push(event);
    };
    return reporter.subscribe(Object.assign({ emit }, { name: 'capture', [RECORDS_FOR_TESTS]: true }));
  });
  const captured: Captured = (reporter) => eventsByReporter.get(reporterKey(handleOf(reporter))) ?? [];
  const close = (): void => {
    window.closedAt = ++clock.ticks;
    for (const unsubscribe of subscriptions) unsubscribe();
  };
  // With `await`, the stack of a failed assertion leads back to the test.
  const evaluateAfter = async (work: Promise<unknown>): Promise<T> => {
    await work.finally(close);
    return evaluate(captured);
  };

  let work: Promise<unknown> | undefined;
  try {
    work = windows.run(window, () => {
      const result = fn();
      return isThenable(result) ? Promise.resolve(started(result)) : undefined;
    });
  } finally {
    if (work === undefined) close();
  }
  return work === undefined ? evaluate(captured) : evaluateAfter(work);
}
