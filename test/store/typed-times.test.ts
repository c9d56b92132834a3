import { expect, test } from 'vitest';
import { parseArguments } from '../../src/cli/arguments.js';
import { commands } from '../../src/cli/commands.js';
import { termsOf } from '../../src/cli/filters/selection.js';
import { matchesAll } from '../../src/filters/terms.js';
import { eventAt, idsIn, openDashboard } from '../dashboard/site.js';

const SPELLINGS_OF_NOON = [
  '2025-03-01T12:00:00Z',
  '2025-03-01t12:00z',
  ' 2025-03-01 12:00 Z ',
  '2025-03-01 12:00 UTC',
  '2025-03-01T12:00:00.000000000000Z',
  '2025-03-01T13:00+0100',
  '2025-03-01 07:00:00 -05:00',
  '2025-03-01T13:00:00 01:00',
];
const events = [eventAt(-0.001, 'before'), eventAt(0, 'noon')];

test('the store, the dashboard and the command read the same spellings of a time', async () => {
  const { store, read } = await openDashboard(events);
  const ids = (found) => found.map(({ id }) => id);
  for (const since of SPELLINGS_OF_NOON) {
    const terms = termsOf(parseArguments('cat', commands.cat, ['--since', since]).values);
    expect(ids(events.filter((event) => matchesAll(terms, event))), since).toEqual(['noon']);
    expect(ids(await store.events.since(since).all()), since).toEqual(['noon']);
    expect(idsIn(await read(`/?${new URLSearchParams({ since: since.trim() })}`)), since).toEqual(['noon']);
  }
});

test('the store takes a time with no offset as UTC, as it does a date', async () => {
  const { store } = await openDashboard(events);
  expect(await store.events.since('2025-03-01 12:00').count()).toBe(1);
});
