import type { AnyReporter, ReportedEvent } from '../../src/core/index.js';
import { checkBlock } from '../../src/core/internal.js';
import type { HeardEvent, RegisteredCatalog } from '../../src/core/internal-event.js';
import { capture } from './capture.js';
import { matching, requireEach, requireNone, requireOne } from './checks.js';
import { BLOCK_MATCHER_KEYS, type Expectation, toExpectation, toExpectations } from './expectation.js';
import type { After, CatalogOf, ExpectedEvent, ExpectedName, MatcherFor, On, SharedReporter } from './matcher-types.js';

/** Parses the arguments `name?, matcher?, fn`, runs `fn`, and passes the events that it reported to `evaluate`. */
export function runBlock<T>(
  call: string,
  args: readonly unknown[],
  evaluate: (expectation: Expectation, events: ReportedEvent[]) => T,
): T | Promise<T> {
  const fn = args.at(-1);
  checkBlock(fn, call);
  const expectation = toExpectation(args.slice(0, -1), BLOCK_MATCHER_KEYS, call);
  return capture([expectation.reporter], fn, (captured) => evaluate(expectation, captured(expectation.reporter)));
}

/** The return type of each kind of `BlockCall`. */
interface Conclusions<Event> {
  first: Event;
  none: undefined;
  all: Event[];
}

/** A call that takes `name?, matcher?, fn`, and is synchronous when `fn` is. */
interface BlockCall<Kind extends keyof Conclusions<unknown>> {
  <Result>(fn: () => Result): After<Result, Conclusions<ReportedEvent>[Kind]>;
  <Result, Source extends AnyReporter = SharedReporter>(
    matcher: ExpectedEvent<CatalogOf<Source>> & On<Source>,
    fn: () => Result,
  ): After<Result, Conclusions<ReportedEvent>[Kind]>;
  <const Name extends ExpectedName<RegisteredCatalog>, Result>(
    name: Name,
    fn: () => Result,
  ): After<Result, Conclusions<HeardEvent<RegisteredCatalog, Name>>[Kind]>;
  <const Name extends ExpectedName<CatalogOf<Source>>, Result, Source extends AnyReporter = SharedReporter>(
    name: Name | undefined,
    matcher: MatcherFor<CatalogOf<Source>, Name> & On<Source>,
    fn: () => Result,
  ): After<Result, Conclusions<HeardEvent<CatalogOf<Source>, Name>>[Kind]>;
}

/**
 * Asserts that `fn` reports a matching event, and returns the first.
 *
 * @example const event = await assertEventReported('order.placed', { payload: { orderId: 7 } }, () => checkout())
 */
export const assertEventReported = ((...args: unknown[]) =>
  runBlock('assertEventReported()', args, requireOne)) as BlockCall<'first'>;

/**
 * Asserts that `fn` reports no matching event. With no name and no matcher, asserts that it reports nothing.
 *
 * @example assertNoEventReported('order.failed', () => price(cart))
 */
export const assertNoEventReported = ((...args: unknown[]) =>
  runBlock('assertNoEventReported()', args, requireNone)) as BlockCall<'none'>;

/**
 * Returns the events that `fn` reports, in order. With a name or a matcher, returns only those that match.
 *
 * @example const events = await captureEvents(() => checkout())
 */
export const captureEvents = ((...args: unknown[]) => runBlock('captureEvents()', args, matching)) as BlockCall<'all'>;

/**
 * Asserts that `fn` reports a different event for each matcher, in any order. Returns them in the matchers' order.
 *
 * @example await assertEventsReported([{ name: 'order.placed' }, { name: 'mail.sent' }], () => checkout())
 */
export function assertEventsReported<Result, Source extends AnyReporter = SharedReporter>(
  expected: readonly (ExpectedEvent<CatalogOf<Source>> & On<Source>)[],
  fn: () => Result,
): After<Result, ReportedEvent[]>;
export function assertEventsReported(expected: unknown, fn: unknown): unknown {
  checkBlock(fn, 'assertEventsReported()');
  const expectations = toExpectations([expected], BLOCK_MATCHER_KEYS);
  const reporters = expectations.map(({ reporter }) => reporter);
  return capture(reporters, fn, (captured) => requireEach(expectations, ({ reporter }) => captured(reporter)));
}
