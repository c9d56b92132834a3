import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { readEvents } from 'eventrail/log';
import { openStore } from 'eventrail/prisma';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { Readable } from 'node:stream';
import { freshDatabase, PROVIDERS, SERVERS } from '../support/databases.js';
import { eventAt, idsIn, listen, manyEvents, openDashboard, PATIENT, textOf, watch } from './site.js';

/** Counts the calls of one method of all the store's queries. */
function spyOnQueries(store, method) {
  const spy = vi.spyOn(Object.getPrototypeOf(store.events), method);
  onTestFinished(() => spy.mockRestore());
  return spy;
}

describe('an export', () => {
  test('as JSON lines reads back as the stored events', async () => {
    const events = manyEvents(450, (at) => ({
      payload: { at, text: 'a\nb 😀' },
      actor: { type: 'User', id: `${at}` },
    }));
    const response = await (await openDashboard(events)).ask('/export.jsonl');
    expect(response.headers.get('content-disposition')).toMatch(/^attachment; filename="events-\d{8}T\d{6}Z\.jsonl"$/);
    const read = [];
    for await (const event of readEvents(Readable.fromWeb(response.body as any))) read.push(event);
    expect(read).toEqual(events.toReversed());
  });

  test('as CSV quotes its text, and lets no cell be a formula', async () => {
    const event = eventAt(0, 'a', {
      name: '=1+1',
      message: 'say "hi",\nthen go',
      source: ' @sum',
      durationMs: 1.5,
      actor: { type: '+User', id: '-7' },
      target: { type: '\tTab', id: '＝1' },
      payload: { note: '=2' },
    });
    const bytes = Buffer.from(await (await (await openDashboard([event])).ask('/export.csv')).arrayBuffer());
    expect(bytes.toString().split('\r\n')).toEqual([
      '\uFEFFid,timestamp,level,name,message,source,durationMs,actorType,actorId,targetType,targetId,groupType,groupId,parentId,requestId,callSite,payload,tags,context',
      `"a","2025-03-01T12:00:00.000000000Z","info","'=1+1","say ""hi"",\nthen go","' @sum",1.5,"'+User","'-7","'\tTab","'＝1",,,,,,"{""note"":""=2""}","{}","{}"`,
      '',
    ]);
  });

  test('as CSV holds no formula for a spreadsheet that splits it at semicolons or tabs', async () => {
    const text = 'a;=1+1;"@b"; -2\t+3\n=4\r\n=5; plain';
    const event = eventAt(0, 'a', { message: text, payload: { [text]: text } });
    const csv = await (await (await openDashboard([event])).ask('/export.csv')).text();
    expect(csv.split(/[;\t\r\n]/).filter((cell) => /^[\s"]*[=+\-@]/.test(cell))).toEqual([]);
    expect(csv).toContain(`"a;'=1+1;'""@b"";' -2\t'+3\n'=4\r\n'=5; plain"`);
    const [, payload] = /"({.*})","{}","{}"\r\n$/.exec(csv);
    expect(JSON.parse(payload.replaceAll('""', '"'))).toEqual({ [text]: text });
  });

  test('reads from the database only as fast as the client does', async () => {
    const { ask, store } = await openDashboard(manyEvents(1000));
    const pages = spyOnQueries(store, 'page');
    const reader = (await ask('/export.csv')).body.getReader();
    await reader.read();
    await reader.read();
    await reader.cancel();
    await sleep(100);
    expect(pages).toHaveBeenCalledTimes(2);
  });

  test('that fails halfway ends in an error, not in a short file', async () => {
    const { ask, store } = await openDashboard(manyEvents(1000));
    const response = await ask('/export.jsonl');
    await store.close();
    await expect(response.text()).rejects.toThrow(/closed/);
  });
});

describe('the tail', () => {
  test.each(PROVIDERS)(
    'sends the newest page, then each match that is stored, however old, on %s',
    async (provider) => {
      const { ask, store } = await openDashboard([eventAt(5, 'old')], { provider });
      const tail = watch(await ask('/tail?name=order.*'));
      await expect.poll(() => idsIn(tail.text), PATIENT).toEqual(['old']);
      await store.append([
        eventAt(6, 'other', { name: 'mail.sent' }),
        eventAt(1, 'late', { message: 'a\n\nevent: page' }),
      ]);
      await expect.poll(() => idsIn(tail.text), PATIENT).toEqual(['old', 'late']);
      expect(tail.text.match(/^event: page$/gm)).toHaveLength(1);
    },
  );

  test('jumps to the newest events when it has fallen far behind, and says so', async () => {
    const { ask, store } = await openDashboard();
    const reader = (await ask('/tail')).body.getReader();
    await reader.read();
    await store.append(manyEvents(3000));
    let text = '';
    while (!text.includes('skipped') && !text.includes('e2999')) text += Buffer.from((await reader.read()).value);
    await reader.cancel();
    expect(text).toMatch(/event: page\n[^\n]*e2999/);
    expect(idsIn(text).length).toBeLessThan(3000);
  });

  test('stops asking the database once its client has gone, in any of the ways that servers tell of it', async () => {
    const { ask, store, dashboard, errors } = await openDashboard();
    const gone = new AbortController();
    const origin = await listen(dashboard.handler);
    const tails = [
      watch(await ask('/tail')),
      watch(await ask('/tail', { signal: gone.signal })),
      watch(await fetch(`${origin}/tail`, { signal: gone.signal })),
    ];
    await ask('/tail', { method: 'HEAD' });
    const readings = spyOnQueries(store, 'arrivals');
    await expect.poll(() => readings.mock.calls.length, PATIENT).toBeGreaterThan(5);
    await tails[0].cancel();
    gone.abort();
    const readingsInASecond = async () => (readings.mockClear(), await sleep(1100), readings.mock.calls.length);
    await expect.poll(readingsInASecond, PATIENT).toBe(0);
    expect(errors).toEqual([]);
  });

  test('ends quietly when the store closes, so that a server can shut down', async () => {
    const { ask, store, errors } = await openDashboard();
    const tail = watch(await ask('/tail'));
    await expect.poll(() => tail.text, PATIENT).toContain('event: status');
    await store.close();
    await expect.poll(() => tail.ended, PATIENT).toBe(true);
    expect([errors, (await ask('/tail')).status]).toEqual([[], 503]);
  });

  test('goes on after its planned end from where it was, with no event missed or sent again', async () => {
    const { ask, store } = await openDashboard([eventAt(0, 'a')]);
    const first = await (await ask('/tail')).text();
    await store.append([eventAt(1, 'between')]);
    const [, cursor] = /id: (\S+)\nevent: pause\n/.exec(first);
    const second = watch(await ask('/tail', { headers: { 'last-event-id': cursor } }));
    await expect.poll(() => idsIn(second.text), PATIENT).toEqual(['between']);
  });

  test('ends when its viewer is no longer allowed', async () => {
    let allowed = true;
    const tail = watch(await (await openDashboard([], { authorize: () => allowed })).ask('/tail'));
    await expect.poll(() => tail.text, PATIENT).toContain('event: page');
    allowed = false;
    await expect.poll(() => tail.ended, PATIENT).toBe(true);
  });
});

test('a list is answered while charts and overviews wait, of which two run at a time', async () => {
  const { ask, store } = await openDashboard(manyEvents(3));
  const releases = [];
  const slow = () => new Promise((resolve) => releases.push(() => resolve([])));
  const started = spyOnQueries(store, Symbol.for('eventrail.answer.v1')).mockImplementation(slow);
  const gone = new AbortController();
  const summaries = [ask('/chart'), ask('/overview'), ask('/overview', { signal: gone.signal }), ask('/chart')];
  await expect.poll(() => releases.length, PATIENT).toBe(2);
  expect(idsIn(await (await ask('/')).text())).toHaveLength(3);
  expect(releases).toHaveLength(2);
  gone.abort();
  // The overview asks twice, and the one that was left not at all.
  await expect.poll(() => (releases.forEach((release) => release()), releases.length), PATIENT).toBe(4);
  releases[3]();
  await Promise.all(summaries);
  expect(started).toHaveBeenCalledTimes(4);
});

test.each(SERVERS)('while %s is down pages say so and the tail waits, and both go on afterwards', async (provider) => {
  const direct = await freshDatabase(provider);
  const sockets = new Set<any>();
  let isUp = true;
  const relay: any = createServer((client) => {
    if (!isUp) return void client.destroy();
    const server = connect(Number(new URL(direct).port), new URL(direct).hostname);
    for (const socket of [client, server]) sockets.add(socket.on('error', () => {}));
    client.pipe(server).pipe(client);
  }).listen(0, '127.0.0.1');
  await once(relay, 'listening');
  const url = Object.assign(new URL(direct), { host: `127.0.0.1:${relay.address().port}` }).href;
  const store = await openStore({ url, timeoutMs: 2000 });
  onTestFinished(async () => (await store.close(), void relay.close()));
  const { ask } = await openDashboard([eventAt(0, 'a')], { store });
  const tail = watch(await ask('/tail'));
  await expect.poll(() => tail.text, PATIENT).toContain('event: status');

  isUp = false;
  for (const socket of sockets) socket.destroy();
  const paths = ['/', '/chart', '/overview', '/event/a', '/export.csv', '/interceptors'];
  for (const response of await Promise.all(paths.map((path) => ask(path)))) {
    expect([response.status, textOf(await response.text())]).toEqual([
      503,
      expect.stringContaining('The database cannot be reached'),
    ]);
  }
  await expect.poll(() => tail.text, PATIENT).toContain('Still trying');

  isUp = true;
  await expect.poll(async () => (await ask('/')).status, PATIENT).toBe(200);
  await store.append([eventAt(1, 'b')]);
  await expect.poll(() => idsIn(tail.text), PATIENT).toEqual(['a', 'b']);
});
