export { type JetStreamOptions, JetStreamSubscriber } from './subscriber.js';
