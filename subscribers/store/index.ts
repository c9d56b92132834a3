export type { TransactionOptions } from '../../src/store/drivers/driver.js';
export {
  EventsRefusedError,
  QueryError,
  type Refusal,
  StoreClosedError,
  StoreError,
  StoreSchemaError,
  StoreUnavailableError,
} from '../../src/store/api/errors.js';
export type * from '../../src/store/api/query.js';
export { createStore, openStore } from '../../src/store/store.js';
export type * from '../../src/store/api/store.js';
export { StoreSubscriber, type StoreSubscriberOptions, type TransactionClient } from './store-subscriber.js';
