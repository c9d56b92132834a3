import type { RawClient } from '../../src/store/api/store.js';
import { StoreSubscriber, type StoreSubscriberOptions } from './store-subscriber.js';

export { trackModels, type TrackModelsOptions } from '../../src/integrations/prisma/models/index.js';
export type { ModelOptions } from '../../src/integrations/prisma/models/tracked-model.js';
export { trackQueries, type TrackQueriesOptions } from '../../src/integrations/prisma/queries/index.js';
export * from './index.js';

/** The earlier name of `StoreSubscriberOptions`. */
export type PrismaSubscriberOptions<Client extends RawClient = RawClient> = StoreSubscriberOptions<Client>;

/** The earlier name of `StoreSubscriber`, under which it appears in `stats()` and in error messages. */
export class PrismaSubscriber<Client extends RawClient = RawClient> extends StoreSubscriber<Client> {}
