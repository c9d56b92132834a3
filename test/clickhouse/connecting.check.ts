import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { createClient } from '@clickhouse/client';
import { Reporter } from 'eventrail';
import { createStore, openStore, QueryError, StoreSubscriber, StoreUnavailableError } from 'eventrail/store';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { privateKey } from '../evidence/trail.js';
import { eventWith, idsOf, manyEvents } from '../store/events.js';
import { OwnServers } from '../store/own-servers.js';
import { freshDatabase, freshStore, runSql } from '../support/databases.js';
import { recordingReporter } from '../support/recording.js';
import { tcpProxy } from '../support/tcp-proxy.js';
import { between, isInsert } from './between.js';

const PATIENTLY = 30_000;
const as = (url, username, password = '') =>
  Object.assign(new URL(url), { username, password: encodeURIComponent(password) }).href;

/** A subscriber at `url` that has been given 300 events, and what has become of them. */
function writing(url, options = {}) {
  const { reporter, errors } = recordingReporter();
  const subscriber = new StoreSubscriber({ url, maxBatchEvents: 70, retryDelayMs: 5, maxRetryDelayMs: 50, ...options });
  reporter.subscribe(subscriber);
  for (let n = 0; n < 300; n++) reporter.notify('order.placed', { n });
  return { reporter, errors, subscriber };
}

async function expectAllOnce(store, { reporter, subscriber }) {
  await reporter.close({ timeoutMs: PATIENTLY });
  const numbers = (await store.events.named('order.placed').all()).map(({ payload }) => payload.n);
  expect(numbers).toEqual(Array.from({ length: 300 }, (_, n) => n));
  expect(subscriber.stats()).toMatchObject({ delivered: await store.events.count(), failed: 0, dropped: 0 });
}

describe('ClickHouse over HTTP', () => {
  it('gets every event once after an outage', async () => {
    const { store, url } = await freshStore('clickhouse');
    const proxy = await tcpProxy(url);
    const cut = proxy.cutDuring('"n\\":100');
    const writer = writing(proxy.url);
    await cut;
    await vi.waitFor(() => expect(writer.errors[0].message).toContain('Cannot use clickhouse://127.0.0.1'), PATIENTLY);
    expect([writer.subscriber.stats().delivered, await store.events.count()]).toEqual([70, 70]);
    proxy.up();
    await expectAllOnce(store, writer);
  });

  it('gets every event once when an answer is lost, or a gateway fails', async () => {
    const { store, url } = await freshStore('clickhouse');
    const proxy = await between(url);
    const faults = [(pass) => pass().then(() => undefined), () => ({ status: 502, body: '<h1>Bad Gateway</h1>' })];
    proxy.step = (statement, pass) => (isInsert(statement) && faults.length > 0 ? faults.shift()(pass) : pass());
    await expectAllOnce(store, writing(proxy.url));
    expect(faults).toEqual([]);
  });

  it("does not take a gateway's 200 for ClickHouse's", async () => {
    const { store, url } = await freshStore('clickhouse');
    const proxy = await between(url);
    const page = { status: 200, body: '', headers: {} };
    proxy.step = (statement, pass) => (isInsert(statement) && proxy.inserts().length % 2 === 1 ? page : pass());
    await expectAllOnce(store, writing(proxy.url));

    await using reader = await openStore({ url: `${proxy.url}/` });
    proxy.step = () => page;
    await expect(reader.events.count()).rejects.toThrow('The answer is not from ClickHouse');
  });

  it('shows an event once when an INSERT that timed out lands after its retry', async () => {
    const { store, url } = await freshStore('clickhouse');
    await runSql(url, 'SYSTEM STOP MERGES eventrail_events');
    const { next } = await store.events.arrivals();
    const proxy = await between(url);
    let land;
    proxy.step = (statement, pass) => (isInsert(statement) && !land ? new Promise(() => (land = pass)) : pass());
    const writer = writing(proxy.url, { timeoutMs: 3000 });
    await writer.reporter.flush({ timeoutMs: PATIENTLY });
    expect(proxy.hungUp.filter(isInsert)).toHaveLength(1);
    const first = await store.events.arrivals({ after: next });
    await land();
    expect(await runSql(url, 'SELECT id FROM eventrail_events')).toHaveLength(370);
    await expectAllOnce(store, writer);
    const second = await store.events.arrivals({ after: first.next });
    expect([first.events.length, second.events.length, second.more]).toEqual([250, 50, false]);
  });

  it('keeps the events while the login is refused, and never shows the password', async () => {
    const { store, url } = await freshStore('clickhouse');
    const error = await openStore({ url: as(url, 'ann', 'hunter2') }).catch((error) => error);
    expect(error).toBeInstanceOf(StoreUnavailableError);
    expect(error.message).toMatch(/^Cannot use clickhouse:\/\/127[^@]*: ann: Authentication failed/);
    const writer = writing(as(url, 'ann', 'hunter2'));
    await expect(writer.reporter.flush({ timeoutMs: 1000 })).rejects.toThrow();
    expect(writer.subscriber.stats()).toMatchObject({ delivered: 0, failed: 0, queued: 300 });
    expect(await store.events.count()).toBe(0);
    await writer.reporter.close({ timeoutMs: 0 }).catch(() => {});
    expect(writer.errors.map(String).join()).not.toContain('hunter2');
    await expectAllOnce(store, writing(as(url, 'ann', 'p@ss/wörd')));
  });

  it('hangs up on a query that takes too long, and has the server stop it too', async () => {
    const { url } = await freshStore('clickhouse');
    const proxy = await between(url);
    await using store = await openStore({ url: proxy.url, timeoutMs: 1500 });
    proxy.step = () => new Promise(() => {});
    await expect(store.events.count()).rejects.toThrow('no answer in 1500 ms');
    await vi.waitFor(() => expect(proxy.hungUp).toEqual([expect.stringContaining('max_execution_time = 1.5')]));
  });

  it('lets a user with readonly = 2 read, and says why it cannot write', async () => {
    const { store, url } = await freshStore('clickhouse');
    await store.append([eventWith()]);
    await using reader = await openStore({ url: as(url, 'reader'), migrate: false });
    expect(await reader.events.count()).toBe(1);
    await expect(reader.append([eventWith()])).rejects.toThrow('readonly');
  });

  it('names a database or tables that are missing', async () => {
    const url = await freshDatabase('clickhouse');
    await expect(openStore({ url: `${url}_not` })).rejects.toThrow(/does not exist.*CREATE DATABASE/);
    await expect(openStore({ url, migrate: false })).rejects.toThrow('The table eventrail_events is missing');
  });

  it("checks the server's certificate, and shows its own", async () => {
    const certificates = new OwnServers();
    onTestFinished(() => certificates.stop());
    const path = (name) => join(certificates.folder, name);
    const [key, cert, ca] = ['server.key', 'server.pem', 'ca.pem'].map((name) => readFileSync(path(name)));
    const { url } = await between(await freshDatabase('clickhouse'), { key, cert, ca, requestCert: true });
    const own = `sslcert=${path('holder.pem')}&sslkey=${path('holder.key')}`;
    await using store = await openStore({ url: `${url}?sslrootcert=${path('ca.pem')}&${own}` });
    expect(await store.append([eventWith()])).toBe(1);
    for (const refused of [
      `${url}?secure=true&${own}`,
      `${url}?sslrootcert=${path('other-ca.pem')}&${own}`,
      `${url}?sslrootcert=${path('ca.pem')}`,
      `${url.replace('127.0.0.1', 'localhost')}?sslrootcert=${path('ca.pem')}&${own}`,
    ]) {
      await expect(openStore({ url: refused }), refused).rejects.toThrow(StoreUnavailableError);
    }
  });

  it("works on the application's client, and leaves it open", async () => {
    const url = await freshDatabase('clickhouse');
    const client = createClient({ url: url.replace('clickhouse:', 'http:') });
    onTestFinished(() => client.close());
    await expect(openStore({ clickhouse: client })).rejects.toThrow('is missing in the ClickHouse client');
    const store = await openStore({ clickhouse: client, migrate: true });
    const events = manyEvents(3, () => ({ actor: { type: 'User', id: `o'{$1}\\` } }));
    await store.append(events);
    expect(idsOf(await store.events.actor(events[0].actor).all())).toEqual(idsOf(events));
    expect([store.provider, await store.erase(events[0].actor)]).toEqual(['clickhouse', 3]);
    await store.close();
    expect(await (await client.query({ query: 'SELECT 1 AS one', format: 'JSONEachRow' })).json()).toEqual([
      { one: 1 },
    ]);
  });
});

it('ClickHouse says at set-up what needs a SQL database', async () => {
  const { reporter, errors } = recordingReporter();
  const { store, url } = await freshStore('clickhouse', { reporter, indexes: ['context.tenantId'] });
  const calls = [
    () => createStore({ url, seal: { privateKey } }),
    () => new StoreSubscriber({ url, outbox: { audit: { emit() {} } } }),
    () => new StoreSubscriber({ store }).transaction(() => new Reporter().notify('never')),
    () => store.handle('mail', 'user.*', () => {}),
    () => store.outbox.add('audit', { emit() {} }),
    () => store.capture.install({ tables: ['orders'] }),
    () => store.capture.check(),
    () => store.capture.sql({ tables: ['orders'] }),
    () => store.migrate({ features: ['bus'] }),
    () => store.seal(),
    () => store.verify(),
  ];
  for (const call of calls) {
    const error = await (async () => call())().catch((error) => error);
    expect([String(call), error]).toEqual([String(call), expect.any(QueryError)]);
    expect(error.message).toContain('needs a SQL database');
  }
  expect(await store.outbox.status()).toEqual([]);
  expect(errors.map(({ message }) => message)).toEqual([
    expect.stringContaining('indexes of openStore() have no effect'),
  ]);
});
