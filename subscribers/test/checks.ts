import { AssertionError } from 'node:assert';
import type { ReportedEvent } from '../../src/core/index.js';
import { type Expectation, matches } from './expectation.js';
import { countEvents, describeExpectation, listClosest, listEvents } from './explain.js';
import { pairUp } from './pairing.js';

type Events = readonly ReportedEvent[];

const MAX_EXPLAINED = 5;

// Test runners print the message alone for this operator, and add no diff of their own.
const failure = (message: string): AssertionError => new AssertionError({ message, operator: 'fail' });

export function matching(expectation: Expectation, events: Events): ReportedEvent[] {
  return events.filter((event) => matches(expectation, event));
}

export function explainMissing(expectation: Expectation, events: Events): string {
  return [`Expected an ${describeExpectation(expectation)}.`, ...listClosest(expectation, events)].join('\n');
}

export function explainUnwanted(expectation: Expectation, found: Events): string {
  const heading = `Expected no ${describeExpectation(expectation)}, and got ${countEvents(found.length)}:`;
  return [heading, ...listEvents(found)].join('\n');
}

/** Returns the first event that matches, or throws an `AssertionError`. */
export function requireOne(expectation: Expectation, events: Events): ReportedEvent {
  const found = events.find((event) => matches(expectation, event));
  if (found === undefined) throw failure(explainMissing(expectation, events));
  return found;
}

export function requireNone(expectation: Expectation, events: Events): void {
  const found = matching(expectation, events);
  if (found.length > 0) throw failure(explainUnwanted(expectation, found));
}

/** Returns a different matching event for each expectation, in their order, or throws an `AssertionError`. */
export function requireEach(
  expectations: readonly Expectation[],
  eventsFor: (expectation: Expectation) => Events,
): ReportedEvent[] {
  const paired = pairUp(expectations.map((expectation) => matching(expectation, eventsFor(expectation))));
  const unmet = expectations.filter((_, at) => paired[at] === undefined);
  if (unmet.length === 0) return paired as ReportedEvent[];
  const heading = `Found ${expectations.length - unmet.length} of the ${countEvents(expectations.length)} expected.`;
  const reasons = unmet
    .slice(0, MAX_EXPLAINED)
    .map((expectation) => explainMissing(expectation, eventsFor(expectation)));
  throw failure([heading, ...reasons].join('\n\n'));
}
