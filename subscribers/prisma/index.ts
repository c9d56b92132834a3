export { trackModels, type TrackModelsOptions } from '../../src/integrations/models/index.js';
export type { ModelOptions } from '../../src/integrations/models/tracked-model.js';
export { trackQueries, type TrackQueriesOptions } from '../../src/integrations/queries/index.js';
export type { TransactionOptions } from '../../src/store/database/client.js';
export {
  EventsRefusedError,
  QueryError,
  type Refusal,
  StoreClosedError,
  StoreError,
  StoreSchemaError,
  StoreUnavailableError,
} from '../../src/store/errors.js';
export type * from '../../src/store/query-api.js';
export { createStore, openStore } from '../../src/store/store.js';
export type * from '../../src/store/store-api.js';
export { PrismaSubscriber, type PrismaSubscriberOptions, type TransactionClient } from './prisma-subscriber.js';
