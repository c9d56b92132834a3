import { isThenable } from '../../src/core/dispatch/failures.js';
import type { ReportedEvent } from '../../src/core/event/event.js';
import { started } from '../../src/core/report/blocks.js';
import type { Engine } from '../../src/core/report/engine.js';
import type { AnyReporter } from '../../src/core/reporter-api.js';
import { oncePerProcess } from '../../src/core/runtime/process-state.js';
import { FlowSlot } from '../../src/core/scope/flow.js';
import { reporter as shared, handleOf } from '../../src/core/shared-reporter.js';

/**
 * What a flow stores about a capture. It holds no events, since a timer or a pool may keep the flow alive for ever.
 * Other installed copies read these fields.
 */
interface Lifetime {
  readonly outer: Lifetime | undefined;
  readonly openedAt: number;
  closedAt: number;
}

/** Returns the events captured from a reporter. */
export type Captured = (reporter: AnyReporter | undefined) => ReportedEvent[];

const lifetimes = new FlowSlot<Lifetime>('capture.v1');
const clock = oncePerProcess('captureClock.v1', () => ({ ticks: 0 }));

/**
 * Whether `capture` should record an event reported in the current flow: yes if the flow is inside this capture, or
 * inside no other capture that was open at the same time.
 */
function isSeenBy(capture: Lifetime): boolean {
  let ownedByOther = false;
  for (let other = lifetimes.get(); other !== undefined; other = other.outer) {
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
  // A child reporter shares its parent's engine, so subscribe once per engine.
  const sources = new Map(reporters.map((reporter = shared) => [handleOf(reporter).engine, reporter]));
  const lifetime: Lifetime = { outer: lifetimes.get(), openedAt: ++clock.ticks, closedAt: Infinity };
  const eventsByEngine = new Map<Engine, ReportedEvent[]>();
  const subscriptions = [...sources].map(([engine, reporter]) => {
    const events: ReportedEvent[] = [];
    eventsByEngine.set(engine, events);
    const emit = (event: ReportedEvent): void => {
      if (lifetime.closedAt === Infinity && isSeenBy(lifetime)) events.push(event);
    };
    return reporter.subscribe(Object.assign({ emit }, { name: 'capture' }));
  });
  const captured: Captured = (reporter) => eventsByEngine.get(handleOf(reporter).engine) ?? [];
  const close = (): void => {
    lifetime.closedAt = ++clock.ticks;
    for (const unsubscribe of subscriptions) unsubscribe();
  };
  // With `await`, the stack of a failed assertion leads back to the test.
  const evaluateAfter = async (work: Promise<unknown>): Promise<T> => {
    await work.finally(close);
    return evaluate(captured);
  };

  let work: Promise<unknown> | undefined;
  try {
    work = lifetimes.run(lifetime, () => {
      const result = fn();
      return isThenable(result) ? Promise.resolve(started(result)) : undefined;
    });
  } finally {
    if (work === undefined) close();
  }
  return work === undefined ? evaluate(captured) : evaluateAfter(work);
}
