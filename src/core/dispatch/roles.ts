import type { Subscriber } from '../event/subscriber.js';

/** What a subscriber is for. `output` is a log, a back end or any other subscriber of the application's own. */
export type Role = 'output' | 'listener' | 'store' | 'test';

/** Marks a subscriber that keeps the audit trail. */
export const KEEPS_AUDIT_TRAIL = Symbol.for('eventrail.auditTrail.v1');

/** Marks a subscriber that records events for test assertions. */
export const RECORDS_FOR_TESTS = Symbol.for('eventrail.recordsForTests.v1');

/**
 * Marks a subscriber that turns events into figures. Neither kind is throttled. `'all'` gets every event whatever the sampling.
 * `'sample'` gets an even sample, with its rate.
 */
export const COUNTS_EVENTS = Symbol.for('eventrail.countsEvents.v1');

/** A subscriber's method that `close` awaits while the others still listen, since it may report last events to them. */
export const BEFORE_CLOSE = Symbol.for('eventrail.beforeClose.v1');

/** On a stand-in, the subscriber to which it passes events. */
export const STANDS_FOR = Symbol.for('eventrail.standsFor.v1');

/** The other way round: the stand-in that is subscribed in a subscriber's place. */
export const SUBSCRIBED_AS = Symbol.for('eventrail.subscribedAs.v1');

export interface AuditSubscriber extends Subscriber {
  readonly [COUNTS_EVENTS]?: 'all' | 'sample';
  [BEFORE_CLOSE]?(): Promise<void>;
  readonly [STANDS_FOR]?: Subscriber | undefined;
  readonly [SUBSCRIBED_AS]?: Subscriber | undefined;
}

/** The role that a subscriber is marked with, if any. */
export function markedRole(subscriber: Subscriber): Role | undefined {
  if (KEEPS_AUDIT_TRAIL in subscriber) return 'store';
  return RECORDS_FOR_TESTS in subscriber ? 'test' : undefined;
}
