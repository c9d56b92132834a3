import { DeliveryError } from 'eventrail/delivery';
import { describe, expect, it } from 'vitest';
import { eventrail } from '../cli/command.js';
import { linksIn, openDashboard, textOf } from '../dashboard/site.js';
import { freshStore } from '../support/databases.js';
import { destination, freshBus, range } from './bus.js';

const NASTY = '<img src=x onerror=alert(1)>\u001b[2J\nsecond line';

/** A bus whose handler has given up on `count` events, and works from then on. */
async function withDeadLetters(count) {
  const bus = await freshBus('sqlite', { recordActions: true });
  const handled = [];
  let isBroken = true;
  const run = ({ payload }) =>
    isBroken ? Promise.reject(new DeliveryError(NASTY, { retry: false })) : handled.push(payload.at);
  await bus.store.handle('mail', 'signup', run);
  await bus.store.outbox.add('customer:7', destination(), { filter: 'context.tenantId=7' });
  for (const at of range(count)) bus.reporter.notify('signup', { at });
  await bus.flush();
  isBroken = false;
  return { ...bus, handled, ids: (await bus.store.outbox.failed('mail')).map(({ id }) => id) };
}

describe('eventrail outbox', () => {
  it('shows the status and the dead letters, and settles them for the application to deliver', async () => {
    const { url, ids, handled, flush, store } = await withDeadLetters(120);
    const outbox = (...args) => eventrail(['outbox', ...args, '--db', url]);
    const { stdout } = await outbox();
    expect(stdout.split('\n').map((line) => line.split(/ {2,}/).slice(0, 5))).toEqual([
      ['NAME', 'KIND', 'BACKLOG', 'OLDEST', 'DEAD'],
      ['customer:7', 'destination', '0', '-', '0'],
      ['mail', 'handler', '0', '-', '120'],
      [''],
    ]);
    const listed = await outbox('failed', 'mail', '--limit', '2');
    expect([listed.stdout.split('\n').length, (stdout + listed.stdout).includes('\u001b')]).toEqual([4, false]);
    const letters = (await outbox('failed', 'mail', '--format', 'json')).stdout
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line));
    expect([letters.map(({ id }) => id), letters[0].error, letters[0].event.name]).toEqual([ids, NASTY, 'signup']);

    expect(await outbox('discard', 'mail', ids[0], 'typo', '--by', 'Admin:1')).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/Discarded 1 dead letter.\n.*Not every id/),
    });
    expect(await outbox('retry', 'mail')).toMatchObject({ code: 0, stderr: 'Retrying 119 dead letters.\n' });
    expect((await outbox('replay', 'mail', '--filter', 'payload.at=0 since=1h')).stderr).toBe('Replaying 1 event.\n');
    await flush();
    expect(handled).toEqual([...range(120).slice(1), 0]);
    expect([(await outbox('remove', 'customer:7')).code, (await outbox('remove', 'customer:7')).code]).toEqual([0, 1]);
    expect(await store.events.named('eventrail.outbox.*').all()).toMatchObject([
      { payload: { action: 'discard', count: 1 }, actor: { type: 'Admin' } },
    ]);
  });

  it.each([
    [[], 0, 'no destination or handler'],
    [['failed', 'mail'], 1, 'named "mail"'],
    [['list'], 2, 'one of these first'],
    [['retry'], 2, 'needs the name'],
    [['discard', 'mail'], 2, 'needs the ids'],
    [['replay', 'mail'], 2, 'Say which events'],
    [['retry', 'mail', '--filter', 'name=a'], 2, 'takes no --filter'],
  ])('%j on a database with no outbox', async (args, code, message) => {
    const { url } = await freshStore();
    expect(await eventrail(['outbox', ...args, '--db', url])).toMatchObject({
      code,
      stderr: expect.stringContaining(message),
    });
  });
});

describe(`the dashboard's outbox`, () => {
  it('lists dead letters by pages, as text, and retries or discards them in the name of the actor', async () => {
    const { store, ids, handled, flush, events } = await withDeadLetters(52);
    const actor = () => ({ type: 'Admin', id: 1 });
    const { read, post, ask } = await openDashboard([], { store, authorizeOutbox: () => true, actor });
    const status = await read('/outbox');
    expect(textOf(status)).toMatch(
      /mail handler name=signup 0 52 <img.* customer:7 destination context.tenantId=7 0 0/,
    );
    const first = await read(linksIn(status).find((link) => link.includes('/failed')));
    const second = await read(linksIn(first).find((link) => link.includes('after=')));
    const shown = linksIn(first + second).flatMap((link) => /^\/event\/(.*)/.exec(link)?.[1] ?? []);
    expect([shown, (status + first).includes('<img')]).toEqual([ids, false]);

    expect((await post('/outbox/discard', { of: 'mail' })).status).toBe(303);
    await post('/outbox/discard', { of: 'mail', id: ids[0] });
    await post('/outbox/retry', { of: 'mail', id: ids[5] });
    await flush();
    expect(handled).toEqual([5]);
    await post('/outbox/retry', { of: 'mail' });
    await flush();
    expect([handled.length, textOf(await read('/outbox/failed?of=mail'))]).toEqual([
      51,
      expect.stringContaining('No dead letters'),
    ]);
    expect(events.filter(({ name }) => name === 'eventrail.outbox.changed').map(({ actor }) => actor.type)).toEqual(
      Array(3).fill('Admin'),
    );
    expect((await ask('/outbox/failed?of=nobody')).status).toBe(404);
  });

  it('needs its own permission, a form of its own, and no scope', async () => {
    const { store, statusOf } = await withDeadLetters(1);
    const answers = async (options, headers = undefined) => {
      const { ask, post, read } = await openDashboard([], { store, authorizeInterceptors: () => true, ...options });
      const responses = [
        await ask('/outbox'),
        await ask('/outbox/failed?of=mail'),
        await post('/outbox/retry', { of: 'mail' }, headers),
      ];
      return [...responses.map(({ status }) => status), linksIn(await read('/')).includes('/outbox')];
    };
    expect(await answers({})).toEqual([403, 403, 403, false]);
    expect(await answers({ authorizeOutbox: () => 'yes' })).toEqual([403, 403, 403, true]);
    expect(await answers({ authorizeOutbox: () => true, scope: () => ({ tenantId: 7 }) })).toEqual([
      404,
      404,
      404,
      false,
    ]);
    expect(await answers({ authorizeOutbox: () => true }, { 'sec-fetch-site': 'cross-site' })).toEqual([
      200,
      200,
      403,
      true,
    ]);
    expect((await statusOf('mail')).deadLetters).toBe(1);
  });
});
