import { featureTables } from '../../database/tables.js';

/** How long a writer goes on believing that there is no table of erasures. The first `erase` waits this long. */
export const ERASURES_NOTICED_MS = 500;

export const tables = featureTables('erasure', [
  {
    model: 'EventrailErasure',
    name: 'eventrail_erasures',
    about: 'A reference or request that was erased, by its salted hash. rule is JSON text.',
    columns: { digest: 'key', at_us: 'integer', rule: 'text' },
  },
]);
