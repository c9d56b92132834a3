import { isThenable } from '../../src/core/dispatch/failures.js';
import type { ReportedEvent } from '../../src/core/event/event.js';
import { started } from '../../src/core/report/blocks.js';
import type { Engine } from '../../src/core/report/engine.js';
import type { AnyReporter } from '../../src/core/reporter-api.js';
import { oncePerProcess } from '../../src/core/runtime/process-state.js';
import { FlowSlot } from '../../src/core/scope/flow.js';
import { reporter as shared, handleOf } from '../../src/core/shared-reporter.js';

/** A capture as its flow knows it. It holds no event, since a timer or a pool may keep the flow for ever. */
interface Lifetime {
  readonly outer: Lifetime | undefined;
  readonly openedAt: number;
  closedAt: number;
}

/** The events that a capture took from a reporter. */
export type Captured = (reporter: AnyReporter | undefined) => ReportedEvent[];

const lifetimes = new FlowSlot<Lifetime>('capture.v1');
const clock = oncePerProcess('captureClock.v1', () => ({ ticks: 0 }));

/** Whether an event of the present flow is the capture's own, or belongs to no capture that has run beside it. */
function isSeenBy(capture: Lifetime): boolean {
  let claimed = false;
  for (let other = lifetimes.get(); other !== undefined; other = other.outer) {
    if (other === capture) return true;
    // A worker that an earlier test happened to start goes on in that test's flow, and serves the later ones.
    claimed ||= other.closedAt > capture.openedAt;
  }
  return !claimed;
}

/** Runs `fn`, and then `conclude` with what the reporters delivered meanwhile; at once if `fn` is synchronous. */
export function capture<T>(
  reporters: readonly (AnyReporter | undefined)[],
  fn: () => unknown,
  conclude: (captured: Captured) => T,
): T | Promise<T> {
  // A child and its parent are one source of events.
  const sources = new Map(reporters.map((reporter = shared) => [handleOf(reporter).engine, reporter]));
  const lifetime: Lifetime = { outer: lifetimes.get(), openedAt: ++clock.ticks, closedAt: Infinity };
  const taken = new Map<Engine, ReportedEvent[]>();
  const subscriptions = [...sources].map(([engine, reporter]) => {
    const events: ReportedEvent[] = [];
    taken.set(engine, events);
    const emit = (event: ReportedEvent): void => {
      if (lifetime.closedAt === Infinity && isSeenBy(lifetime)) events.push(event);
    };
    return reporter.subscribe(Object.assign({ emit }, { name: 'capture' }));
  });
  const captured: Captured = (reporter) => taken.get(handleOf(reporter).engine) ?? [];
  const close = (): void => {
    lifetime.closedAt = ++clock.ticks;
    for (const unsubscribe of subscriptions) unsubscribe();
  };
  // With `await`, the stack of a failed assertion leads back to the test.
  const concludeAfter = async (work: Promise<unknown>): Promise<T> => {
    await work.finally(close);
    return conclude(captured);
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
  return work === undefined ? conclude(captured) : concludeAfter(work);
}
