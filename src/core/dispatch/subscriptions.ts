import { coded } from './error-codes.js';
import type { FlushOptions, ReporterStats, Subscriber } from '../event/subscriber.js';
import { checkOptionNames } from '../runtime/known-options.js';
import { monotonicMs } from '../runtime/clock.js';
import { startTimer, withTimeout } from '../runtime/timers.js';
import { type AuditSubscriber, BEFORE_CLOSE } from './roles.js';
import { describeError } from '../secrets/secret-text.js';
import { causingSubscriptions } from './causes.js';
import { type FailureReporter, subscriberName } from './failures.js';
import type { Subscription } from './subscription.js';

export const DEFAULT_FLUSH_TIMEOUT_MS = 10_000;

// Extra time for a subscriber's own timeout to fire before ours, because its error says what went wrong.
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

/** Adds, removes, flushes and closes a reporter's subscriptions. */
export class Subscriptions {
  /** The array is replaced instead of mutated, so a delivery in progress keeps the list that it started with. */
  active: readonly Subscription[] = [];
  /**
   * The subscriptions that `close` ended. Until the next `add`, they stay in the stats and count the events that they
   * miss as dropped.
   */
  closed: readonly Subscription[] = [];
  readonly #draining = new Map<Subscription, Promise<void>>();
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
    if (replaced) this.#drain(replaced, this.has(replaced.subscriber) ? 'flush' : 'close');
  }

  remove(matches: (subscription: Subscription) => boolean): void {
    const removed = this.active.filter(matches);
    this.#set(this.active.filter((subscription) => !removed.includes(subscription)));
    for (const subscription of removed) this.#drain(subscription, 'flush');
  }

  has(subscriber: Subscriber): boolean {
    return this.active.some((subscription) => subscription.subscriber === subscriber);
  }

  stats(): ReporterStats['subscribers'] {
    return [...this.active, ...this.closed].map((subscription) => subscription.stats());
  }

  async flush(options: FlushOptions): Promise<void> {
    const timeoutMs = timeoutOf(options, 'flush()');
    // To avoid a deadlock, a listener that calls flush() does not wait for itself, or for another listener that is also
    // waiting in flush().
    const callers = causingSubscriptions();
    for (const caller of callers) caller.flushing++;
    const canWait = (other: Subscription): boolean => callers.length === 0 || other.flushing === 0;
    const waitedFor = this.active.filter((one) => one.subscriber.flush !== undefined || canWait(one));
    const listeners = waitedFor.filter(({ subscriber }) => subscriber.flush === undefined);
    const work = [
      ...[...this.#draining].filter(([subscription]) => canWait(subscription)),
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
    const deadline = monotonicMs() + timeoutMs;
    const [flushed] = await Promise.allSettled([flush()]);
    const preparing =
      flushed.status === 'rejected'
        ? []
        : this.active.flatMap(({ subscriber }) => (subscriber as AuditSubscriber)[BEFORE_CLOSE]?.() ?? []);
    // After the timeout the hooks keep running; the subscriber's `close` awaits them.
    if (preparing.length > 0)
      await withTimeout(Promise.all(preparing), deadline - monotonicMs(), () => new Error('late')).catch(
        () => undefined,
      );
    const closing = this.active;
    if (closing.length > 0) this.closed = closing;
    this.#set([]);
    this.#draining.clear();
    // If the flush failed, do not wait for the full timeout a second time.
    const closeTimeoutMs = flushed.status === 'rejected' ? Math.min(timeoutMs, GRACE_MS) : timeoutMs;
    const subscribers = [...new Set(closing.map(({ subscriber }) => subscriber))];
    const close = async (subscriber: Subscriber): Promise<void> => subscriber.close?.({ timeoutMs: closeTimeoutMs });
    const [closed] = await Promise.allSettled([
      finishAll(
        subscribers.map((subscriber) => [`Closing ${subscriberName(subscriber)}`, close(subscriber)]),
        closeTimeoutMs,
      ),
    ]);
    for (const result of [flushed, closed]) if (result.status === 'rejected') throw result.reason;
  }

  /**
   * Flushes the subscriber without waiting for listeners, so that a stuck listener does not delay it. Then flushes it
   * again after the running listeners finish, to write the events that they reported.
   */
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

  /** Lets a removed subscriber write the events that it has accepted. `flush` waits for this, up to a time limit. */
  #drain(subscription: Subscription, lastStep: 'flush' | 'close'): void {
    const { subscriber, pending } = subscription;
    const finish = async (): Promise<void> => {
      await pending.settled();
      try {
        await subscriber.flush?.();
      } finally {
        if (lastStep === 'close') await subscriber.close?.();
      }
    };
    const drained = new Promise<void>((resolve) => {
      const stopWaiting = (): void => {
        this.#draining.delete(subscription);
        timer.cancel();
        resolve();
      };
      const fail = (error: unknown): void => this.#failures.report(coded('FLUSH_FAILED', error), { subscriber });
      const timer = startTimer(DEFAULT_FLUSH_TIMEOUT_MS + 2 * GRACE_MS, () => {
        fail(new Error('It was removed and has not finished its events. flush() no longer waits for it.'));
        stopWaiting();
      });
      void finish().catch(fail).then(stopWaiting);
    });
    this.#draining.set(subscription, drained);
  }
}
