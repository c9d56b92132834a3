import type { ReportedEvent } from '../event/event.js';
import { rankOf } from '../event/levels.js';
import { currentFlow, type Flow, runInFlow } from '../scope/flow.js';
import { asyncCause, type Cause, extend, isLooping } from './causes.js';
import { type FailureReporter, isThenable } from './failures.js';
import type { Subscription } from './subscription.js';

interface Delivery {
  readonly event: ReportedEvent;
  readonly subscriptions: readonly Subscription[];
  readonly flow: Flow;
  readonly cause: Cause | undefined;
}

/**
 * Calls subscribers. An event reported inside an `emit` waits until the present one has reached everybody, so that
 * all subscribers see the same order.
 */
export class Dispatcher {
  readonly #failures: FailureReporter;
  #waiting: Delivery[] | undefined;
  #busy = false;
  #calling: Subscription | undefined;
  #name = '';
  #cause: Cause | undefined;
  #raise = false;
  #toRaise: [error: unknown] | undefined;

  constructor(failures: FailureReporter) {
    this.#failures = failures;
  }

  get busy(): boolean {
    return this.#busy;
  }

  /** Returns whether anybody took the event. With `raise`, throws the first failure once all have had it. */
  dispatch(event: ReportedEvent, subscriptions: readonly Subscription[], flow: Flow, raise: boolean): boolean {
    if (this.#busy) {
      const cause = this.#calling === undefined ? this.#cause : extend(this.#cause, this.#calling, this.#name);
      (this.#waiting ??= []).push({ event, subscriptions, flow, cause });
      return true;
    }
    let taken: boolean;
    this.#busy = true;
    this.#raise = raise;
    try {
      taken = this.#deliver(event, subscriptions, asyncCause.get(flow));
      if (this.#waiting !== undefined) this.#deliverWaiting(this.#waiting);
    } finally {
      this.#busy = false;
      this.#waiting = this.#calling = this.#cause = undefined;
    }
    if (this.#toRaise === undefined) return taken;
    const [error] = this.#toRaise;
    this.#toRaise = undefined;
    throw error;
  }

  #deliverWaiting(waiting: Delivery[]): void {
    for (const { event, subscriptions, flow, cause } of waiting) {
      runInFlow(flow, () => this.#deliver(event, subscriptions, cause));
    }
  }

  #deliver(event: ReportedEvent, subscriptions: readonly Subscription[], cause: Cause | undefined): boolean {
    const rank = rankOf(event.level);
    let taken = false;
    this.#cause = cause;
    this.#name = event.name;
    for (let at = 0; at < subscriptions.length; at++) {
      const subscription = subscriptions[at] as Subscription;
      if (rank < subscription.minRank) continue;
      if (cause !== undefined && isLooping(subscription, event.name, cause)) {
        this.#breakLoop(event, subscription);
        continue;
      }
      this.#calling = subscription;
      try {
        if (subscription.predicate !== undefined && !subscription.predicate(event)) continue;
        taken = true;
        const result = subscription.isTraced
          ? this.#emitTraced(event, subscription)
          : subscription.subscriber.emit(event);
        if (result !== undefined && isThenable(result)) this.#await(result, event, subscription);
        else subscription.counts.delivered++;
      } catch (error) {
        subscription.counts.failed++;
        if (this.#raise) this.#toRaise ??= [error];
        else this.#failures.report(error, { event, subscriber: subscription.subscriber });
      }
    }
    return taken;
  }

  /** An `emit` may report after an `await`, so its cause has to follow the flow. */
  #emitTraced(event: ReportedEvent, subscription: Subscription): unknown {
    return asyncCause.run(
      extend(this.#cause, subscription, event.name),
      () => subscription.subscriber.emit(event),
      currentFlow(),
    );
  }

  #await(result: PromiseLike<unknown>, event: ReportedEvent, subscription: Subscription): void {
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
    this.#calling = subscription;
    this.#failures.report(new Error(message), { event, subscriber: subscription.subscriber });
  }
}
