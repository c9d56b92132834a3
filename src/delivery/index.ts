export { BatchingSubscriber } from './batching-subscriber.js';
export { DeliveryError, type DeliveryErrorOptions, type EventFailure } from './delivery-error.js';
export { DELIVERY_OPTION_NAMES, type DeliveryOptions } from './options.js';
export type { Send, SendCall } from './send.js';
