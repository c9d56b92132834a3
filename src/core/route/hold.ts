import type { Subscription } from '../dispatch/subscription.js';
import type { Engine } from '../engine/engine.js';
import type { ReporterHandle } from '../engine/handle.js';
import type { ReportedEvent } from '../event/event.js';
import { rankOf } from '../event/levels.js';
import type { Subscriber } from '../event/subscriber.js';
import { exitHook, type ExitTask } from '../runtime/exit.js';
import { currentFlow, type Flow, FlowSlot, runInFlow } from '../scope/flow.js';

/** An event on its way to these subscriptions. */
export interface Delivery {
  readonly engine: Engine;
  readonly event: ReportedEvent;
  readonly flow: Flow;
  subscriptions: readonly Subscription[];
  /** What is delivered in its place after a rollback. Without it, nothing is. */
  readonly afterRollback?: Delivery | undefined;
  /** Set once a rollback has counted the event, so that the rollback of an outer transaction does not. */
  readonly wasRolledBack?: boolean;
}

interface Revocable {
  readonly held: Delivery[];
  isRevoked: boolean;
}

const holds = new FlowSlot<EventHold>('hold');
const revocable = new FlowSlot<Revocable>('revocable');

function firstOpenHold(engine: Engine, innermost: EventHold | undefined): EventHold | undefined {
  let hold = innermost;
  while (hold && !(hold.open && engine.subscriptions.has(hold.subscriber))) hold = hold.outer;
  return hold;
}

/** Returns the innermost open hold whose subscriber is subscribed to this reporter. */
export function holdFor(engine: Engine, flow: Flow): EventHold | undefined {
  return firstOpenHold(engine, holds.get(flow));
}

/** Returns a function that tells whether any of the transactions that are open now has rolled back since. */
export function watchForRollback(engine: Engine, flow: Flow): () => boolean {
  const watched: EventHold[] = [];
  for (let hold = holdFor(engine, flow); hold; hold = firstOpenHold(engine, hold.outer)) watched.push(hold);
  return () => revocable.get(flow)?.isRevoked === true || watched.some(({ open, committed }) => !open && !committed);
}

/** Runs `fn` so that no open transaction holds back its events. */
export function outsideHolds<T>(fn: (flow: Flow) => T, flow?: Flow): T {
  return holds.run(undefined, () => fn(currentFlow()), flow);
}

/**
 * Runs `report` in `flow`, but gives its event to the transaction that is open in `holder`. Returns the function that
 * takes the event back after a rollback. If that transaction does not hold this reporter's events, it does nothing.
 */
export function holdRevocably(
  { engine }: ReporterHandle,
  holder: Flow,
  flow: Flow,
  report: () => void,
): (() => void) | undefined {
  const hold = holdFor(engine, holder);
  if (hold === undefined) return undefined;
  const own: Revocable = { held: [], isRevoked: false };
  revocable.run(own, () => holds.run(hold, report), flow);
  return () => {
    own.isRevoked = true;
    if (own.held.length > 0) engine.counts.rolledBack++;
    for (const delivery of own.held) Object.assign(delivery, { subscriptions: [], wasRolledBack: true });
  };
}

/** The hold may come from another version, so this is not a method. */
export function keepIn(hold: EventHold, delivery: Delivery): void {
  hold.keep(delivery);
  revocable.get(delivery.flow)?.held.push(delivery);
}

/** Calls the subscribers or, inside a transaction, holds the event. Returns whether it was held or passed a filter. */
export function dispatchOrHold(delivery: Delivery, raise: boolean): boolean {
  const { engine, event, subscriptions, flow } = delivery;
  const hold = holdFor(engine, flow);
  if (hold === undefined) return engine.dispatch(event, subscriptions, flow, raise);
  hold.keep(delivery);
  return true;
}

function passOn(delivery: Delivery): void {
  runInFlow(delivery.flow, () => dispatchOrHold(delivery, false));
}

/**
 * Holds back the events of a transaction. Inside `run`, events wait here until `release` or `discard`. This applies to
 * every reporter that `subscriber` is subscribed to.
 */
export class EventHold {
  readonly subscriber: Subscriber;
  readonly outer = holds.get();
  open = true;
  committed = false;
  #held: Delivery[] = [];
  #taken = 0;
  /** A process that exits inside a transaction rolls it back, and its last error line must not be lost. */
  #exitTask: ExitTask | undefined;

  constructor(subscriber: Subscriber) {
    this.subscriber = subscriber;
  }

  run<T>(fn: () => T): T {
    return holds.run(this, fn);
  }

  keep(delivery: Delivery): void {
    this.#held.push(delivery);
    if (delivery.afterRollback === undefined) return;
    this.#exitTask ??= { atExit: () => this.discard() };
    exitHook().add(this.#exitTask);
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
    this.committed = true;
    for (const held of this.#end()) passOn(held);
  }

  /** Call after a rollback. Counts the events as `rolledBack`, and delivers only those that outlive a rollback. */
  discard(): void {
    // An event waits twice if two groups of subscribers get it apart.
    const counted = new Set<string>();
    for (const { engine, event, afterRollback, wasRolledBack } of this.#end()) {
      if (wasRolledBack !== true && !counted.has(event.id)) engine.counts.rolledBack++;
      counted.add(event.id);
      if (afterRollback !== undefined) passOn({ ...afterRollback, afterRollback, wasRolledBack: true });
    }
  }

  #end(): Delivery[] {
    this.open = false;
    if (this.#exitTask !== undefined) exitHook().delete(this.#exitTask);
    return this.#held.splice(0);
  }
}
