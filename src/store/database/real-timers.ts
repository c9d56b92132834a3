// Prisma and the database drivers schedule their work with the global timers and `process.nextTick`. When a test has
// replaced those with fakes, the store's statements would wait until the test advances its clock.
import * as timers from 'node:timers';
import { FlowSlot, runOwnWork } from '../../core/internal.js';

type Schedule = (...args: never[]) => unknown;

interface Scheduler {
  readonly owner: Record<string, Schedule | undefined>;
  readonly name: string;
  readonly real: Schedule;
  /** The last function that was found there and needs no wrapping. */
  known: Schedule | undefined;
}

const storeWork = new FlowSlot<boolean>('storeWork');

/** Jest and Vitest mark their fakes. Those of `node:test` are recognised only by having replaced the original. */
const isMarkedFake = (fn: Schedule | undefined): boolean => fn !== undefined && ('clock' in fn || 'mock' in fn);

function scheduler(given: object, name: string, fallback: Schedule): Scheduler {
  const owner = given as Scheduler['owner'];
  const known = isMarkedFake(owner[name]) ? undefined : owner[name];
  return { owner, name, known, real: known ?? fallback };
}

function afterThisCallback(callback: (...args: unknown[]) => void, ...args: unknown[]): void {
  void Promise.resolve().then(() => callback(...args));
}

const SCHEDULERS = [
  scheduler(process, 'nextTick', afterThisCallback),
  ...(['setTimeout', 'clearTimeout', 'setImmediate', 'clearImmediate'] as const).map((name) =>
    scheduler(globalThis, name, timers[name]),
  ),
];

/**
 * Wraps each fake so that calls from the store's own flow go to the real function. All other calls still reach the
 * fake, and the wrapper goes away when the test restores its timers.
 */
export function bypassFakeTimers(): void {
  for (const each of SCHEDULERS) {
    const { owner, name, real } = each;
    const current = owner[name];
    if (current === real || current === each.known || current === undefined) continue;
    // A Proxy keeps the properties that the test runner put on its fake.
    each.known = new Proxy(current, {
      apply: (fake, receiver, args): unknown => Reflect.apply(storeWork.get() === true ? real : fake, receiver, args),
    });
    Reflect.set(owner, name, each.known);
  }
}

/** Runs the store's own I/O, as `runOwnWork` does, with real timers. */
export function runStoreWork<T>(fn: () => T): T {
  bypassFakeTimers();
  return runOwnWork(() => storeWork.run(true, fn));
}

/** False in a listener or an outbox destination, though those may run as eventrail's own work too. */
export const isStoreWork = (): boolean => storeWork.get() === true;
