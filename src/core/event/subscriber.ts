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
  /** For a `PrismaSubscriber` with an outbox: how many stored events each destination has yet to get. */
  owed?: Record<string, number>;
}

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

export interface Subscriber {
  /** Receives each event. If it returns a promise, `reporter.flush()` waits for that promise. */
  emit(event: ReportedEvent): unknown;
  flush?(options?: FlushOptions): void | Promise<void>;
  close?(options?: FlushOptions): void | Promise<void>;
  /** Called when the subscriber is added to a reporter. */
  attach?(host: SubscriberHost): void;
  /**
   * Implement this if the subscriber queues events, because the reporter cannot see what happens to them afterwards.
   */
  stats?(): DeliveryStats;
}

export type SubscriptionFilter =
  | ((event: ReportedEvent) => boolean)
  | {
      name?: NamePattern | undefined;
      /** The minimum level. It applies in addition to the reporter's own level, so it cannot lower that. */
      level?: Level | undefined;
      /** A later subscription with the same key replaces this one, and closes its subscriber. */
      key?: string | symbol | undefined;
    };

export type Unsubscribe = (() => void) & Disposable;

export interface ReporterStats {
  reported: number;
  /** How many payloads, or other copied values, were truncated at one of the `limits`. */
  truncated: number;
  /** How many events were discarded because their transaction rolled back. */
  rolledBack: number;
  subscribers: (DeliveryStats & OutboxStats & { name: string })[];
}
