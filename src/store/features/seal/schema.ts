import { featureTables } from '../../database/tables.js';

export const tables = featureTables('seal', [
  {
    model: 'EventrailCheckpoint',
    name: 'eventrail_checkpoints',
    about: 'A signed link in the chain that seals the events. body is JSON text.',
    columns: { number: 'integer', block: 'integer', body: 'text', signature: 'text' },
    index: ['block', 'number'],
  },
  {
    model: 'EventrailBlock',
    name: 'eventrail_blocks',
    about: 'The digests of the sealed events in a range of 1,000 seq numbers. entries is JSON text.',
    columns: { block: 'integer', checkpoint: 'integer', size: 'integer', last_seq: 'integer', entries: 'text' },
  },
  {
    model: 'EventrailSealLock',
    name: 'eventrail_seal_lock',
    about: 'The one row that a process locks while it seals.',
    columns: { id: 'integer', turn: 'integer' },
  },
]);
