export type { Catalog, Payloads } from './catalog.js';
export { defineEvents, type EventDefinition } from './define-events.js';
export { loadCatalog, type LoadCatalogOptions } from './load-catalog.js';
