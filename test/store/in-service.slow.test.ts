// The store beside an application, on a database that is locked, half-reachable or down.
import { setTimeout as sleep } from 'node:timers/promises';
import { PrismaMariaDb } from '@prisma/adapter-mariadb';
import { PrismaPg } from '@prisma/adapter-pg';
import { openStore, StoreUnavailableError } from 'eventrail/store';
import mariadb from 'mariadb';
import pg from 'pg';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { ANN, privateKey } from '../evidence/trail.js';
import { blogDatabase, openBlog, times } from '../prisma/blog.js';
import { connectBare, freshStore, runSql, SERVERS } from '../support/databases.js';
import { behindPgBouncer, HAS_PGBOUNCER } from '../support/pgbouncer.js';
import { tcpProxy } from '../support/tcp-proxy.js';
import { eventWith } from './events.js';

const until = (check) => vi.waitFor(check, { timeout: 50_000 });
const schemaOf = (url) => new URL(url).searchParams.get('schema');

/** The application's pool. `inUse` counts the connections that are handed out. */
const POOLS = {
  postgresql(url, max) {
    const pool = new pg.Pool({ connectionString: url, max }).on('error', () => {});
    const adapter = new PrismaPg(pool, { schema: schemaOf(url) });
    return { adapter, inUse: () => pool.totalCount - pool.idleCount, end: () => pool.end() };
  },
  mysql(url, size) {
    const pool: any = mariadb.createPool(`${url.replace('mysql:', 'mariadb:')}?connectionLimit=${size}`);
    pool.on('error', () => {});
    return { adapter: new PrismaMariaDb(pool), inUse: () => pool.activeConnections(), end: () => pool.end() };
  },
};

const LOCKS = {
  postgresql: {
    writes: ['BEGIN', 'LOCK eventrail_events IN SHARE MODE'],
    everything: ['BEGIN', 'LOCK eventrail_events'],
  },
  mysql: { writes: ['LOCK TABLES eventrail_events READ'], everything: ['LOCK TABLES eventrail_events WRITE'] },
};

/** Runs statements on a connection of their own, and gives the function that hangs up. */
async function hold(url, statements) {
  const { query, end } = await connectBare(url);
  for (const statement of statements) await query(statement);
  const release = vi.fn(end);
  onTestFinished(() => (release.mock.calls.length === 0 ? release() : undefined));
  return release;
}

/** The number of statements on this database that the server is keeping waiting for a table's lock. */
async function waitingIn(url) {
  const from = url.startsWith('mysql')
    ? `information_schema.processlist WHERE db = DATABASE() AND state LIKE 'Waiting for table%'`
    : `pg_locks JOIN pg_class c ON c.oid = relation WHERE NOT granted AND relnamespace = current_schema()::regnamespace`;
  return Number((await runSql(url, `SELECT COUNT(*) AS n FROM ${from}`))[0].n);
}

/** A blog with every feature at work, on a pool behind a proxy. */
async function startService(provider, poolSize = 4) {
  const url = await blogDatabase(provider);
  const proxy = await tcpProxy(url);
  const pool = POOLS[provider](proxy.url, poolSize);
  onTestFinished(async () => (proxy.down(), void pool.end().catch(() => {})));
  const billed = new Set();
  const blog = await openBlog(provider, {
    url: proxy.url,
    capture: 'database',
    install: false,
    client: { adapter: pool.adapter },
    outbox: { billing: { emit: ({ id }) => void billed.add(id) } },
    store: {
      timeoutMs: 2000,
      seal: { privateKey, intervalMs: 100 },
      indexes: ['payload.n'],
      purgeAfter: { old: '10s' },
    },
    subscriber: { timeoutMs: 3000, retryDelayMs: 10, maxRetryDelayMs: 100 },
  });
  const { store, reporter, prisma, as } = blog;
  // MySQL's triggers are made on a second connection.
  await (await openBlog(provider, { url, capture: 'database' })).store.close();
  await store.erase(ANN);

  let posts = 0;
  let mostHeld = 0;
  const calls = [];
  /** The application writes, reports and reads, and starts calls of the store's that it does not wait for. */
  const serve = async () => {
    const id = ++posts;
    await as(id, () => prisma.post.create({ data: { id } }));
    expect(await prisma.post.count({ where: { id } })).toBe(1);
    // It holds no connection at this moment.
    mostHeld = Math.max(mostHeld, pool.inUse());
    reporter.notify('served', { n: id });
    const asked = [store.record('noted'), store.events.where('n', id).all(), store.interceptors.list()];
    calls.push(Promise.allSettled(asked));
    await sleep(50);
  };
  const serveUntil = async (isDone) => {
    while (!(await isDone())) await serve();
  };
  const expectNothingLost = async () => {
    await Promise.all(calls);
    await until(() => reporter.flush({ timeoutMs: 20_000 }));
    await until(async () => expect(await store.verify()).toMatchObject({ ok: true, unsealed: 0 }));
    const [served, created] = await Promise.all(
      ['served', 'post.created'].map((name) => store.events.named(name).all()),
    );
    const ids = times(posts, (at) => at + 1);
    expect(served.map(({ payload }) => payload.n)).toEqual(ids);
    expect(created.map(({ actor }) => Number(actor.id))).toEqual(ids);
    expect([...served, ...created].filter(({ id }) => !billed.has(id))).toEqual([]);
  };
  return { ...blog, url, proxy, serve, serveUntil, expectNothingLost, mostHeld: () => mostHeld };
}

/** Counts the calls of the store's that have failed one after another, until the test ends. */
function countFailures(call) {
  const counter = { failures: 0, isOn: true };
  onTestFinished(() => void (counter.isOn = false));
  void (async () => {
    while (counter.isOn)
      await call().then(
        () => sleep(50),
        () => counter.failures++,
      );
  })();
  return counter;
}

describe.each(SERVERS)('on %s', (provider) => {
  describe('an application with a pool of four always has two connections to itself', { timeout: 120_000 }, () => {
    it.each(['writes', 'everything'])('while a lock on the events stops %s', async (kind) => {
      const { url, store, serveUntil, mostHeld, expectNothingLost } = await startService(provider);
      const release = await hold(url, LOCKS[provider][kind]);
      const counter = countFailures(() => store.record('blocked'));
      let mostWaiting = 0;
      await serveUntil(
        async () => ((mostWaiting = Math.max(mostWaiting, await waitingIn(url))), counter.failures >= 2),
      );
      expect([mostHeld(), mostWaiting]).toEqual([2, 2]);
      counter.isOn = false;
      await release();
      await expectNothingLost();
    });

    it('while connections are half-open, even inside a transaction that holds a lock', async () => {
      const { proxy, store, serveUntil, mostHeld, expectNothingLost } = await startService(provider);
      const freeze = async (text) => {
        let isFrozen = false;
        void proxy.freezeAfter(text).then(() => (isFrozen = true));
        await serveUntil(() => isFrozen);
      };
      // That connection holds the seal's lock until the server ends its idle transaction.
      await freeze('eventrail_checkpoints (number');
      await expectNothingLost();

      await freeze('eventrail_outbox (destination');
      const counter = countFailures(() => store.events.first());
      await serveUntil(() => counter.failures >= 1);
      await expect(store.events.first()).rejects.toThrow('earlier statements are still running (maxConnections is 2)');
      expect(mostHeld()).toBe(2);
      counter.isOn = false;
      proxy.down();
      proxy.up();
      await expectNothingLost();
    });

    it('after an outage', async () => {
      const { proxy, store, base, serve, mostHeld, expectNothingLost } = await startService(provider);
      for (let round = 0; round < 5; round++) await serve();
      proxy.down();
      await expect(store.record('lost')).rejects.toThrow(StoreUnavailableError);
      proxy.up();
      await until(() => Promise.all(times(4, () => base.post.count())));
      for (let round = 0; round < 5; round++) await serve();
      expect(mostHeld()).toBeLessThanOrEqual(2);
      await expectNothingLost();
    });
  });

  it('a pool of one still serves the application under a lock, and keeps its settings', async () => {
    const settings =
      provider === 'mysql'
        ? 'SELECT @@wait_timeout AS a, @@lock_wait_timeout AS b, @@innodb_lock_wait_timeout AS c'
        : `SELECT name, setting FROM pg_settings WHERE name LIKE '%timeout' ORDER BY name`;
    const options = { client: { connections: 1 }, outbox: { billing: { emit() {} } }, store: { timeoutMs: 1000 } };
    const { url, base, store, subscriber } = await openBlog(provider, options);
    if (provider === 'postgresql') await base.$executeRawUnsafe(`SET lock_timeout = '1h'`);
    const before = await base.$queryRawUnsafe(settings);
    await store.record('first');
    const release = await hold(url, LOCKS[provider].everything);
    const [recorded, counted] = await Promise.allSettled([store.record('blocked'), base.post.count()]);
    expect([recorded.status, counted]).toEqual(['rejected', { status: 'fulfilled', value: 0 }]);
    await release();
    await subscriber.transaction(async (tx) => {
      await store.record('inside');
      expect(await tx.$queryRawUnsafe(settings)).toEqual(before);
    });
    expect(await base.$queryRawUnsafe(settings)).toEqual(before);
    expect((await store.events.all()).map(({ name }) => name)).toEqual(['first', 'inside']);
  });

  it(`the application's transaction gives up on a lock on the events, and frees its connection`, async () => {
    const options = { models: [], client: { connections: 1 }, store: { timeoutMs: 1000 } };
    const { url, base, reporter, store, subscriber } = await openBlog(provider, options);
    await hold(url, LOCKS[provider].writes);
    // A longer limit of the application's own must not apply to the store's statements.
    if (provider === 'postgresql') await base.$executeRawUnsafe(`SET lock_timeout = '1h'`);
    for (const report of [() => reporter.notify('at.the.end'), () => store.record('in.between')]) {
      const placing = subscriber.transaction(async (tx) => [await tx.post.create({ data: { id: 1 } }), await report()]);
      await expect(placing).rejects.toThrow(StoreUnavailableError);
      expect([await base.post.count(), await waitingIn(url)]).toEqual([0, 0]);
    }
  });

  it(`install() waits for a long transaction without keeping the application's queries behind it`, async () => {
    const { url, base, store } = await openBlog(provider, { capture: 'database', install: false });
    const release = await hold(url, ['BEGIN', 'INSERT INTO posts (id) VALUES (1)']);
    const installing = store.capture.install();
    await until(async () => expect(await waitingIn(url)).toBe(1));
    await base.post.create({ data: { id: 2 } });
    await release();
    await installing;
    expect(await store.capture.check()).toEqual([]);
  });

  it.each(['a URL', ...(provider === 'postgresql' ? [`the application's client`] : [])])(
    'the server ends a transaction on %s whose process vanishes before the commit',
    async (source) => {
      const url = await blogDatabase(provider);
      const proxy = await tcpProxy(url);
      const store = { timeoutMs: 1000, ...(source === 'a URL' && { url: proxy.url, prisma: undefined }) };
      const { subscriber, reporter } = await openBlog(provider, { url: proxy.url, store });
      onTestFinished(proxy.down);
      const frozen = proxy.freezeAfter(
        'INTO ' + (provider === 'mysql' ? 'eventrail_events' : `"${schemaOf(url)}".eventrail_events`),
      );
      const placing = subscriber.transaction(async (tx) => {
        await tx.$executeRawUnsafe(
          `INSERT INTO ${provider === 'mysql' ? '' : `${schemaOf(url)}.`}posts (id) VALUES (1)`,
        );
        reporter.notify('placed');
      });
      placing.catch(() => {});
      await frozen;
      await runSql(url, 'INSERT INTO posts (id) VALUES (1)');
      expect(await runSql(url, 'SELECT id FROM eventrail_events')).toEqual([]);
    },
  );

  it('a store with a URL leaves no statement waiting for a locked row, to commit later', async () => {
    const { store, url } = await freshStore(provider, { timeoutMs: 1000 });
    const event = eventWith();
    await store.append([event]);
    const release = await hold(url, ['BEGIN', 'SELECT id FROM eventrail_events FOR UPDATE']);
    await expect(store.delete(event.id)).rejects.toThrow(StoreUnavailableError);
    // This starts only once the last statement has ended, or its connection has been given up.
    await store.events.count();
    await release();
    await runSql(url, 'BEGIN', 'SELECT id FROM eventrail_events FOR UPDATE');
    expect(await store.events.count()).toBe(1);
  });

  it('a call is not failed for the time that an earlier statement takes to stop', async () => {
    const proxy = await tcpProxy((await freshStore(provider)).url);
    await using store = await openStore({ url: proxy.url, timeoutMs: 1000 });
    const holding = proxy.holdRequest('eventrail_interceptors');
    await expect(store.interceptors.list()).rejects.toThrow('no answer');
    const [count] = await Promise.all([store.events.count(), sleep(1050).then(await holding)]);
    expect(count).toBe(0);
  });

  it('a store with a URL leaves nothing on the server when it gives up, and retries only after that', async () => {
    await expectNoPileUp((await freshStore(provider)).url, (url) => url);
  });
});

it.runIf(HAS_PGBOUNCER)('a store with a URL cancels its statement through PgBouncer', async () => {
  await expectNoPileUp((await freshStore('postgresql')).url, behindPgBouncer);
});

async function expectNoPileUp(url, route) {
  await using store = await openStore({ url: await route(url), timeoutMs: 1000 });
  const release = await hold(url, LOCKS[url.split(':')[0]].writes);
  const event = eventWith();
  const counter = countFailures(() => store.append([event]));
  let mostWaiting = 0;
  while (counter.failures < 4) mostWaiting = Math.max(mostWaiting, await waitingIn(url));
  counter.isOn = false;
  expect(mostWaiting).toBe(1);
  await until(async () => expect([counter.failures, await waitingIn(url)]).toEqual([5, 0]));
  await release();
  expect(await store.events.count()).toBe(0);
}

describe.runIf(SERVERS.includes('postgresql'))(`on the application's PostgreSQL client`, () => {
  it('an aborted write is rolled back, and its retry starts only after it', async () => {
    const { url, store } = await openBlog('postgresql');
    const schema = schemaOf(url);
    await runSql(
      url,
      'CREATE SEQUENCE overlaps_seen',
      `CREATE FUNCTION dawdle() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
        IF NOT pg_try_advisory_xact_lock(hashtext('${schema}')) THEN PERFORM nextval('${schema}.overlaps_seen'); END IF;
        PERFORM pg_sleep(1); RETURN NEW; END $$`,
      'CREATE TRIGGER dawdle BEFORE INSERT ON eventrail_events FOR EACH ROW EXECUTE FUNCTION dawdle()',
    );
    const event = eventWith();
    await expect(store.append([event], { signal: AbortSignal.timeout(300) })).rejects.toThrow();
    expect(await store.append([event])).toBe(1);
    expect(await runSql(url, 'SELECT is_called FROM overlaps_seen')).toEqual([{ is_called: false }]);
  });

  it('stores on one client share the limit, which maxConnections sets', async () => {
    const url = await blogDatabase('postgresql');
    const pool = POOLS.postgresql(url, 10);
    onTestFinished(() => pool.end());
    const options = { maxConnections: 3, timeoutMs: 1000 };
    const { prisma, store } = await openBlog('postgresql', { url, client: { adapter: pool.adapter }, store: options });
    await using second = await openStore({ prisma, provider: 'postgresql', schema: schemaOf(url), ...options });
    await hold(url, LOCKS.postgresql.everything);
    let [mostHeld, isOver] = [0, false];
    void Promise.allSettled(times(10, (at) => [store, second][at % 2].events.count())).then(() => (isOver = true));
    for (; !isOver; await sleep(5)) mostHeld = Math.max(mostHeld, pool.inUse());
    expect(mostHeld).toBe(3);
  });

  it('a burst of calls that takes longer than timeoutMs waits its turn, and none fails', async () => {
    const { url, store } = await openBlog('postgresql', { store: { timeoutMs: 2000 } });
    await runSql(
      url,
      'CREATE FUNCTION dawdle() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN PERFORM pg_sleep(0.1); RETURN NEW; END $$',
      'CREATE TRIGGER dawdle BEFORE INSERT ON eventrail_events FOR EACH ROW EXECUTE FUNCTION dawdle()',
    );
    expect(await Promise.all(times(60, () => store.append([eventWith()])))).toEqual(times(60, () => 1));
  });

  it('an adapter that has no transactions still stores and reads events', async () => {
    const { url } = await freshStore('postgresql');
    const adapter = new PrismaPg(url);
    const connect = adapter.connect.bind(adapter);
    const startTransaction = () => Promise.reject(new Error('Transactions are not supported in HTTP mode'));
    adapter.connect = async () => Object.assign(await connect(), { startTransaction });
    const { store } = await openBlog('postgresql', { url, client: { adapter } });
    const { id } = await store.record('noted');
    expect(await store.events.all()).toMatchObject([{ id }]);
  });
});
