// The files of `eventrail import --resume`, as the third release wrote them for a copy of the events e1 to e5002: one
// when the target failed after the first 5,000, and one when the copy had finished.
import { hash } from 'node:crypto';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { eventrail, folderWith } from '../cli/command.js';
import { eventWith, idsOf, manyEvents, START } from '../store/events.js';
import { freshStore } from '../support/databases.js';
import { frozenJson } from './released.js';

/** A file is tied to the paths of its databases and to its filter flags. This is how v3 hashed them, with no flag given. */
const copyHash = (from, to) => hash('sha256', JSON.stringify([[from, null], [to, null], []])).slice(0, 16);

test.each([
  ['import-stopped.json', ['late', 'e5000', 'e5001', 'e5002']],
  ['import-finished.json', ['late', 'e5002']],
])('import goes on from the %s that v3 wrote', async (name, expected) => {
  const [source, target] = [await freshStore(), await freshStore()];
  const place = { ...frozenJson('v3', name), copy: copyHash(source.url, target.url) };
  await source.store.append(manyEvents(5002, (at) => ({ id: `e${at + 1}`, timestamp: START + BigInt(at + 1) })));
  await source.store.append([eventWith({ id: 'late', timestamp: START })]);
  // With only the last of the copied events there, any that is copied again will show.
  await target.store.append([await source.store.find(place.last)]);

  const file = join(folderWith({ [name]: JSON.stringify(place) }), name);
  expect(await eventrail(['import', '--from', source.url, '--db', target.url, '--resume', file])).toMatchObject({
    code: 0,
  });
  expect(idsOf(await target.store.events.all())).toEqual(expected);
});
