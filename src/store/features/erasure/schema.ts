import { featureTables } from '../../database/tables.js';

export const tables = featureTables('erasure', [
  {
    model: 'EventrailErasure',
    name: 'eventrail_erasures',
    about: 'A reference or request that was erased, by its salted hash. rule is JSON text.',
    columns: { digest: 'key', at_us: 'integer', rule: 'text' },
  },
]);
