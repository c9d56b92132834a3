import type { ReportedEvent } from './event.js';
import type { Level } from './levels.js';
import type { NamePattern } from './name-pattern.js';

/** Counts the events given to one subscriber, by outcome. Each event is in exactly one of the four counts. */
export interface DeliveryStats {
  /** Accepted and not yet written. */
  queued: number;
  delivered: number;
  /** Discarded because a queue was full or time ran out. */
  dropped: number;
  /** Rejected by the destination, or lost because the subscriber threw. */
  failed: number;
}

export interface OutboxStats {
  /** For a `StoreSubscriber` with an outbox: how many stored events each destination has yet to get. */
  undelivered?: Record<string, number>;
}

/** The options of `flush` and `close`. */
export interface FlushOptions {
  /** How long to wait before rejecting. 10 seconds by default. */
  timeoutMs?: number | undefined;
}

/** Passed to `attach`, so that a subscriber that works in the background can report errors and events. */
export interface SubscriberHost {
  /** Passes a failure to the reporter's `onError`. Never throws. */
  onError(error: unknown, event?: ReportedEvent): void;
  /** Reports an event about the subscriber itself, such as `eventrail.dropped`. */
  notify(name: string, payload: object, level: Level): void;
  /** The event's description in the reporter's catalogue. */
  descriptionOf?(name: string): string | undefined;
}

/** A destination for events: any object with an `emit` method. */
export interface Subscriber {
  /** Receives each event. If it returns a promise, `reporter.flush()` waits for that promise. */
  emit(event: ReportedEvent): unknown;
  /** Resolves once the events received so far are written. */
  flush?(options?: FlushOptions): void | Promise<void>;
  /** Writes what is left, and releases files and connections. */
  close?(options?: FlushOptions): void | Promise<void>;
  /** Called when the subscriber is added to a reporter. */
  attach?(host: SubscriberHost): void;
  /**
   * Returns how many events are queued, delivered, dropped and failed. Implement this if the subscriber queues events,
   * because the reporter cannot see what happens to them afterwards.
   */
  stats?(): DeliveryStats;
}

/** Selects the events that a subscriber gets, by a function or by name and minimum level. */
export type SubscriptionFilter =
  | ((event: ReportedEvent) => boolean)
  | {
      name?: NamePattern | undefined;
      /** The minimum level. It applies in addition to the reporter's own level, so it cannot lower that. */
      level?: Level | undefined;
      /** A test that each event must pass as well. */
      where?: ((event: ReportedEvent) => boolean) | undefined;
      /**
       * Delivers every business event, whatever the reporter's general level and sample rate. Listeners, the store and
       * the test assertions get them without it.
       */
      allBusinessEvents?: boolean | undefined;
      /** A later subscription with the same key replaces this one, and closes its subscriber. */
      key?: string | symbol | undefined;
    };

/** Call it to end the subscription, or declare it with `using`. */
export type Unsubscribe = (() => void) & Disposable;

/** The counts that `reporter.stats()` returns. */
export interface ReporterStats {
  reported: number;
  /** How many payloads, or other copied values, were truncated at one of the `limits`. */
  truncated: number;
  /** How many events were waiting for a transaction that rolled back. */
  rolledBack: number;
  subscribers: (DeliveryStats & OutboxStats & { name: string })[];
}
