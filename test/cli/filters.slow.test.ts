import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { readEvents } from 'eventrail/log';
import { openStore } from 'eventrail/prisma';
import { afterAll, expect, test } from 'vitest';
import { parseArguments } from '../../src/cli/arguments.js';
import { commands } from '../../src/cli/commands.js';
import { termsOf } from '../../src/cli/filters/selection.js';
import { matchesAll } from '../../src/filters/terms.js';
import { matchingTerms } from '../../src/store/events/query/query.js';
import { eventrail, line, namesIn, recordsIn } from './command.js';

const user = (id) => ({ type: 'User', id });
const firstId = JSON.parse(line(0)).id;
const log = [
  line(0, {
    name: 'order.placed',
    payload: { order: { id: 7 }, total: 99.5, note: 'ÉCLAIR a=b Σ' },
    tags: { checkout: true, region: 'eu' },
    actor: user('7'),
    source: 'http',
  }),
  line(1, {
    name: 'order.paid',
    level: 'warn',
    payload: { order: { id: '7' }, total: '100', big: '9007199254740993' },
    tags: { checkout: false },
    parentId: firstId,
    durationMs: 250,
  }),
  line(2, {
    name: 'user.seen',
    level: 'error',
    payload: { total: 1000, day: '2026-01-02', paid: null },
    context: { requestId: 12, userId: 7 },
    actor: user('a:b'),
    durationMs: 3,
  }),
  line(3, {
    name: 'now',
    level: 'debug',
    timestamp: new Date().toISOString(),
    message: 'Fresh eclair',
    target: user('7'),
    group: { type: 'Order', id: '42' },
  }),
].join('');

const cwd = mkdtempSync(join(tmpdir(), 'eventrail-'));
writeFileSync(join(cwd, 'log'), log);
const events = [];
for await (const event of readEvents(join(cwd, 'log'))) events.push(event);
const store = await openStore({ url: `file:${join(cwd, 'events.db')}` });
await store.append(events);
afterAll(async () => {
  await store.close();
  rmSync(cwd, { recursive: true });
});

// Two processes for each case would take a minute, so the table asks the selection that both commands use.
test.each([
  ['--name order.*', '01'],
  ['--name now --name *.seen', '23'],
  ['--level WARN', '12'],
  ['--since 2026-03-01T09:01:00Z --before 2026-03-01T10:02+01:00', '1'],
  ['--since 2026-03-01T09:01:00.000000001Z', '23'],
  ['--since 1h', '3'],
  ['--since 99999w', '0123'],
  ['--tag checkout', '0'],
  ['--tag checkout=false', '1'],
  ['--tag region=eu --tag checkout', '0'],
  ['--where order.id=7', '01'],
  ['--where total=99.50', '0'],
  ['--where total!=100', '02'],
  ['--where total>=100 --where total<1000', '1'],
  ['--where total>99.5', '12'],
  ['--where total<=99.5', '0'],
  ['--where big>9007199254740992', '1'],
  ['--where day<2026-02-01', '2'],
  ['--where note~éclair', '0'],
  ['--where note~a=b', '0'],
  ['--where order', '01'],
  ['--where paid', ''],
  ['--where paid=null', '2'],
  ['--where constructor', ''],
  ['--where __proto__', ''],
  ['--context userId=7', '2'],
  ['--search éclair', '0'],
  ['--search FRESH', '3'],
  ['--search 99.5', '0'],
  ['--search total', ''],
  ['--source http', '0'],
  ['--actor User', '02'],
  ['--actor User:a:b', '2'],
  ['--target User:7', '3'],
  ['--group Order:42', '3'],
  ['--group Order#42', '3'],
  ['--request-id 12', '2'],
  ['--roots', '023'],
  [`--children-of ${firstId}`, '1'],
  ['--min-duration 250ms', '1'],
  ['--filter level>=warn --filter -name=user.*', '1'],
  ['--about User:7', '03'],
  ['--name now,*.seen', '23'],
  ['--level warning', '12'],
  ['--since today', '3'],
  ['--since 1h30m', '3'],
  ['--before yesterday', '012'],
  ['--where payload.order.id=7', '01'],
  ['--where context.userId=7', '2'],
  ['--tag tags.region=eu', '0'],
  ['--where note=*', ''],
  ['--where order[0]=7', ''],
  ['--where order.id=7,8', ''],
  ['--search ς', '0'],
  ['--search OR', '01'],
])('%s selects [%s] from a file and from a database', async (words, expected) => {
  const terms = termsOf(parseArguments('cat', commands.cat, words.split(' ')).values);
  const numbers = (selected) => selected.map(({ id }) => id.at(-1)).join('');
  expect([
    numbers(events.filter((event) => matchesAll(terms, event))),
    numbers(await matchingTerms(store.events, terms).all()),
  ]).toEqual([expected, expected]);
});

test('cat, query, stats and import all apply the filters', async () => {
  const run = async (...args) =>
    (await eventrail([...args, '--level', 'warn', '--min-duration', '0.1s'], { cwd })).stdout;
  expect(namesIn(await run('cat', 'log'))).toEqual(['order.paid']);
  expect(namesIn(await run('query', '--db', 'events.db'))).toEqual(['order.paid']);
  expect(await run('query', '--db', 'events.db', '--count')).toBe('1\n');
  for (const source of ['log', '--db=events.db']) {
    expect(recordsIn(await run('stats', source, '--format', 'json'))).toMatchObject([
      { names: [{ name: 'order.paid' }] },
    ]);
  }
  await run('import', 'log', '--db', 'some.db');
  expect(namesIn((await eventrail(['query', '--db', 'some.db'], { cwd })).stdout)).toEqual(['order.paid']);
});

test('a time with no zone is local', async () => {
  const args = ['cat', 'log', '--since', '2026-03-01 18:01', '--before', '2026-03-02'];
  expect(namesIn((await eventrail(args, { cwd, env: { TZ: 'Asia/Tokyo' } })).stdout)).toEqual([
    'order.paid',
    'user.seen',
  ]);
});

test('--filter takes a leading minus, and a mistake in it is shown at its place', async () => {
  const run = (filter) => eventrail(['cat', 'log', '--filter', filter], { cwd });
  expect(namesIn((await run('-level=info payload.total>=100 duration>0.1s')).stdout)).toEqual(['order.paid']);
  expect(await run('level>=warn step>2')).toMatchObject({
    code: 2,
    stderr: expect.stringContaining(
      'payload.step, context.step or tags.step?\n  level>=warn step>2\n              ^^^^\n',
    ),
  });
});

test('--hide takes a path as a filter writes it', async () => {
  const { stdout } = await eventrail(['cat', 'log', '--hide', 'payload.note', '--hide', 'payload.order.id'], { cwd });
  expect(recordsIn(stdout)[0].payload).toEqual({ order: { id: '[FILTERED]' }, total: 99.5, note: '[FILTERED]' });
});

test('purge takes a filter and a list of names', async () => {
  await eventrail(['import', 'log', '--db', 'purged.db'], { cwd });
  const purge = [
    'purge',
    '--db',
    'purged.db',
    '--older-than',
    '1d',
    '--name',
    'order.*,now',
    '--filter',
    'payload.total<100',
  ];
  expect((await eventrail([...purge, '--dry-run'], { cwd })).stderr).toMatch(/^Would delete 1 event /);
  await eventrail(purge, { cwd });
  expect(namesIn((await eventrail(['query', '--db', 'purged.db'], { cwd })).stdout)).toEqual([
    'order.paid',
    'user.seen',
    'now',
  ]);
});

test("purge reads a filter's times as local, like query", async () => {
  const options = { cwd, env: { TZ: 'Asia/Tokyo' } };
  await eventrail(['import', 'log', '--db', 'zoned.db'], options);
  await eventrail(
    ['purge', '--db', 'zoned.db', '--older-than', '1d', '--filter', 'since=2026-03-01T18:01 -time>2026-03-01T18:01'],
    options,
  );
  expect(namesIn((await eventrail(['query', '--db', 'zoned.db'], options)).stdout)).toEqual([
    'order.placed',
    'user.seen',
    'now',
  ]);
});
