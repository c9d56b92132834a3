import { featureTables, type TableSet } from '../../database/tables.js';

const own = featureTables('erasure', [
  {
    model: 'EventrailErasure',
    name: 'eventrail_erasures',
    about: 'A reference or request that was erased, by its salted hash. rule is JSON text.',
    columns: { digest: 'key', at_us: 'integer', rule: 'text' },
  },
]);

export const tables: TableSet = { ...own, worksWithoutTransactions: true };
