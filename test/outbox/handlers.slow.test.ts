import { once, setMaxListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { defineEvents } from 'eventrail/catalog';
import { DeliveryError } from 'eventrail/delivery';
import { openStore } from 'eventrail/store';
import { assertEventReported } from 'eventrail/testing';
import { describe, expect, it, onTestFinished } from 'vitest';
import { z } from 'zod';
import { freshDatabase, PROVIDERS, runSql, SERVERS } from '../support/databases.js';
import { recordingReporter } from '../support/recording.js';
import { freshBus, joinBus, PATIENT, range, until } from './bus.js';

const USER = { type: 'User', id: '7' };
const fail = (message) => () => Promise.reject(new Error(message));
const HOUR = { retryDelayMs: 3_600_000 };

describe.each(PROVIDERS)('handlers on %s', (provider) => {
  it('get each matching event however it was stored, and none from before or rolled back', async () => {
    const { store, reporter, subscriber, flush, errors, statusOf } = await freshBus(provider, {
      reporter: { level: 'error' },
    });
    const got = [];
    await store.record('user.early');
    await store.handle('mail', ['user.*', /^ADMIN/i], (event) => got.push(event), { filter: '-payload.quiet' });
    await subscriber.transaction(() => reporter.notify('user.committed', { password: 'hunter2' }));
    await subscriber.transaction(() => (reporter.notify('user.undone'), Promise.reject(new Error()))).catch(() => {});
    await store.append([await store.record('admin.recorded')]);
    reporter.notify('order.placed');
    reporter.notify('user.skipped', { quiet: true });
    reporter.notify('user.batched');
    await flush();
    expect(got.map(({ name }) => name)).toEqual(['user.committed', 'admin.recorded', 'user.batched']);
    expect([got[0], got[0].payload, errors]).toEqual([await store.find(got[0].id), { password: '[FILTERED]' }, []]);
    expect(await statusOf('mail')).toMatchObject({ kind: 'handler', backlog: 0, deadLetters: 0, oldestAgeMs: 0 });
  });

  it('are owed the events of a process that has no handler, from the moment that handle() resolves', async () => {
    const writer = await freshBus(provider);
    const [worker, got] = [await joinBus(writer.url), []];
    await writer.store.record('a', { at: 'before' });
    const first = await worker.store.handle('first', 'a', () => {});
    await first.stop();
    await writer.store.record('a', { at: 1 });
    await worker.store.handle('second', 'a', ({ payload }) => got.push(`second ${payload.at}`));
    await writer.store.record('a', { at: 2 });
    await writer.store.close();
    await worker.store.handle('first', 'a', ({ payload }) => got.push(`first ${payload.at}`));
    await until(() => got.length === 3);
    expect(got.sort()).toEqual(['first 1', 'first 2', 'second 2']);
  });

  it('a failing event holds up no other, is retried, and ends as a dead letter that can be retried', async () => {
    const { store, reporter, flush, events, errors, statusOf } = await freshBus(provider);
    const runs = [];
    let isBroken = true;
    const run = ({ payload }, { attempt }) => {
      runs.push(`${payload.to} ${attempt}`);
      if (payload.to === 'bad' && isBroken) throw new Error(`try ${attempt}: password=hunter2`);
    };
    await store.handle('mail', 'signup', run, { attempts: 3, ...HOUR });
    const bad = await store.record('signup', { to: 'bad' }, { actor: USER, target: USER });
    reporter.notify('signup', { to: 'good' });
    await flush();
    await flush();
    expect(runs).toEqual(['bad 1', 'good 1']);
    expect(await statusOf('mail')).toMatchObject({
      backlog: 1,
      deadLetters: 0,
      lastError: 'try 1: password=[FILTERED]',
    });

    await store.outbox.flush({ ...PATIENT, retryNow: true });
    expect(runs.slice(2)).toEqual(['bad 2', 'bad 3']);
    const error = 'try 3: password=[FILTERED]';
    expect(await store.outbox.failed('mail')).toMatchObject([
      { id: bad.id, event: { payload: bad.payload }, error, attempts: 3 },
    ]);
    const payload = { handler: 'mail', event: 'signup', eventId: bad.id, attempts: 3, error: { message: error } };
    const failed = [{ level: 'error', payload, parentId: bad.id, actor: USER, target: USER }];
    expect(await store.events.named('eventrail.handler.failed').all()).toMatchObject(failed);
    expect(events.filter(({ name }) => name === 'eventrail.handler.failed')).toMatchObject(failed);
    expect(errors.map(({ message }) => message)).toEqual([
      expect.stringContaining('"mail" failed on "signup", and will try again'),
      expect.stringContaining('now a dead letter'),
    ]);

    isBroken = false;
    expect(await store.outbox.retry('mail')).toBe(1);
    await flush();
    expect([runs.at(-1), await statusOf('mail')]).toMatchObject(['bad 1', { backlog: 0, deadLetters: 0 }]);
  });

  it('several processes share the work, each within its concurrency, and run nothing twice', async () => {
    const first = await freshBus(provider);
    const [processes, got] = [[first, await joinBus(first.url), await joinBus(first.url)], []];
    const load = processes.map(() => ({ now: 0, most: 0 }));
    const gate = new AbortController();
    setMaxListeners(12, gate.signal);
    for (const [at, { store }] of processes.entries()) {
      const run = async ({ payload }) => {
        load[at].most = Math.max(load[at].most, ++load[at].now);
        await (gate.signal.aborted ? sleep(1) : once(gate.signal, 'abort'));
        got.push(payload.at);
        load[at].now--;
      };
      await store.handle('work', 'tick', run, { concurrency: 4 });
    }
    for (const at of range(600)) first.reporter.notify('tick', { at });
    await until(() => load.every(({ now }) => now === 4));
    gate.abort();
    await first.flush();
    expect([got.sort((a, b) => a - b), load.map(({ most }) => most)]).toEqual([range(600), [4, 4, 4]]);
  });

  it('ordered keeps each target in order through retries and processes, and lets other targets pass', async () => {
    const first = await freshBus(provider);
    const processes = [first, await joinBus(first.url)];
    const [got, busy, overlaps] = [range(6).map(() => []), new Set(), []];
    const run = async ({ target: { id }, payload: { at } }, { attempt }) => {
      if (busy.has(id)) overlaps.push(at);
      busy.add(id);
      await sleep(at % 3);
      busy.delete(id);
      if (at === 0) throw new DeliveryError('much later', { retryAfterMs: 3_000_000 });
      if (at % 17 === 0 && attempt === 1) throw new Error('later');
      got[id].push(at);
    };
    for (const { store } of processes)
      await store.handle('sync', 'tick', run, { ordered: true, concurrency: 3, attempts: 2, retryDelayMs: 0 });
    const targetOf = (at) => Math.floor(at / 5) % 6;
    for (const at of range(240)) first.reporter.notify('tick', { at }, { target: { type: 'Order', id: targetOf(at) } });
    await until(() => got.flat().length > 0);
    await Promise.all(processes.map(({ flush }) => flush()));
    const expected = range(6).map((id) => range(240).filter((at) => at > 0 && targetOf(at) === id));
    expect(got).toEqual([[], ...expected.slice(1)]);
    await first.store.outbox.flush({ ...PATIENT, retryNow: true });
    expect([got, overlaps]).toEqual([expected, []]);
  });

  it('a transactional handler commits its writes and events once, and nothing of a failed run', async () => {
    const { store, reporter, flush, names } = await freshBus(provider);
    const run = async (_, { attempt, tx }) => {
      await store.record('points.given', { attempt, hasTx: Boolean(tx) });
      reporter.notify('points.announced');
      if (attempt === 1) throw new Error('later');
      // Longer than the lease goes without being renewed, which must not conflict with the completion.
      await sleep(1200);
    };
    await store.handle('points', 'order.placed', run, {
      transaction: { isolationLevel: 'Serializable' },
      retryDelayMs: 0,
    });
    reporter.notify('order.placed');
    await flush();
    expect(names()).toEqual(['order.placed', 'points.given', 'points.announced']);
    expect(await store.events.named('points.*').all()).toMatchObject([{ payload: { attempt: 2, hasTx: true } }, {}]);
  });

  it('a transactional run that outlasts its timeout is rolled back', async () => {
    const { store, flush } = await freshBus(provider);
    const run = async (_, { signal }) => {
      await store.record('points.given');
      if (!signal.aborted) await once(signal, 'abort');
    };
    await store.handle('points', 'a', run, { transaction: true, timeoutMs: 500, attempts: 1 });
    await store.record('a');
    await flush();
    expect(await store.outbox.failed('points')).toMatchObject([{ error: 'It did not finish in 500 ms.' }]);
    expect(await store.events.named('points.*').count()).toBe(0);
  });

  it('erase reaches dead letters, their errors and a run that fails afterwards, and leaves others alone', async () => {
    const { store, flush, url } = await freshBus(provider);
    const [gate, started] = [new AbortController(), []];
    const run = async ({ payload }) => {
      if (payload.slow) await (started.push(1), once(gate.signal, 'abort'));
      throw new DeliveryError(`No mailbox for ${payload.email} (${payload.email[0]}-private-${payload.email[0]})`, {
        retry: false,
      });
    };
    await store.handle('mail', 'signup', run);
    await store.record('signup', { email: 'bob@example.com' }, { actor: { type: 'User', id: 8 } });
    await store.record('signup', { email: 'ann@example.com' }, { target: USER });
    await flush();
    await store.record('signup', { email: 'ann@example.com', slow: true }, { actor: USER });
    await until(() => started.length > 0);
    await store.erase(USER, { keys: ['email'] });
    gate.abort();
    await flush();
    const letters = await store.outbox.failed('mail');
    expect(letters.map(({ error }) => error)).toEqual([
      expect.stringContaining('bob@example.com'),
      ...Array(2).fill(expect.stringContaining('was erased')),
    ]);
    const stored = [
      await store.events.all(),
      await store.outbox.status(),
      await runSql(url, 'SELECT last_error FROM eventrail_deliveries'),
    ];
    expect(JSON.stringify(stored)).not.toMatch(/ann@|a-private/);

    await store.delete(letters[0].id);
    expect((await store.outbox.failed('mail'))[0]).toMatchObject({ event: undefined, error: letters[1].error });
  });

  it('takes over a lease, and a retry, from before the clock stepped back', async () => {
    const { store, url, flush } = await freshBus(provider);
    const got = [];
    await (await store.handle('mail', 'a', () => {})).stop();
    for (const at of range(2)) await store.record('a', { at });
    const tomorrow = (Date.now() + 86_400_000) * 1000;
    await runSql(
      url,
      `UPDATE eventrail_deliveries SET state = 'running', holder = 'gone' WHERE seq = 1`,
      `UPDATE eventrail_deliveries SET state = 'retry', due_us = ${tomorrow} WHERE seq = 2`,
      `UPDATE eventrail_routes SET holder = '{"gone":${tomorrow}}' WHERE name = 'mail'`,
    );
    await store.handle('mail', 'a', ({ payload }) => got.push(payload.at));
    await flush();
    expect(got.sort()).toEqual([0, 1]);
  });
});

describe.each(SERVERS)('a transaction on %s', (provider) => {
  it.each(['RepeatableRead', 'Serializable'])(
    'at %s owes its events, once, to a handler that is younger than its snapshot',
    async (isolationLevel) => {
      const { reporter, subscriber, store, url, errors } = await freshBus(provider);
      const [worker, got] = [await joinBus(url), []];
      for (const name of ['first', 'second']) {
        const work = async () => {
          await store.find('none');
          await worker.reporter.detached(() =>
            worker.store.handle(name, 'a', ({ payload }) => got.push(`${name} ${payload.during}`)),
          );
          reporter.notify('a', { during: name });
        };
        await subscriber.transaction(work, { isolationLevel });
      }
      await worker.flush();
      expect([got.sort(), errors]).toEqual([['first first', 'first second', 'second second'], []]);
    },
  );
});

describe('a handler', () => {
  it('leaves the cause of its error in the dead letter', async () => {
    const { store, flush } = await freshBus();
    await store.handle('mail', 'a', () => Promise.reject(new Error('fetch failed', { cause: new Error('refused') })), {
      attempts: 1,
    });
    await store.record('a');
    await flush();
    expect(await store.outbox.failed('mail')).toMatchObject([{ error: 'fetch failed (caused by: refused)' }]);
  });

  it(`runs with its event's context, actor and tags, as its child, and leaves nothing to the next run`, async () => {
    const web = await freshBus('sqlite', { reporter: { context: { service: 'web', region: 'eu' } } });
    const { store, reporter, flush, events } = await joinBus(web.url, { reporter: { context: { service: 'worker' } } });
    const run = async () => {
      await sleep(1);
      reporter.notify('mail.queued');
      reporter.setContext({ leaked: true });
    };
    await reporter.withContext({ registrar: true }, () => store.handle('mail', 'signup', run));
    const first = await web.reporter.withContext({ requestId: 'r1' }, () => {
      web.reporter.setActor(USER);
      return web.reporter.tagged('api', () => web.store.record('signup'));
    });
    const second = await web.store.record('signup');
    await flush();
    const chain = (id) => ({
      service: 'worker',
      region: 'eu',
      handlerName: 'mail',
      handlerDepth: 1,
      handlerOrigin: id,
    });
    expect(events.map(({ context, actor, tags, parentId }) => ({ context, actor, tags, parentId }))).toEqual([
      { context: { ...chain(first.id), requestId: 'r1' }, actor: USER, tags: { api: true }, parentId: first.id },
      { context: chain(second.id), actor: undefined, tags: {}, parentId: second.id },
    ]);
    expect((await store.tree(first.id)).children).toMatchObject([{ event: { name: 'mail.queued' } }]);
  });

  it('flush waits for a chain through handlers and listeners, and an assertion sees its events', async () => {
    const { store, reporter, flush } = await freshBus();
    await store.handle('one', 'a', () => sleep(20).then(() => reporter.notify('b')));
    reporter.on('b', () => sleep(20).then(() => reporter.notify('c')));
    await store.handle('two', 'c', async () => {
      await reporter.flush();
      reporter.notify('d');
    });
    await assertEventReported('d', { reporter }, () => (reporter.notify('a'), flush()));
    expect(await store.events.named('d').count()).toBe(1);
  });

  it('flush ends while new events keep coming', async () => {
    const { store, reporter, flush } = await freshBus();
    let [runs, isBusy] = [0, true];
    await store.handle('one', 'a', () => sleep(2).then(() => (runs++, reporter.notify('b'))));
    await store.handle('two', 'b', () => {});
    const traffic = (async () => {
      while (isBusy) await store.record('a').then(() => sleep(10));
    })();
    await until(() => runs > 5);
    await expect(flush().finally(() => (isBusy = false))).resolves.toBeUndefined();
    await traffic;
  });

  it('works on a store with no subscriber, where a rollback still takes its events back', async () => {
    const { reporter, names } = recordingReporter();
    const store: any = await openStore({ url: await freshDatabase(), reporter });
    onTestFinished(() => store.close());
    const run = (_, { attempt }) => (reporter.notify(`try.${attempt}`), attempt === 1 && fail('later')());
    await store.handle('mail', 'a', run, { transaction: true, retryDelayMs: 5 });
    await store.record('a');
    await until(() => names().length > 1);
    await reporter.flush();
    expect(names()).toEqual(['a', 'try.2']);
  });

  it('is told of its timeout, and one that ignores it holds up no other', async () => {
    const { store, flush } = await freshBus();
    const signals = [];
    await store.handle(
      'mail',
      '*',
      ({ name }, { signal }) => signals.push(signal) && name === 'stuck' && new Promise(() => {}),
      { timeoutMs: 100, ...HOUR },
    );
    for (const name of ['stuck', 'fine']) await store.record(name);
    await flush();
    expect(signals.map(({ reason }) => reason?.message)).toEqual(['It did not finish in 100 ms.', undefined]);
  });

  it('is told of a shutdown, and its event then goes to another process with no attempt lost', async () => {
    const { store, url, errors } = await freshBus();
    const runs = [];
    await store.handle('mail', 'a', (_, { signal }) => (runs.push('first'), sleep(60_000, 0, { signal })), {
      attempts: 1,
    });
    await store.record('a');
    await until(() => runs.length > 0);
    await store.close();
    expect(await runSql(url, 'SELECT state, crashes FROM eventrail_deliveries')).toEqual([
      { state: 'new', crashes: 0 },
    ]);
    const next = await joinBus(url);
    await next.store.handle('mail', 'a', (_, { attempt }) => runs.push(attempt));
    await next.flush();
    expect([runs, errors]).toEqual([['first', 1], []]);
  });

  it('keeps its event for longer than the lease, while it is alive', async () => {
    const first = await freshBus();
    const [second, runs] = [await joinBus(first.url), []];
    for (const { store } of [first, second]) await store.handle('slow', 'a', () => (runs.push(1), sleep(6000)));
    await first.store.record('a');
    await second.flush();
    expect(runs).toEqual([1]);
  });

  it.each([
    [1, 100],
    [2, 1200],
  ])('that reports %i of its own events for each is cut off', async (children, mostRuns) => {
    const { store, reporter, flush } = await freshBus();
    let runs = 0;
    await store.handle('echo', 'ping', () => (runs++, range(children).forEach(() => reporter.notify('ping'))));
    reporter.notify('ping');
    await flush();
    expect(runs).toBeGreaterThanOrEqual(100);
    expect(runs).toBeLessThanOrEqual(mostRuns);
    expect((await store.outbox.failed('echo'))[0].error).toContain('keeps reporting in answer to its own events');
  });

  it('a wide chain is no loop, and handlers that fail on each other’s failures stop', async () => {
    const { store, reporter, flush } = await freshBus();
    let leaves = 0;
    for (const at of range(3))
      await store.handle(`step${at}`, `s${at}`, () =>
        range(at === 2 ? 1500 : 1).forEach(() => reporter.notify(`s${at + 1}`)),
      );
    await store.handle('leaf', 's3', () => leaves++);
    for (const name of ['x', 'y']) await store.handle(name, ['s0', 'eventrail.*'], fail('no'), { attempts: 1 });
    reporter.notify('s0');
    await flush();
    expect([leaves, await store.events.named('eventrail.handler.failed').count()]).toEqual([1500, 2]);
  });

  it('a payload that fails its schema is a dead letter at once, but not one that storing has changed', async () => {
    class Money {
      cents = 5;
    }
    const payload = z.strictObject({
      email: z.email(),
      count: z.int().refine((count) => count > 0),
      at: z.date(),
      big: z.bigint(),
      price: z.instanceof(Money),
      tags: z.set(z.string()),
      token: z.uuid(),
      credentials: z.object({ pin: z.number() }),
      pseudonymous: z.number(),
      absent: z.unknown(),
      gaps: z.array(z.number().optional()),
      link: z.union([z.instanceof(URL), z.number()]),
    });
    const catalog = defineEvents({ signup: { payload }, count: { payload: z.number() }, bare: { payload: z.void() } });
    const pseudonymize = { keys: ['pseudonymous'], secret: 'a secret that is long enough' };
    const { store, flush } = await freshBus('sqlite', {
      reporter: { catalog, pseudonymize, filterParameters: ['credentials'] },
    });
    const good = {
      email: 'a@example.com',
      count: 1,
      at: new Date(),
      big: 1n,
      price: new Money(),
      tags: new Set(['a']),
      token: crypto.randomUUID(),
      credentials: { pin: 1 },
      pseudonymous: 4,
      absent: undefined,
      gaps: [1, undefined],
      link: new URL('https://example.com'),
    };
    const got = [];
    await store.handle('all', ['signup', 'count', 'bare'], ({ name }) => got.push(name));
    await store.record('signup', good, new Error('as the third argument'));
    await store.record('count', 5);
    await store.record('bare');
    for (const wrong of [{ email: 'nobody' }, { email: undefined }, { count: 0 }])
      await store.record('signup', { ...good, ...wrong });
    await store.record('count', 'five');
    await flush();
    expect(got).toEqual(['signup', 'count', 'bare']);
    expect((await store.outbox.failed('all')).map(({ error, attempts }) => `${attempts} ${error}`)).toEqual([
      '1 Invalid payload for "signup": email: expected the format email.',
      '1 Invalid payload for "signup": email: expected string.',
      '1 Invalid payload for "signup": count: expected a value that passes its custom check.',
      '1 Invalid payload for "count": the payload: expected number.',
    ]);
  });

  it('tells of an event that was purged before it ran', async () => {
    const { store, flush, errors, statusOf } = await freshBus();
    await (await store.handle('mail', 'a', () => {})).stop();
    await store.delete((await store.record('a')).id);
    await store.handle('mail', 'a', fail('never'));
    await flush();
    expect([errors.map(({ message }) => message), (await statusOf('mail')).backlog]).toEqual([
      ['The handler "mail": 1 event had been deleted or purged before delivery.'],
      0,
    ]);
  });

  it('names its missing tables, and the store goes on without them', async () => {
    const { url } = await freshBus();
    const { store } = await joinBus(url, { migrate: false });
    await expect(store.handle('mail', 'a', () => {})).rejects.toThrow('--feature bus');
    await store.migrate({ features: ['bus'] });
    await runSql(url, 'DROP TABLE eventrail_routes');
    await expect(store.handle('mail', 'a', () => {})).rejects.toThrow(/eventrail_routes is missing.*--feature bus/);
    expect((await store.record('a')).name).toBe('a');
  });

  it.each([
    [['a b', 'a', () => {}], 'up to 100 letters'],
    [['mail', () => {}], 'takes its own name'],
    [['mail', [], () => {}], 'needs the names of events'],
    [['mail', 'a', () => {}, { transaction: { isolationLevel: 'serializable' } }], 'one of ReadUncommitted'],
    [['mail', 7, () => {}], 'name pattern'],
    [['mail', 'a', () => {}, { attempts: 0 }], '"attempts" of handle() must be a whole number from 1'],
    [['mail', 'a', () => {}, { retries: 3 }], 'Unknown option "retries"'],
    [['mail', 'a', () => {}, { filter: 'tenant=7' }], 'tenant'],
    [['mail', 'a', () => {}, { filter: 'since=1h' }], 'takes no time'],
    [['mail', 'a', () => {}, { transaction: { level: 1 } }], 'Unknown option "level"'],
  ])('refuses %o', async (call, message) => {
    const { store } = await freshBus();
    await expect(store.handle(...call)).rejects.toMatchObject({
      name: 'QueryError',
      message: expect.stringContaining(message),
    });
    expect(await store.outbox.status()).toEqual([]);
  });
});
