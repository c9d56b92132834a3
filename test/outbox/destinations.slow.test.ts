import { setTimeout as sleep } from 'node:timers/promises';
import { BatchingSubscriber, DeliveryError } from 'eventrail/delivery';
import { HttpSubscriber } from 'eventrail/network';
import { openStore } from 'eventrail/store';
import fc from 'fast-check';
import { describe, expect, it, onTestFinished } from 'vitest';
import { freshDatabase, PROVIDERS, runSql } from '../support/databases.js';
import { recordingReporter } from '../support/recording.js';
import { destination, freshBus, joinBus, PATIENT, range, receiver, until } from './bus.js';

const USER = { type: 'User', id: '7' };
const refusing = (isRefused: any = () => true) => ({
  emit(event) {
    if (isRefused(event)) throw new DeliveryError(`not ${event.name}`, { retry: false });
  },
});

describe.each(PROVIDERS)('added destinations on %s', (provider) => {
  it('each gets its own events from every writer, and one that is down delays neither another nor a flush', async () => {
    const server = await freshBus(provider);
    const writer = await joinBus(server.url);
    const streams = [destination(true), destination(), destination()];
    for (const [at, each] of streams.entries())
      await server.store.outbox.add(`customer:${at}`, each, { filter: `context.tenantId=${at}` });
    for (const at of range(40))
      writer.reporter.withContext({ tenantId: at % 4 }, () => writer.reporter.notify('tick', { at }));
    await writer.flush();
    await server.flush();
    const expected = range(3).map((tenant) => range(40).filter((at) => at % 4 === tenant));
    const got = () => streams.map(({ got }) => got.map(({ payload }) => payload.at));
    expect(got()).toEqual([[], ...expected.slice(1)]);
    await until(async () => (await writer.statusOf('customer:0')).lastError);
    const [down, up] = await writer.store.outbox.status();
    expect(down).toMatchObject({
      name: 'customer:0',
      kind: 'destination',
      filter: 'context.tenantId=0',
      backlog: 10,
      lastError: 'it is down',
    });
    expect([down.oldestAgeMs > 0, up.backlog, up.lastError]).toEqual([true, 0, undefined]);

    streams[0].down = false;
    await server.flush();
    expect([got(), (await writer.statusOf('customer:0')).lastError]).toEqual([expected, undefined]);
  });

  it('remove ends the debt and the delivery in every process', async () => {
    const server = await freshBus(provider);
    const [admin, stream] = [await joinBus(server.url, { recordActions: true }), destination(true)];
    await server.store.outbox.add('crm', stream);
    await server.store.record('a');
    expect([await admin.store.outbox.remove('crm', { actor: USER }), await admin.store.outbox.remove('crm')]).toEqual([
      true,
      false,
    ]);
    await server.store.record('b');
    await until(() => stream.close.mock.calls.length === 1);
    expect([await admin.store.outbox.status(), await runSql(server.url, 'SELECT * FROM eventrail_outbox')]).toEqual([
      [],
      [],
    ]);
    expect(admin.events).toMatchObject([
      { name: 'eventrail.outbox.changed', payload: { action: 'remove', name: 'crm', count: 1 }, actor: USER },
    ]);
  });

  it('what is refused for good is a dead letter, to list by pages, retry and discard', async () => {
    const { store, reporter, flush, statusOf } = await freshBus(provider);
    const got = [];
    let isPicky = true;
    await store.outbox.add(
      'crm',
      refusing(({ payload }) => (isPicky && payload.at % 2 === 0) || !got.push(payload.at)),
    );
    for (const at of range(10)) reporter.notify('tick', { at });
    await flush();
    const first = await store.outbox.failed('crm', { limit: 2 });
    const rest = await store.outbox.failed('crm', { after: first[1].cursor });
    expect([...first, ...rest].map(({ event, error }) => `${event.payload.at} ${error}`)).toEqual(
      [0, 2, 4, 6, 8].map((at) => `${at} not tick`),
    );
    expect(await store.outbox.discard('crm', [first[0].id, 'none'])).toBe(1);
    isPicky = false;
    expect([await store.outbox.retry('crm', []), await store.outbox.retry('crm', [rest[0].id])]).toEqual([0, 1]);
    await flush();
    expect([got, (await statusOf('crm')).deadLetters]).toEqual([[1, 3, 5, 7, 9, 4], 3]);
    const counts = await Promise.all(range(3).map(() => store.outbox.retry('crm')));
    await flush();
    expect([counts.sort(), got.slice(6), await store.events.named('tick').count()]).toEqual([[0, 0, 3], [2, 6, 8], 10]);
  });

  it(`replay sends earlier events, and never one outside the destination's own filter`, async () => {
    const { store, reporter, flush } = await freshBus(provider);
    for (const at of range(1200)) reporter.notify(at % 100 === 0 ? 'rare' : 'tick', { at, tenant: at % 2 });
    await flush();
    const [stream, handled] = [destination(), []];
    await store.outbox.add('crm', stream, { filter: 'payload.tenant=0' });
    await store.handle('count', /^rare$/, ({ payload }) => handled.push(payload.at));
    expect([await store.outbox.replay('crm', ''), await store.outbox.replay('count', 'payload.at>=1000')]).toEqual([
      600, 2,
    ]);
    await flush();
    expect([stream.got.map(({ payload }) => payload.at), handled]).toEqual([
      range(600).map((at) => 2 * at),
      [1000, 1100],
    ]);
  });

  it('takes the lease that was given before the clock stepped back', async () => {
    const [fixed, added] = [destination(), destination()];
    const { store, url, flush } = await freshBus(provider, { outbox: { fixed } });
    await store.outbox.add('added', added);
    await flush();
    const tomorrow = (Date.now() + 86_400_000) * 1000;
    await runSql(
      url,
      ...['destinations', 'routes'].map(
        (table) => `UPDATE eventrail_${table} SET holder = 'gone', until_us = ${tomorrow}`,
      ),
    );
    await store.record('a');
    await flush();
    expect([fixed.names(), added.names()]).toEqual([['a'], ['a']]);
  });

  it('names through onError one that nobody has served for an hour', async () => {
    const { store, url, errors } = await freshBus(provider);
    for (const name of ['forgotten', 'recent']) await (await store.handle(name, 'old', () => {})).stop();
    const event = {
      id: 'e1',
      name: 'old',
      level: 'info',
      timestamp: BigInt(Date.now() - 7_200_000) * 1_000_000n,
      payload: {},
      tags: {},
      context: {},
    };
    await store.append([event]);
    expect(errors).toEqual([]);
    await runSql(url, `UPDATE eventrail_routes SET until_us = 1 WHERE name = 'forgotten'`);
    const writer = await joinBus(url);
    await writer.store.record('old');
    expect(writer.errors.map(({ message }) => message)).toEqual([
      expect.stringContaining('"forgotten", and no process has served it'),
    ]);
  });

  it('gives large events in batches of about a megabyte', async () => {
    const { store, flush } = await freshBus(provider);
    const batches = [0];
    for (const at of range(8)) await store.record('large', { at, body: 'lorem ipsum '.repeat(25_000) });
    await store.outbox.add('crm', {
      emit: () => void batches[batches.length - 1]++,
      flush: () => void batches.push(0),
    });
    await store.outbox.replay('crm', '');
    await flush();
    expect([Math.max(...batches) <= 3, batches.reduce((a, b) => a + b)]).toEqual([true, 8]);
  });
});

describe('a destination', () => {
  it('is owed exactly what a query for its filter finds', async () => {
    const { store, flush } = await freshBus();
    const values = [7, '7', 7.5, '7.50', 'seven', true, null, '', 'a b', 1e21];
    const typed = ['7', '"7"', '7.0', '7.50', 'seven', 'sev*', 'true', 'null', '""', '"a b"', '7,seven', '1e21'];
    const terms = [
      ...typed.flatMap((text) => ['=', '!='].map((is) => `payload.v${is}${text}`)),
      '-payload.v=7',
      'payload.v',
      'name=a',
      'level>=warn',
      ...['User', 'User:7', 'User:7,Team:1', 'User:*', 'User#7'].flatMap((ref) => [`about=${ref}`, `target=${ref}`]),
    ];
    const filters = [
      ...terms,
      ...fc
        .sample(fc.shuffledSubarray(terms, { minLength: 2, maxLength: 2 }), { seed: 34, numRuns: 30 })
        .map((two) => two.join(' ')),
    ];
    const streams = filters.map(() => destination());
    for (const [at, filter] of filters.entries()) await store.outbox.add(`d${at}`, streams[at], { filter });
    const refs = fc.constantFrom(undefined, USER, { type: 'User', id: 70 }, { type: 'Team', id: 1 });
    const drawn = fc.tuple(
      fc.constantFrom('a', 'b'),
      fc.constantFrom(undefined, ...values),
      fc.record({ actor: refs, target: refs, level: fc.constantFrom('info', 'warn') }),
    );
    for (const [name, v, options] of fc.sample(drawn, { seed: 34, numRuns: 80 }))
      await store.record(name, { v }, options);
    await flush();
    for (const [at, filter] of filters.entries())
      expect(streams[at].got, filter).toEqual(await store.events.matching(filter).all());
  });

  it('a thousand idle ones cost no more queries than ten', async () => {
    const { default: Database } = await import('libsql');
    const db = new Database((await freshDatabase()).slice('file:'.length));
    db.exec('PRAGMA synchronous = OFF');
    const statements = [];
    let queue: Promise<unknown> = Promise.resolve();
    const query = async (text, values) => {
      statements.push(text);
      const prepared = db.prepare(text);
      return /^\s*(SELECT|PRAGMA)|RETURNING/.test(text)
        ? { rows: prepared.all(values) }
        : { rowCount: prepared.run(values).changes };
    };
    const transaction = (work) =>
      (queue = queue.catch(() => {}).then(async () => (db.exec('BEGIN'), work({}).finally(() => db.exec('COMMIT')))));
    const { reporter } = recordingReporter();
    const store: any = await openStore({
      driver: { provider: 'sqlite', query, transaction } as any,
      migrate: true,
      reporter,
    });
    onTestFinished(() => store.close());
    const costs = [];
    for (const count of [10, 1000]) {
      for (const at of range(count))
        await store.outbox.add(`customer:${at}`, destination(), { filter: `context.tenantId=${at}` });
      await store.record('nobodys');
      statements.length = 0;
      await store.record('nobodys');
      await reporter.flush();
      await until(() => statements.filter((text) => text.includes('first_id')).length >= 3);
      // Whether the table of erasures is looked for depends on the time.
      costs.push(statements.filter((text) => !/sqlite_master|first_id|AS added,/.test(text)).length);
      expect(statements.length).toBeLessThan(20);
    }
    expect(costs[1]).toBe(costs[0]);
  });

  it.each(['as it is', 'in a wrapper'])('that comes back after an erasure gets the erased event: %s', async (how) => {
    let isUp = false;
    const { url, requests, accepted } = await receiver(() => (isUp ? 200 : 503));
    const http = new HttpSubscriber({ url, maxRetryDelayMs: 100 });
    const crm =
      how === 'as it is'
        ? http
        : { emit: async (event) => http.emit({ ...event, name: 'renamed' }), flush: () => http.flush() };
    const { store, flush, statusOf } = await freshBus('sqlite', { outbox: { crm } });
    await store.record('user.joined', { email: 'ann@example.com' }, { actor: USER });
    await until(async () => (await statusOf('crm')).lastError?.includes('ann@'));
    await store.erase(USER);
    const before = requests.length;
    expect(JSON.stringify(await store.outbox.status())).not.toContain('ann@');
    isUp = true;
    await flush();
    expect([accepted().length, JSON.stringify(requests.slice(before)).includes('ann@')]).toEqual([2, false]);
    expect(http.stats()).toEqual({ queued: 0, delivered: 2, dropped: 0, failed: 0 });
  });

  it.each(['destination', 'handler'])('a slow %s is given nothing that was read before an erasure', async (kind) => {
    const { store, reporter, flush } = await freshBus();
    const [got, late] = [[], []];
    let isErased = false;
    const emit = ({ payload }) => {
      (isErased ? late : got).push(payload.email);
      return got.length > 100 && !isErased && sleep(150);
    };
    await (kind === 'handler'
      ? store.handle('slow', 'a', emit)
      : store.outbox.add('slow', { emit }, { filter: 'name=a' }));
    range(200).forEach(() => reporter.notify('a', { email: 'ann@example.com' }, { actor: USER }));
    await until(() => got.length > 100);
    await store.erase(USER);
    isErased = true;
    await flush();
    expect([got.length + late.length, [...new Set(late)]]).toEqual([200, [undefined]]);
  });

  it('a webhook is retried with the same id, after its Retry-After, and a refused event is set aside', async () => {
    const times = [];
    const { url, requests, accepted } = await receiver((events) => {
      if (times.push(performance.now()) === 1) return [429, { 'retry-after': '1' }];
      return events.some(({ name }) => name === 'bad') ? 422 : 200;
    });
    const { store, reporter } = await freshBus();
    await store.outbox.add('hook', new HttpSubscriber({ url, signingSecret: `whsec_${'a'.repeat(44)}` }));
    for (const name of ['a', 'bad', 'b']) reporter.notify(name);
    await until(() => requests.length > 0);
    reporter.notify('c');
    await store.outbox.flush({ ...PATIENT, retryNow: true });
    expect([requests[1].headers['webhook-id'], times[1] - times[0] >= 990]).toEqual([
      requests[0].headers['webhook-id'],
      true,
    ]);
    expect(accepted().map(({ name }) => name)).toEqual(['a', 'b', 'c']);
    expect(await store.outbox.failed('hook')).toMatchObject([
      { event: { name: 'bad' }, error: expect.stringContaining('answered 422') },
    ]);
  });

  it.each(['emit', 'send'])('with attempts, gives up on the one event whose %s keeps failing', async (where) => {
    const { store, reporter } = await freshBus();
    const got = [];
    const send = async (events) => {
      if (events.some(({ name }) => name === 'bad')) throw new Error('crashed');
      got.push(...events.map(({ name }) => name));
    };
    await store.outbox.add(
      'crm',
      where === 'send' ? new BatchingSubscriber(send) : { emit: (event) => send([event]) },
      { attempts: 2 },
    );
    for (const name of ['a', 'bad', 'b']) reporter.notify(name);
    await store.outbox.flush({ ...PATIENT, retryNow: true });
    expect([got, await store.outbox.failed('crm')]).toMatchObject([
      ['a', 'b'],
      [{ event: { name: 'bad' }, error: 'crashed', attempts: 2 }],
    ]);
  });

  it('of the option outbox has dead letters too, unless the store may not make their table', async () => {
    const { store, url, flush } = await freshBus('sqlite', { outbox: { crm: refusing() }, migrate: true });
    await flush();
    const strict = await joinBus(url, { outbox: { search: refusing() }, migrate: false });
    await strict.store.record('a');
    await strict.flush();
    expect([
      await strict.store.outbox.failed('search'),
      strict.errors.length,
      (await strict.statusOf('search')).backlog,
    ]).toEqual([[], 1, 0]);
    await store.record('b');
    await flush();
    await flush();
    expect(await store.outbox.failed('crm')).toMatchObject([{ event: { name: 'b' }, error: 'not b' }]);
    expect((await strict.statusOf('crm')).lastError).toBe('not b');
  });

  it('moves from the option outbox to add() with its backlog, and is replaced by a second add()', async () => {
    const before = await freshBus('sqlite', { outbox: { crm: destination(true) } });
    await before.store.record('old');
    await expect(before.store.outbox.add('crm', destination())).rejects.toThrow('in the option "outbox" already');
    await until(() => before.errors.length > 0);
    await before.reporter.close({ timeoutMs: 10 }).catch(() => {});
    const { store, flush } = await joinBus(before.url);
    await expect(store.handle('crm', '*', () => {})).rejects.toThrow('"crm" is a destination already');
    const [first, second] = [destination(), destination()];
    await store.outbox.add('crm', first, { filter: 'name=a' });
    await flush();
    for (const filter of ['name=c', 'name=b']) await store.outbox.add('crm', second, { filter });
    for (const name of ['a', 'b', 'c']) await store.record(name);
    await flush();
    expect([first.names(), second.names(), first.close.mock.calls.length, second.close.mock.calls.length]).toEqual([
      ['old'],
      ['b'],
      1,
      0,
    ]);
  });

  it('is owed what the store records by itself before the subscriber exists', async () => {
    const crm = destination();
    const first = await freshBus('sqlite', { outbox: { crm } });
    await first.store.append([
      { id: 'old', name: 'old', level: 'info', timestamp: 1n, payload: {}, tags: {}, context: {} },
    ]);
    await first.reporter.close(PATIENT);
    const starting = await joinBus(first.url, { purgeAfter: '1d', recordActions: true });
    await until(() => starting.events.length > 0);
    await (await joinBus(first.url, { outbox: { crm } })).flush();
    expect(crm.names()).toEqual(['old', 'eventrail.purged']);
  });

  it('that has begun to hang does not make a flush fail', async () => {
    const { store, reporter, statusOf } = await freshBus();
    await store.outbox.add('hanging', { emit: () => new Promise(() => {}) });
    await store.record('a');
    await reporter.flush({ timeoutMs: 4000 });
    expect((await statusOf('hanging')).backlog).toBe(1);
  });

  it('can remove itself', async () => {
    const { store, flush } = await freshBus();
    let removed;
    await store.outbox.add('gone', { emit: () => (removed = store.outbox.remove('gone')) });
    await store.record('a');
    await flush();
    expect([await removed, await store.outbox.status()]).toEqual([true, []]);
  });

  it.each(['failed', 'retry', 'replay'])('%s names an unknown one', async (call) => {
    const { store } = await freshBus();
    await expect(store.outbox[call]('nobody', ...(call === 'replay' ? [''] : []))).rejects.toThrow(
      'no destination or handler named "nobody"',
    );
  });
});
