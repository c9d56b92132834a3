export { assertEventReported, assertEventsReported, assertNoEventReported, captureEvents } from './assertions.js';
export type { EventMatcher, ExpectedEvent } from './matcher-types.js';
export { TestSubscriber } from './test-subscriber.js';
