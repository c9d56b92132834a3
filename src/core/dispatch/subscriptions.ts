import type { FlushOptions, ReporterStats, Subscriber } from '../event/subscriber.js';
import { checkOptionNames } from '../runtime/known-options.js';
import { startTimer, withTimeout } from '../runtime/timers.js';
import { describeError } from '../snapshot/secret-text.js';
import { causingSubscriptions } from './causes.js';
import { type FailureReporter, subscriberName } from './failures.js';
import type { Subscription } from './subscription.js';

export const DEFAULT_FLUSH_TIMEOUT_MS = 10_000;

// A subscriber's own timeout names the cause, so it is given a moment to come first.
const GRACE_MS = 100;

export function timeoutOf(options: FlushOptions, place: string): number {
  checkOptionNames(options, ['timeoutMs'], place);
  const { timeoutMs = DEFAULT_FLUSH_TIMEOUT_MS } = options;
  if (typeof timeoutMs === 'number' && timeoutMs >= 0) return timeoutMs;
  throw new TypeError(`The timeoutMs of ${place} must be a number of milliseconds.`);
}

async function finishAll(jobs: [name: string, work: Promise<unknown>][], timeoutMs: number): Promise<void> {
  const results = await Promise.allSettled(
    jobs.map(([name, work]) =>
      withTimeout(work, timeoutMs + GRACE_MS, () => new Error(`${name} timed out after ${String(timeoutMs)} ms.`)),
    ),
  );
  const errors = results.flatMap((result) => (result.status === 'rejected' ? [result.reason as unknown] : []));
  if (errors.length === 1) throw errors[0];
  if (errors.length > 1) throw new AggregateError(errors, errors.map(describeError).join('; '));
}

/** A reporter's subscriptions, from subscribing to closing. */
export class Subscriptions {
  /** Replaced, never changed: a delivery under way keeps the list that it began with. */
  active: readonly Subscription[] = [];
  /** Those that `close` ended. They stay in the stats, and count what they miss, until the next subscription. */
  closed: readonly Subscription[] = [];
  readonly #leaving = new Map<Subscription, Promise<void>>();
  readonly #failures: FailureReporter;
  readonly #onChange: () => void;

  constructor(failures: FailureReporter, onChange: () => void) {
    this.#failures = failures;
    this.#onChange = onChange;
  }

  add(subscription: Subscription): void {
    const replaced = this.active.find(({ key }) => key !== undefined && key === subscription.key);
    this.closed = [];
    this.#set(replaced ? this.active.map((s) => (s === replaced ? subscription : s)) : [...this.active, subscription]);
    if (replaced) this.#seeOff(replaced, this.has(replaced.subscriber) ? 'flush' : 'close');
  }

  remove(matches: (subscription: Subscription) => boolean): void {
    const removed = this.active.filter(matches);
    this.#set(this.active.filter((subscription) => !removed.includes(subscription)));
    for (const subscription of removed) this.#seeOff(subscription, 'flush');
  }

  has(subscriber: Subscriber): boolean {
    return this.active.some((subscription) => subscription.subscriber === subscriber);
  }

  stats(): ReporterStats['subscribers'] {
    return [...this.active, ...this.closed].map((subscription) => subscription.stats());
  }

  async flush(options: FlushOptions): Promise<void> {
    const timeoutMs = timeoutOf(options, 'flush()');
    // A listener that flushes waits neither for itself nor for another that is waiting in a flush too.
    const callers = causingSubscriptions();
    for (const caller of callers) caller.flushing++;
    const canWait = (other: Subscription): boolean => callers.length === 0 || other.flushing === 0;
    const waitedFor = this.active.filter((one) => one.subscriber.flush !== undefined || canWait(one));
    const listeners = waitedFor.filter(({ subscriber }) => subscriber.flush === undefined);
    const work = [
      ...[...this.#leaving].filter(([subscription]) => canWait(subscription)),
      ...waitedFor.map((subscription) => [subscription, this.#flushOne(subscription, listeners, timeoutMs)] as const),
    ];
    try {
      await finishAll(
        work.map(([{ subscriber }, done]) => [`Flushing ${subscriberName(subscriber)}`, done]),
        timeoutMs,
      );
    } finally {
      for (const caller of callers) caller.flushing--;
    }
  }

  async close(options: FlushOptions, flush: () => Promise<void>): Promise<void> {
    const timeoutMs = timeoutOf(options, 'close()');
    const [flushed] = await Promise.allSettled([flush()]);
    const closing = this.active;
    if (closing.length > 0) this.closed = closing;
    this.#set([]);
    this.#leaving.clear();
    // After a failed flush, a subscriber is not given the whole wait a second time.
    const left = flushed.status === 'rejected' ? Math.min(timeoutMs, GRACE_MS) : timeoutMs;
    const subscribers = [...new Set(closing.map(({ subscriber }) => subscriber))];
    const close = async (subscriber: Subscriber): Promise<void> => subscriber.close?.({ timeoutMs: left });
    const [closed] = await Promise.allSettled([
      finishAll(
        subscribers.map((subscriber) => [`Closing ${subscriberName(subscriber)}`, close(subscriber)]),
        left,
      ),
    ]);
    for (const result of [flushed, closed]) if (result.status === 'rejected') throw result.reason;
  }

  /** Flushes at once, so that a stuck listener holds nobody up, and again for what listeners went on to report. */
  async #flushOne(subscription: Subscription, listeners: Subscription[], timeoutMs: number): Promise<void> {
    const { subscriber, pending } = subscription;
    const busy = listeners.filter(({ counts }) => counts.queued > 0).map((listener) => listener.pending.settled());
    if (subscription.counts.queued > 0) await pending.settled();
    await subscriber.flush?.({ timeoutMs });
    if (busy.length === 0 || subscriber.flush === undefined) return;
    await Promise.all(busy);
    await subscriber.flush({ timeoutMs });
  }

  #set(active: readonly Subscription[]): void {
    this.active = active;
    this.#onChange();
  }

  /** What a removed subscriber had accepted is still written. `flush` waits for that, but not for ever. */
  #seeOff(subscription: Subscription, last: 'flush' | 'close'): void {
    const { subscriber, pending } = subscription;
    const finish = async (): Promise<void> => {
      await pending.settled();
      try {
        await subscriber.flush?.();
      } finally {
        if (last === 'close') await subscriber.close?.();
      }
    };
    const gone = new Promise<void>((resolve) => {
      const forget = (): void => {
        this.#leaving.delete(subscription);
        timer.cancel();
        resolve();
      };
      const fail = (error: unknown): void => this.#failures.report(error, { subscriber });
      const timer = startTimer(DEFAULT_FLUSH_TIMEOUT_MS + 2 * GRACE_MS, () => {
        fail(new Error('It was removed and has not finished its events. flush() no longer waits for it.'));
        forget();
      });
      void finish().catch(fail).then(forget);
    });
    this.#leaving.set(subscription, gone);
  }
}
