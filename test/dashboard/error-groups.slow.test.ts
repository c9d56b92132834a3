import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT, startNode } from '../support/programs.js';
import { scratchFolder } from '../support/scratch.js';
import { eventAt, manyEvents, openDashboard, textOf } from './site.js';

/** An Express app that calls each of its routes twice. The second release has moved every line, and has four new errors. */
const sourceOf = (release) => `${release === 2 ? '\n\n\n' : ''}
import { once } from 'node:events';
import { reporter } from 'eventrail';
import { requestEvents } from 'eventrail/http';
import { openStore, StoreSubscriber } from 'eventrail/store';
import express from 'express';
const isNew = ${release === 2};
const store = await openStore({ url: process.argv[2] });
reporter.subscribe(new StoreSubscriber({ store }));
const app = express().use(requestEvents()).use((req, res, next) => (reporter.setContext({ release: 'v${release}' }), next()));
function charge(kind, id) {
  throw new Error(kind === 'card' ? 'Card ' + id + ' was declined for ann' + id + '@example.com' : 'The account is frozen');
}
const rates = () => fetch('http://127.0.0.1:' + server.address().port + '/hang-up');
app.get('/inline/:id', (req) => req.user.id);
app.get('/card/:id', (req) => charge('card', req.params.id));
app.get('/rates/:id', async () => await rates());
app.get('/parse/:id', (req) => new URL('bad ' + req.params.id));
app.get('/caught/:id', (req, res) => {
  reporter.error('export.failed', new RangeError('Row ' + req.params.id + ' is too long'));
  res.sendStatus(500);
});
if (isNew) {
  app.get('/other-inline/:id', (req) => req.cart.id);
  app.get('/frozen/:id', () => charge('frozen'));
  app.get('/quotes/:id', async () => await rates());
  app.get('/link/:id', (req) => new URL('bad ' + req.params.id));
}
const routes = app.router.stack.flatMap(({ route }) => route?.path ?? []);
app.get('/hang-up', (req) => req.socket.destroy());
app.use((error, req, res, next) => (reporter.error('unhandled', error), res.sendStatus(500)));
const server = app.listen(0, '127.0.0.1');
await once(server, 'listening');
for (const route of routes) {
  for (const id of [crypto.randomUUID(), ${release}7]) await fetch('http://127.0.0.1:' + server.address().port + route.replace(':id', id));
}
server.close().closeAllConnections();
await once(server, 'close');
await reporter.close();
await store.close();
`;

const rowsOf = (html) =>
  html
    .slice(html.indexOf('class="errors"'))
    .split('<tr>')
    .slice(2)
    .map((row) => textOf(row).trim());

test('of the errors of two releases, in a rolling deploy, exactly the new ones are new', async () => {
  const { read, url } = await openDashboard();
  const root = scratchFolder();
  mkdirSync(join(root, 'node_modules'));
  symlinkSync(ROOT, join(root, 'node_modules/eventrail'), 'junction');
  symlinkSync(join(ROOT, 'node_modules/express'), join(root, 'node_modules/express'), 'junction');
  for (const [at, release] of [1, 2, 1].entries()) {
    const folder = join(root, ['blue', 'green', 'spare'][at]);
    mkdirSync(folder);
    writeFileSync(join(folder, 'app.mjs'), sourceOf(release));
    expect(await startNode(['app.mjs', url], { cwd: folder }).ended).toMatchObject({ code: 0, stderr: '' });
  }
  const html = await read('/errors');
  const groups = rowsOf(html).map((row) =>
    [/ (\/[\w-]+)\/:id/.exec(row)?.[1] ?? row.split(' ')[0], row.startsWith('New '), / (\d+) – v/.exec(row)[1]].join(
      ' ',
    ),
  );
  expect(groups.sort()).toEqual([
    '/card false 6',
    '/frozen true 2',
    '/inline false 6',
    '/link true 2',
    '/other-inline true 2',
    '/parse false 6',
    '/quotes true 2',
    '/rates false 6',
    'RangeError false 6',
  ]);
  expect(textOf(html)).toContain('New in v2 (4) Release v2 v1');
});

test('an old error that hits the new release first is not new, and a release with no errors is the current one', async () => {
  const failure = (seconds, release) => eventAt(seconds, `f${seconds}`, { level: 'error', context: { release } });
  const { read, store } = await openDashboard([
    ...manyEvents(1, () => ({ context: { release: 'a' } })),
    failure(10, 'b'),
    failure(11, 'a'),
  ]);
  expect(textOf(await read('/errors'))).toContain('New in b (0)');
  await store.append([eventAt(90_000, 'quiet', { context: { release: 'c' } }), failure(900_000, 'b')]);
  expect(textOf(await read('/errors'))).toContain('New in c (0)');
});

test.each([
  ['No order 7', 'No order 1,024.50', 1],
  ['No customer cus_NffrFeUfNVaBcD', 'No customer cus_9s6XKzkNRiz8i3', 1],
  [`ENOENT: open '/srv/blue/config.json'`, `ENOENT: open '/srv/green/app/config.json'`, 1],
  ['Expired at 2026-01-02T10:00:00.000Z', 'Expired at 2027-11-12T09:30:00Z', 1],
  [
    `Cannot read properties of undefined (reading 'firstName')`,
    `Cannot read properties of undefined (reading 'lastName')`,
    2,
  ],
  [`Due ${new Date(1e12).toUTCString()}`, `Due ${new Date(17e11).toUTCString()}`, 1],
  [`Due ${new Date(1e12).toDateString()}`, `Due ${new Date(17e11).toDateString()}`, 1],
  ['No user7 in ORD-ABCD', 'No user42 in ORD-XKQZ', 1],
  ['S3 upload failed', 'EC2 upload failed', 2],
  ['ERR_HTTP2_STREAM_ERROR', 'ERR_HTTP2_SESSION_ERROR', 2],
  ['column address1 is null', 'column phone2 is null', 2],
  [`(reading 'line1')`, `(reading 'line2')`, 2],
  [`ENOENT: open '/srv/a.json'`, `ENOENT: open '/srv/b.json'`, 2],
])('%s and %s make %i', async (one, other, groups) => {
  const { store } = await openDashboard(
    manyEvents(2, (at) => ({ payload: { error: { name: 'Error', message: [one, other][at] } } })),
  );
  expect(await store.events.aggregate({ by: ['fingerprint'] })).toHaveLength(groups);
});
