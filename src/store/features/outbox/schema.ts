import { featureTables } from '../../database/tables.js';

export const tables = featureTables('outbox', [
  {
    model: 'EventrailOutboxEntry',
    name: 'eventrail_outbox',
    about: 'An event that a destination has yet to get.',
    columns: { seq: 'serial', destination: 'key', event_id: 'key' },
    index: ['destination', 'seq'],
  },
  {
    model: 'EventrailDestination',
    name: 'eventrail_destinations',
    about: 'A destination of the outbox, and the process that is delivering to it.',
    columns: { name: 'key', holder: 'text', until_us: 'integer' },
  },
]);
