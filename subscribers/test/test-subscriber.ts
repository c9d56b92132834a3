import type { EventCatalog, ReportedEvent, Subscriber } from '../../src/core/index.js';
import { RECORDS_FOR_TESTS } from '../../src/core/internal.js';
import type { HeardEvent, RegisteredCatalog } from '../../src/core/internal-event.js';
import { requireEach, requireNone, requireOne } from './checks.js';
import { MATCHER_KEYS, toExpectation, toExpectations } from './expectation.js';
import type { ExpectedEvent, ExpectedName, MatcherFor } from './matcher-types.js';

/**
 * Records every event that it receives, for a test to inspect afterwards.
 *
 * @example
 * const recorded = new TestSubscriber();
 * reporter.subscribe(recorded);
 * await checkout();
 * recorded.assertEventReported('order.placed', { payload: { orderId: 7 } });
 */
export class TestSubscriber<Catalog extends EventCatalog | undefined = RegisteredCatalog> implements Subscriber {
  /** In the order of delivery. */
  readonly events: ReportedEvent[] = [];

  static {
    Object.defineProperty(this.prototype, RECORDS_FOR_TESTS, { value: true });
  }

  emit(event: ReportedEvent): void {
    this.events.push(event);
  }

  /** Removes the recorded events. */
  clear(): void {
    this.events.length = 0;
  }

  /** Asserts that a recorded event matches, and returns the first. */
  assertEventReported(matcher?: ExpectedEvent<Catalog>): ReportedEvent;
  assertEventReported<const Name extends ExpectedName<Catalog>>(
    name: Name,
    matcher?: MatcherFor<Catalog, Name>,
  ): HeardEvent<Catalog, Name>;
  assertEventReported(...args: unknown[]): unknown {
    return requireOne(toExpectation(args, MATCHER_KEYS, 'assertEventReported()'), this.events);
  }

  /** Asserts that no recorded event matches. With no name and no matcher, asserts that nothing was recorded. */
  assertNoEventReported(matcher?: ExpectedEvent<Catalog>): void;
  assertNoEventReported<const Name extends ExpectedName<Catalog>>(
    name: Name,
    matcher?: MatcherFor<Catalog, Name>,
  ): void;
  assertNoEventReported(...args: unknown[]): void {
    requireNone(toExpectation(args, MATCHER_KEYS, 'assertNoEventReported()'), this.events);
  }

  /** Asserts that each matcher matches a different event, in any order. Returns the events in the matchers' order. */
  assertEventsReported(expected: readonly ExpectedEvent<Catalog>[]): ReportedEvent[];
  assertEventsReported(...args: unknown[]): ReportedEvent[] {
    return requireEach(toExpectations(args, MATCHER_KEYS), () => this.events);
  }
}
