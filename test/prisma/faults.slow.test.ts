import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync } from 'node:fs';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { openStore, PrismaSubscriber, StoreUnavailableError } from 'eventrail/prisma';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { eventWith, manyEvents } from '../store/events.js';
import { connectBare, freshDatabase, freshStore, PROVIDERS, runSql, SERVERS } from '../support/databases.js';
import { recordingReporter } from '../support/recording.js';
import { available } from '../support/requirements.js';
import { scratchFolder } from '../support/scratch.js';
import { findProgram } from '../support/services.js';
import { tcpProxy } from '../support/tcp-proxy.js';

const PATIENT = { timeoutMs: 50_000 };
const until = (check) => vi.waitFor(check, { timeout: 40_000 });

function subscribed(options) {
  const recording = recordingReporter();
  const { reporter } = recording;
  const subscriber = new PrismaSubscriber({ retryDelayMs: 10, maxRetryDelayMs: 50, reporter, ...options });
  reporter.subscribe(subscriber, { name: 'tick' });
  onTestFinished(() => reporter.close({ timeoutMs: 100 }).catch(() => {}));
  const report = (length, markAt = -1) =>
    Array.from(
      { length },
      (_, at) => reporter.notify('tick', { at }, { message: at === markAt ? 'THE MARK' : 'plain' }).id,
    );
  return { ...recording, subscriber, report };
}

const storedIds = async (url) =>
  (await runSql(url, 'SELECT id FROM eventrail_events ORDER BY id')).map(({ id }) => String(id));

describe.each(SERVERS)('every event is stored once when %s', (provider) => {
  async function behindProxy(options = {}) {
    const url = await freshDatabase(provider);
    const proxy = await tcpProxy(url);
    return { url, proxy, ...subscribed({ url: proxy.url, ...options }) };
  }

  it('is down at the start', async () => {
    const { url, proxy, reporter, errors, report } = await behindProxy();
    proxy.down();
    const ids = report(300);
    await until(() => expect(errors[0]?.message).toContain(new URL(proxy.url).host));
    proxy.up();
    await reporter.flush(PATIENT);
    expect(await storedIds(url)).toEqual(ids);
  });

  it('goes away in the middle of a batch', async () => {
    const { url, proxy, reporter, subscriber, report } = await behindProxy({ maxBatchEvents: 100 });
    const cut = proxy.cutDuring('THE MARK');
    const ids = report(300, 150);
    await cut;
    expect(await storedIds(url)).toEqual(ids.slice(0, 100));
    proxy.up();
    await reporter.flush(PATIENT);
    expect(await storedIds(url)).toEqual(ids);
    expect(subscriber.stats()).toEqual({ queued: 0, delivered: 300, dropped: 0, failed: 0 });
  });

  it('commits and loses the reply', async () => {
    const { url, proxy, reporter, subscriber, report } = await behindProxy();
    const lost = proxy.loseReplyTo('THE MARK').then(proxy.down);
    const ids = report(50, 49);
    await lost;
    expect(await storedIds(url)).toEqual(ids);
    proxy.up();
    await reporter.flush(PATIENT);

    const lostAgain = proxy.loseReplyTo('THE MARK');
    const { id } = await subscriber.store.record('tick', {}, { message: 'THE MARK' });
    await lostAgain;
    expect(await storedIds(url)).toEqual([...ids, id]);
    expect(subscriber.stats()).toEqual({ queued: 0, delivered: 50, dropped: 0, failed: 0 });
  });

  it('falls silent on an open connection', async () => {
    const { url, proxy, reporter, errors, report } = await behindProxy({ timeoutMs: 2000 });
    const ids = report(1);
    await reporter.flush(PATIENT);
    proxy.silent();
    errors.length = 0;
    ids.push(...report(10));
    await until(() => expect(errors).not.toEqual([]));
    proxy.up();
    await reporter.flush(PATIENT);
    expect(await storedIds(url)).toEqual(ids);
  });

  it('comes back only after the process has left its events in a spool', async () => {
    const spool = join(scratchFolder(), 'spool');
    const { url, proxy, reporter, report } = await behindProxy({ spool });
    proxy.down();
    const ids = report(20);
    await expect(reporter.close({ timeoutMs: 100 })).rejects.toThrow();
    await subscribed({ url, spool }).reporter.flush(PATIENT);
    expect(await storedIds(url)).toEqual(ids);
  });
});

it('a store that is closed leaves the spool to the next process', async () => {
  const spool = join(scratchFolder(), 'spool');
  const { store, url } = await freshStore();
  const { reporter, subscriber, errors, report } = subscribed({ store, spool, reporter: undefined });
  await store.close();
  const ids = report(20);
  await until(() => expect(errors[0].message).toContain('is closed'));
  expect(subscriber.stats()).toEqual({ queued: 20, delivered: 0, dropped: 0, failed: 0 });
  await expect(reporter.close({ timeoutMs: 100 })).rejects.toThrow();
  await subscribed({ url, spool }).reporter.flush(PATIENT);
  expect(await storedIds(url)).toEqual(ids);
});

const REFUSE_THE_MARK = {
  sqlite: `CREATE TRIGGER picky BEFORE INSERT ON eventrail_events WHEN NEW.message = 'THE MARK' BEGIN SELECT RAISE(ABORT, 'picky'); END`,
  postgresql: `ALTER TABLE eventrail_events ADD CONSTRAINT picky CHECK (message <> 'THE MARK')`,
  mysql: `ALTER TABLE eventrail_events ADD CONSTRAINT picky CHECK (message <> 'THE MARK')`,
};

it.each(PROVIDERS)('one event that %s refuses does not take its batch with it', async (provider) => {
  const { store, url } = await freshStore(provider);
  await runSql(url, REFUSE_THE_MARK[provider]);
  const { reporter, subscriber, errors, report } = subscribed({ store, reporter: undefined });
  const ids = report(100, 37);
  await reporter.flush(PATIENT);
  expect(await storedIds(url)).toEqual(ids.toSpliced(37, 1));
  expect(subscriber.stats()).toEqual({ queued: 0, delivered: 99, dropped: 0, failed: 1 });
  expect(errors.map(({ message }) => message)).toEqual([expect.stringContaining('picky')]);
});

it.runIf(SERVERS.includes('postgresql'))('a setting that the server turns away costs no event', async () => {
  const url = new URL(await freshDatabase('postgresql'));
  url.searchParams.set('options', '--work_mem=lots');
  const { subscriber, errors, report } = subscribed({ url });
  report(4);
  await until(() => expect(errors[0].message).toContain('work_mem'));
  expect(subscriber.stats()).toEqual({ queued: 4, delivered: 0, dropped: 0, failed: 0 });
});

it.runIf(SERVERS.includes('mysql'))(`an event past MySQL's packet size is refused, not retried for ever`, async () => {
  const { store, url } = await freshStore('mysql');
  const [{ room }] = await runSql(url, 'SELECT @@max_allowed_packet AS room');
  const events = [eventWith(), eventWith({ message: 'x'.repeat(Number(room)) }), eventWith()];
  await expect(store.append(events)).rejects.toMatchObject({
    stored: 2,
    message: expect.stringContaining('max_allowed_packet'),
  });
});

describe(`while another connection holds SQLite's lock`, () => {
  it('reads go on, and writes wait and are then really committed', async () => {
    const { store, url } = await freshStore('sqlite', PATIENT);
    const other = await connectBare(url);
    await other.query('BEGIN IMMEDIATE');
    const appending = store.append(manyEvents(10));
    for (let turn = 0; turn < 5; turn++) expect(await store.events.count()).toBe(0);
    await other.query('COMMIT');
    expect([await appending, await store.append(manyEvents(5))]).toEqual([10, 5]);
    expect(await storedIds(url)).toHaveLength(15);
    await other.end();
  });

  it('a write gives up after its timeout, and later ones are really committed', async () => {
    const { url } = await freshStore('sqlite');
    await using store = await openStore({ url, timeoutMs: 1000 });
    const other = await connectBare(url);
    await other.query('BEGIN IMMEDIATE');
    const error = await store.record('lost').catch((thrown) => thrown);
    expect([error instanceof StoreUnavailableError, error.message]).toEqual([
      true,
      expect.stringContaining('database is locked'),
    ]);
    await other.query('COMMIT');
    await store.append(manyEvents(5));
    expect(await storedIds(url)).toHaveLength(5);
    await other.end();
  });
});

it.runIf(SERVERS.length > 0)('with the database down, the queue stays capped and every drop is counted', async () => {
  const proxy = await tcpProxy(await freshDatabase(SERVERS[0]));
  proxy.down();
  const { subscriber, report } = subscribed({ url: proxy.url, maxQueueBytes: 100_000 });
  report(5000);
  const { queued, dropped } = subscriber.stats();
  expect(queued).toBeLessThan(1000);
  expect(queued + dropped).toBe(5000);
});

it.each(SERVERS)('a query is turned away while %s is gone, and answered when it is back', async (provider) => {
  const proxy = await tcpProxy((await freshStore(provider)).url);
  await using store = await openStore({ url: proxy.url, timeoutMs: 3000 });
  proxy.down();
  await until(() => expect(proxy.connections()).toBe(0));
  for (const ask of [() => store.events.count(), () => store.record('a')])
    await expect(ask()).rejects.toThrow(StoreUnavailableError);
  proxy.up();
  expect(await store.events.count()).toBe(0);
});

const MARIADBD = findProgram('mariadbd');

it.runIf(available('mariadbd', MARIADBD))('a server whose default is not to commit still stores a record', async () => {
  const folder = scratchFolder();
  const socket = join(folder, 'socket');
  mkdirSync(join(folder, 'shop'));
  const places = [`--datadir=${folder}`, `--tmpdir=${folder}`, `--socket=${socket}`, `--user=${userInfo().username}`];
  const settings = ['--autocommit=0', '--skip-networking', '--skip-grant-tables', '--innodb-log-file-size=4M'];
  const server = spawn(MARIADBD, ['--no-defaults', ...places, ...settings], { stdio: 'ignore' });
  const ended = once(server, 'close');
  onTestFinished(async () => void (server.kill('SIGKILL'), await ended));
  const url = `mysql://root@localhost/shop?socket=${socket}`;
  const writing: any = await until(() => openStore({ url }));
  await writing.record('refund.approved');
  await writing.close();
  await using reading = await openStore({ url });
  expect(await reading.events.count()).toBe(1);
});
