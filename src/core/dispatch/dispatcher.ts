import { coded } from './error-codes.js';
import type { ReportedEvent } from '../event/event.js';
import { rankOf } from '../event/levels.js';
import { currentFlow, type Flow, runInFlow } from '../scope/flow.js';
import { asyncCause, type Cause, extendCause, isLooping } from './causes.js';
import { type FailureReporter, isThenable } from './failures.js';
import type { Subscription } from './subscription.js';

interface QueuedEvent {
  readonly event: ReportedEvent;
  readonly subscriptions: readonly Subscription[];
  readonly flow: Flow;
  readonly cause: Cause | undefined;
}

/**
 * Calls subscribers. An event reported inside an `emit` is queued until the current event has reached every subscriber,
 * so that all subscribers see events in the same order.
 */
export class Dispatcher {
  readonly #failures: FailureReporter;
  #queue: QueuedEvent[] | undefined;
  #busy = false;
  #currentSubscription: Subscription | undefined;
  #currentName = '';
  #currentCause: Cause | undefined;
  #raise = false;
  #errorToThrow: [error: unknown] | undefined;

  constructor(failures: FailureReporter) {
    this.#failures = failures;
  }

  get busy(): boolean {
    return this.#busy;
  }

  /**
   * Returns whether the event passed any subscription's filter, or was queued. With `raise`, the first error from a
   * subscriber is thrown after all subscribers have been called.
   */
  dispatch(event: ReportedEvent, subscriptions: readonly Subscription[], flow: Flow, raise: boolean): boolean {
    if (this.#busy) {
      const cause =
        this.#currentSubscription === undefined
          ? this.#currentCause
          : extendCause(this.#currentCause, this.#currentSubscription, this.#currentName);
      (this.#queue ??= []).push({ event, subscriptions, flow, cause });
      return true;
    }
    let accepted: boolean;
    this.#busy = true;
    this.#raise = raise;
    try {
      accepted = this.#deliver(event, subscriptions, asyncCause.get(flow));
      if (this.#queue !== undefined) this.#deliverQueued(this.#queue);
    } finally {
      this.#busy = false;
      this.#queue = this.#currentSubscription = this.#currentCause = undefined;
    }
    if (this.#errorToThrow === undefined) return accepted;
    const [error] = this.#errorToThrow;
    this.#errorToThrow = undefined;
    throw error;
  }

  #deliverQueued(queue: QueuedEvent[]): void {
    for (const { event, subscriptions, flow, cause } of queue) {
      runInFlow(flow, () => this.#deliver(event, subscriptions, cause));
    }
  }

  #deliver(event: ReportedEvent, subscriptions: readonly Subscription[], cause: Cause | undefined): boolean {
    const rank = rankOf(event.level);
    let accepted = false;
    this.#currentCause = cause;
    this.#currentName = event.name;
    for (let at = 0; at < subscriptions.length; at++) {
      const subscription = subscriptions[at] as Subscription;
      if (rank < subscription.minRank) continue;
      if (cause !== undefined && isLooping(subscription, event.name, cause)) {
        this.#breakLoop(event, subscription);
        continue;
      }
      this.#currentSubscription = subscription;
      try {
        if (subscription.predicate !== undefined && !subscription.predicate(event)) continue;
        accepted = true;
        const result = subscription.isTraced
          ? this.#emitTraced(event, subscription)
          : subscription.subscriber.emit(event);
        if (result !== undefined && isThenable(result)) this.#trackPromise(result, event, subscription);
        else subscription.counts.delivered++;
      } catch (error) {
        subscription.counts.failed++;
        if (this.#raise) this.#errorToThrow ??= [error];
        else this.#failures.report(error, { event, subscriber: subscription.subscriber });
      }
    }
    return accepted;
  }

  /** Stores the cause in the flow, so that loops are detected even if `emit` reports an event after an `await`. */
  #emitTraced(event: ReportedEvent, subscription: Subscription): unknown {
    return asyncCause.run(
      extendCause(this.#currentCause, subscription, event.name),
      () => subscription.subscriber.emit(event),
      currentFlow(),
    );
  }

  #trackPromise(result: PromiseLike<unknown>, event: ReportedEvent, subscription: Subscription): void {
    const { counts, subscriber } = subscription;
    subscription.isTraced = true;
    counts.queued++;
    subscription.pending.track(
      Promise.resolve(result).then(
        () => {
          counts.queued--;
          counts.delivered++;
        },
        (error: unknown) => {
          counts.queued--;
          counts.failed++;
          this.#failures.report(error, { event, subscriber });
        },
      ),
    );
  }

  #breakLoop(event: ReportedEvent, subscription: Subscription): void {
    subscription.counts.dropped++;
    const message = `It keeps reporting in answer to its own events, so it was not given "${event.name}". Filter its subscription.`;
    this.#currentSubscription = subscription;
    this.#failures.report(coded('SUBSCRIBER_LOOP', new Error(message)), { event, subscriber: subscription.subscriber });
  }
}
