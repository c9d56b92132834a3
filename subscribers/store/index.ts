export {
  EventsRefusedError,
  QueryError,
  type Refusal,
  StoreClosedError,
  StoreError,
  StoreSchemaError,
  StoreUnavailableError,
} from '../../src/store/api/errors.js';
export type * from '../../src/store/api/aggregate.js';
export type * from '../../src/store/api/query.js';
export { createStore, openStore } from '../../src/store/store.js';
export type * from '../../src/store/api/store.js';
export { StoreSubscriber, type StoreSubscriberOptions } from './store-subscriber.js';
