import { featureTables } from '../../database/tables.js';

export const tables = featureTables('indexes', [
  {
    model: 'EventrailIndexPaths',
    name: 'eventrail_index_paths',
    about: 'The one row that lists the indexed paths. paths is JSON text.',
    columns: { id: 'integer', paths: 'text' },
  },
  {
    model: 'EventrailIndexBlock',
    name: 'eventrail_index_blocks',
    about: 'How many events have been indexed in a range of 1,000 seq numbers.',
    columns: { block: 'integer', size: 'integer', last_seq: 'integer' },
  },
  {
    model: 'EventrailIndexEntry',
    name: 'eventrail_index_entries',
    about: 'An event that has a value at an indexed path, by a hash of the path and the value.',
    columns: { hash: 'integer', timestamp_ns: 'integer', seq: 'integer' },
    key: ['hash', 'timestamp_ns', 'seq'],
    index: ['seq'],
  },
]);
