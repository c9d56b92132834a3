import { featureTables, type TableSet } from '../../database/tables.js';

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

/** The released tables have no room for a filter, or for what has become of one event, and keep their version. */
export const busTables: TableSet = {
  ...featureTables('bus', [
    {
      model: 'EventrailRoute',
      name: 'eventrail_routes',
      about: 'A handler or a destination, the events that it wants (JSON text), and the processes that are serving it.',
      columns: {
        name: 'key',
        kind: 'text',
        wanted: 'text',
        added_us: 'integer',
        holder: 'text',
        until_us: 'integer',
        last_error: 'optionalText',
      },
    },
    {
      model: 'EventrailDelivery',
      name: 'eventrail_deliveries',
      about: 'An event that a handler has yet to finish, or a dead letter. state is new, running, retry or dead.',
      columns: {
        seq: 'serial',
        destination: 'key',
        state: 'key',
        due_us: 'integer',
        event_id: 'key',
        lane: 'integer',
        attempts: 'integer',
        crashes: 'integer',
        holder: 'optionalText',
        last_error: 'optionalText',
      },
      index: ['destination', 'state', 'due_us', 'seq'],
    },
  ]),
  needs: tables,
};

export const OUTBOX = 'eventrail_outbox';
export const DESTINATIONS = 'eventrail_destinations';
export const ROUTES = 'eventrail_routes';
export const DELIVERIES = 'eventrail_deliveries';
