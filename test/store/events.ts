import { afterAll, beforeAll } from 'vitest';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { openStore } from 'eventrail/prisma';
import { createDatabase } from '../support/databases.js';

export const START = 1_767_225_600_000_000_000n;
export const SECOND = 1_000_000_000n;

let made = 0;

/** An event with these fields. Unless told otherwise, each is a millisecond after the one before. */
export function eventWith(fields = {}): any {
  made++;
  const id = `e${String(made).padStart(7, '0')}`;
  const timestamp = START + BigInt(made) * 1_000_000n;
  return { id, timestamp, level: 'info', name: 'thing.happened', payload: {}, tags: {}, context: {}, ...fields };
}

export const manyEvents = (length, fieldsAt: any = () => ({})) =>
  Array.from({ length }, (_, at) => eventWith(fieldsAt(at)));

export const idsOf = (events) => events.map(({ id }) => id);

/** One store for a whole `describe`, since making tables is slow. `fill` empties it and stores the given events. */
export function sharedStore(provider) {
  const shared: any = {
    async fill(events) {
      await shared.store.purge({ olderThan: 2n ** 63n - 1n });
      await shared.store.append(events);
      return shared.store.events;
    },
  };
  const folder = mkdtempSync(join(tmpdir(), 'eventrail-'));
  let database;
  beforeAll(async () => {
    database = await createDatabase(provider, folder);
    shared.url = database.url;
    shared.store = await openStore({ url: database.url });
  });
  afterAll(async () => {
    await shared.store?.close();
    await database?.drop();
    rmSync(folder, { recursive: true, force: true });
  });
  return shared;
}
