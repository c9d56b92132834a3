import type { Feature } from './api/store.js';
import { MAIN_TABLES, type TableSet } from './database/tables.js';
import { FEATURE_TABLES } from './features/index.js';

export type * from './api/aggregate.js';
export { EventsRefusedError } from './api/errors.js';
export type * from './api/query.js';
export type * from './api/store.js';
export { modelsOf, scriptOf } from './database/migrations.js';
export { dialectOf, STORE_PROVIDERS } from './dialects/index.js';
export { providerOf } from './drivers/url/address.js';
export { createStore, openStore } from './store.js';

export const FEATURES = [...FEATURE_TABLES.keys()] as Feature[];

export const tablesOf = (feature: Feature | undefined): TableSet => FEATURE_TABLES.get(feature ?? '') ?? MAIN_TABLES;
