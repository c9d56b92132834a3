import type { Subscription } from '../dispatch/subscription.js';
import type { ReportedEvent } from '../event/event.js';
import { rankOf } from '../event/levels.js';
import type { Subscriber } from '../event/subscriber.js';
import { type Flow, FlowSlot, runInFlow } from '../scope/flow.js';
import type { Engine } from './engine.js';

interface HeldEvent {
  readonly engine: Engine;
  readonly event: ReportedEvent;
  readonly flow: Flow;
  subscriptions: readonly Subscription[];
}

const holds = new FlowSlot<EventHold>('hold');

/** Returns the innermost open hold whose subscriber is subscribed to this reporter. */
export function holdFor(engine: Engine, flow: Flow): EventHold | undefined {
  let hold = holds.get(flow);
  while (hold && !(hold.open && engine.subscriptions.has(hold.subscriber))) hold = hold.outer;
  return hold;
}

/** Runs `fn` so that no open transaction holds back its events. */
export function outsideHolds(fn: () => void): void {
  holds.run(undefined, fn);
}

/**
 * Holds back the events of a transaction. Inside `run`, events wait here until `release` or `discard`. This applies to
 * every reporter that `subscriber` is subscribed to.
 */
export class EventHold {
  readonly subscriber: Subscriber;
  readonly outer = holds.get();
  open = true;
  #held: HeldEvent[] = [];
  #taken = 0;

  constructor(subscriber: Subscriber) {
    this.subscriber = subscriber;
  }

  run<T>(fn: () => T): T {
    return holds.run(this, fn);
  }

  keep(held: HeldEvent): void {
    this.#held.push(held);
  }

  /**
   * Returns the events held since the last call that pass the subscriber's filter. The subscriber writes these itself,
   * so `release` does not deliver them to it again.
   */
  take(): ReportedEvent[] {
    const events: ReportedEvent[] = [];
    for (const held of this.#held.slice(this.#taken)) {
      const { event, subscriptions } = held;
      const own = subscriptions.filter(({ subscriber }) => subscriber === this.subscriber);
      held.subscriptions = subscriptions.filter((subscription) => !own.includes(subscription));
      if (own.some(({ minRank, predicate }) => rankOf(event.level) >= minRank && (!predicate || predicate(event)))) {
        events.push(event);
      }
    }
    this.#taken = this.#held.length;
    return events;
  }

  /** Call after the commit. Delivers each event to the subscribers that have not received it yet. */
  release(): void {
    for (const { engine, event, subscriptions, flow } of this.#end()) {
      runInFlow(flow, () => engine.publish(event, subscriptions, flow, false));
    }
  }

  /** Call after a rollback. Counts the events as `rolledBack` and delivers none of them. */
  discard(): void {
    for (const { engine } of this.#end()) engine.counts.rolledBack++;
  }

  #end(): HeldEvent[] {
    this.open = false;
    return this.#held.splice(0);
  }
}
