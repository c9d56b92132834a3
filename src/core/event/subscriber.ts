import type { ReportedEvent } from './event.js';
import type { Level } from './levels.js';
import type { NamePattern } from './name-pattern.js';

/** What became of the events given to one subscriber. The four add up to their number. */
export interface DeliveryStats {
  /** Accepted and not yet written. */
  queued: number;
  delivered: number;
  /** Let go for want of room or time. */
  dropped: number;
  /** Refused by the destination, or lost to a throw. */
  failed: number;
}

export interface FlushOptions {
  /** How long to wait before rejecting. 10 seconds by default. */
  timeoutMs?: number | undefined;
}

/** How a subscriber that works in the background speaks to its reporter. */
export interface SubscriberHost {
  /** Passes a failure to the reporter's `onError`. Never throws. */
  onError(error: unknown, event?: ReportedEvent): void;
  /** Reports an event about the subscriber itself, such as `eventrail.dropped`. */
  notify(name: string, payload: object, level: Level): void;
}

export interface Subscriber {
  /** `flush` waits for a promise that this returns. */
  emit(event: ReportedEvent): unknown;
  flush?(options?: FlushOptions): void | Promise<void>;
  close?(options?: FlushOptions): void | Promise<void>;
  /** Called on subscription. */
  attach?(host: SubscriberHost): void;
  /** For a subscriber that queues, and so alone knows what became of an event. */
  stats?(): DeliveryStats;
}

export type SubscriptionFilter =
  | ((event: ReportedEvent) => boolean)
  | {
      name?: NamePattern | undefined;
      /** This level and above, of the events that pass the reporter's own level. */
      level?: Level | undefined;
      /** A later subscription with the same key replaces this one, and closes its subscriber. */
      key?: string | symbol | undefined;
    };

export type Unsubscribe = (() => void) & Disposable;

export interface ReporterStats {
  reported: number;
  /** Snapshots that were cut at a limit. */
  truncated: number;
  /** Events that went with a transaction that rolled back. */
  rolledBack: number;
  subscribers: (DeliveryStats & { name: string })[];
}
