import type { ReportedEvent } from '../event/event.js';
import { checkLevel, rankOf } from '../event/levels.js';
import { nameMatcher } from '../event/name-pattern.js';
import type { DeliveryStats, OutboxStats, Subscriber, SubscriptionFilter } from '../event/subscriber.js';
import { CHECKED_ELSEWHERE, checkOptions, FUNCTION, SWITCH } from '../runtime/known-options.js';
import { Pending } from '../runtime/pending.js';
import { subscriberName } from './failures.js';
import { type AuditSubscriber, COUNTS_EVENTS, type Role } from './roles.js';

const FILTER_RULES = {
  name: CHECKED_ELSEWHERE,
  level: CHECKED_ELSEWHERE,
  where: FUNCTION,
  allBusinessEvents: SWITCH,
  key: CHECKED_ELSEWHERE,
};

export function checkSubscriber(subscriber: unknown): void {
  if (typeof (subscriber as Partial<Subscriber> | null | undefined)?.emit === 'function') return;
  const hint = typeof subscriber === 'function' ? ' Pass an instance, or { emit: fn } for a function.' : '';
  throw new TypeError(`A subscriber must have an emit(event) method.${hint}`);
}

/** Whether the general level and sample rate keep no business event from this subscription. */
export function getsAllBusinessEvents({ role, asksForBusinessEvents }: Subscription): boolean {
  return role !== 'output' || asksForBusinessEvents;
}

/** Listeners and the store act on events, so they get nothing of a transaction unless it commits. */
export function getsOnlyCommitted({ role }: Subscription): boolean {
  return role === 'listener' || role === 'store';
}

export const countsEvents = ({ subscriber }: Subscription): boolean => COUNTS_EVENTS in subscriber;

export const countsAllEvents = ({ subscriber }: Subscription): boolean =>
  (subscriber as AuditSubscriber)[COUNTS_EVENTS] === 'all';

/** A subscriber with its filter and its delivery counts. */
export class Subscription {
  readonly subscriber: Subscriber;
  role: Role;
  readonly asksForBusinessEvents: boolean = false;
  /** Whether it is a listener from `on`, which gets the original payload too. */
  takesPayload = false;
  readonly key: string | symbol | undefined;
  readonly minRank: number = 0;
  readonly matchesName: (name: string) => boolean = () => true;
  readonly predicate: ((event: ReportedEvent) => boolean) | undefined;
  readonly counts: DeliveryStats = { queued: 0, delivered: 0, dropped: 0, failed: 0 };
  readonly pending = new Pending();
  /** How many times, in one chain of causes, the subscriber may receive an event that it caused itself. */
  maxEchoes = 3;
  /**
   * Whether `emit` may continue asynchronously and report events later, so that its cause must be stored in the flow.
   * It starts as false for a subscriber with its own `stats`, whose `emit` is expected only to queue the event.
   */
  isTraced: boolean;
  /** How many of the subscriber's `emit` calls are currently waiting for `reporter.flush()`. */
  flushing = 0;

  constructor(subscriber: Subscriber, role: Role, filter: SubscriptionFilter = {}) {
    this.subscriber = subscriber;
    this.role = role;
    this.isTraced = subscriber.stats === undefined;
    if (typeof filter === 'function') {
      this.predicate = filter;
      return;
    }
    checkOptions(filter, FILTER_RULES, 'the filter of subscribe()');
    this.key = filter.key;
    this.predicate = filter.where;
    this.asksForBusinessEvents = filter.allBusinessEvents ?? false;
    if (filter.name !== undefined) this.matchesName = nameMatcher(filter.name);
    if (filter.level !== undefined) this.minRank = rankOf(checkLevel(filter.level, 'the filter of subscribe()'));
  }

  stats(): DeliveryStats & OutboxStats & { name: string } {
    const name = subscriberName(this.subscriber);
    const own: (DeliveryStats & OutboxStats) | undefined = this.subscriber.stats?.();
    if (own === undefined) return { name, ...this.counts };
    const { queued, delivered, undelivered } = own;
    const [dropped, failed] = [own.dropped + this.counts.dropped, own.failed + this.counts.failed];
    return { name, queued, delivered, dropped, failed, ...(undelivered && { undelivered }) };
  }
}
