import { featureTables } from '../../database/tables.js';

export const tables = featureTables('capture', [
  {
    model: 'EventrailChange',
    name: 'eventrail_changes',
    about: 'A change that a trigger has written, until it becomes an event.',
    columns: {
      seq: 'serial',
      at_us: 'integer',
      capture_id: 'key',
      verb: 'text',
      fields: 'text',
      scope: 'optionalText',
    },
  },
  {
    model: 'EventrailCapture',
    name: 'eventrail_captures',
    about: 'How to read the changes that one version of a trigger writes. definition is JSON text.',
    columns: { id: 'key', definition: 'text' },
  },
  {
    model: 'EventrailCaptureGap',
    name: 'eventrail_capture_gaps',
    about: 'A time at which a model had no triggers, lost a column or got new triggers.',
    columns: { seq: 'serial', model: 'key', at_us: 'integer' },
  },
  {
    model: 'EventrailScope',
    name: 'eventrail_scopes',
    about: 'The actor and context of a running transaction, on SQLite and MySQL.',
    columns: { id: 'key', scope: 'text' },
  },
]);
