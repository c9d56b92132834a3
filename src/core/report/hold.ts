import type { Subscription } from '../dispatch/subscription.js';
import type { ReportedEvent } from '../event/event.js';
import { rankOf } from '../event/levels.js';
import type { Subscriber } from '../event/subscriber.js';
import { type Flow, FlowSlot, runInFlow } from '../scope/flow.js';
import type { Engine } from './engine.js';

interface Held {
  readonly engine: Engine;
  readonly event: ReportedEvent;
  readonly flow: Flow;
  subscriptions: readonly Subscription[];
}

const holds = new FlowSlot<EventHold>('hold');

/** The innermost open hold that takes this reporter's events. */
export function holdFor(engine: Engine, flow: Flow): EventHold | undefined {
  let hold = holds.get(flow);
  while (hold && !(hold.open && engine.subscriptions.has(hold.subscriber))) hold = hold.outer;
  return hold;
}

/** What `fn` reports is held back by no transaction. */
export function outsideHolds(fn: () => void): void {
  holds.run(undefined, fn);
}

/**
 * Keeps back the events of a transaction. Inside `run`, what is reported to any reporter that `subscriber` is
 * subscribed to waits here until `release` or `discard`.
 */
export class EventHold {
  readonly subscriber: Subscriber;
  readonly outer = holds.get();
  open = true;
  #held: Held[] = [];
  #taken = 0;

  constructor(subscriber: Subscriber) {
    this.subscriber = subscriber;
  }

  run<T>(fn: () => T): T {
    return holds.run(this, fn);
  }

  keep(held: Held): void {
    this.#held.push(held);
  }

  /** The events since the last call that pass the subscriber's filter. It writes them, and is not given them again. */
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

  /** After the commit: hands every event to those who have not had it. */
  release(): void {
    for (const { engine, event, subscriptions, flow } of this.#end()) {
      runInFlow(flow, () => engine.publish(event, subscriptions, flow, false));
    }
  }

  /** After a rollback: the events are counted, and nobody hears of them. */
  discard(): void {
    for (const { engine } of this.#end()) engine.counts.rolledBack++;
  }

  #end(): Held[] {
    this.open = false;
    return this.#held.splice(0);
  }
}
