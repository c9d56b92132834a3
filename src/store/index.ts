export {
  EventsRefusedError,
  QueryError,
  type Refusal,
  StoreClosedError,
  StoreError,
  StoreSchemaError,
  StoreUnavailableError,
} from './errors.js';
export type * from './query-api.js';
export type * from './store-api.js';
