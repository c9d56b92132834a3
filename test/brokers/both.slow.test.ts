import { inspect } from 'node:util';
import { consume } from 'eventrail/consume';
import { describe, expect, test } from 'vitest';
import { down, range, until } from '../delivery/destination.js';
import { freshStore, runSql } from '../support/databases.js';
import { runScript } from '../support/programs.js';
import { drain, FRESH_STREAM, HAS, ownBroker, producer, SUBSCRIBERS, worker } from './brokers.js';

describe.each(['redis', 'nats'].filter((kind) => HAS[kind]))('through %s', (kind) => {
  const freshStream = FRESH_STREAM[kind];
  const script = (options) => `
    import { reporter } from 'eventrail';
    import { ${SUBSCRIBERS[kind].name} as Subscriber } from 'eventrail/${kind}';
    reporter.subscribe(new Subscriber(${JSON.stringify(options)}));
    reporter.notify('a');`;

  test('events sent before any worker ran reach the database unchanged, and leave the stream', async () => {
    const [place, { store, url }] = [await freshStream(), await freshStore()];
    const app = producer(place);
    app.reporter.warn('order.placed', { text: 'é😀\r\n' }, { actor: { type: 'User', id: 7 }, message: 'Hi' });
    await app.send(range(1200));
    expect(await place.length()).toBe(1201);
    expect(await worker(place, { db: url, untilEmpty: true }).done).toEqual({
      stored: 1201,
      duplicates: 0,
      setAside: 0,
    });
    expect(await store.events.all()).toEqual(app.events);
    await until(async () => expect(await place.length()).toBe(0));
    expect(app.errors).toEqual([]);
  });

  test('large events are read a few megabytes at a time', async () => {
    const place = await freshStream();
    await producer(place).send(range(90), { text: 'x'.repeat(200_000) });
    const sizes = [];
    const { stored } = await drain(place, { append: async (events) => (sizes.push(events.length), events.length) });
    expect(stored).toBe(90);
    expect(Math.max(...sizes)).toBeLessThan(50);
  });

  test('a message is not acknowledged before the commit, and another worker takes over from a stuck one', async () => {
    const [place, { store }] = [await freshStream(), await freshStore()];
    await producer(place).send(range(5));
    let resume;
    const append = (events) => new Promise((resolve) => (resume = () => resolve(store.append(events))));
    const stuck = worker(place, { store: { append }, takeOverAfterMs: 1000 });
    await until(() => expect(resume).toBeDefined());
    expect(await place.length()).toBe(5);
    expect(await drain(place, store, { takeOverAfterMs: 1000 })).toMatchObject({ stored: 5 });
    const stopped = stuck.stop();
    resume();
    expect(await stopped).toMatchObject({ stored: 0, setAside: 0 });
    expect(await store.events.count()).toBe(5);
  });

  test('two workers hold different batches at the same time', async () => {
    const [place, { store }] = [await freshStream(), await freshStore()];
    await producer(place).send(range(100));
    let holding = 0;
    const append = async (events) => (
      holding++,
      await until(() => expect(holding).toBeGreaterThan(1)),
      store.append(events)
    );
    const [a, b] = await Promise.all(range(2).map(() => drain(place, { append }, { maxBatchEvents: 10 })));
    expect([a.stored > 0, b.stored > 0, a.stored + b.stored, a.duplicates + b.duplicates]).toEqual([
      true,
      true,
      100,
      0,
    ]);
  });

  test('a worker waits out a database that is down, with one error', async () => {
    const [place, { store }] = [await freshStream(), await freshStore()];
    await producer(place).send(range(5));
    let attempts = 0;
    const { done, errors } = worker(place, {
      untilEmpty: true,
      store: { append: (all) => (++attempts < 3 ? down() : store.append(all)) },
    });
    expect([(await done).stored, errors.length]).toEqual([5, 1]);
  });

  test('a worker that stops while the database is down hands its batch back at once', async () => {
    const [place, { store }] = [await freshStream(), await freshStore()];
    await producer(place).send(range(5));
    const first = worker(place, { store: { append: down }, takeOverAfterMs: 3_600_000 });
    await until(() => expect(first.errors).toHaveLength(1));
    expect((await first.stop()).stored).toBe(0);
    expect((await drain(place, store, { takeOverAfterMs: 3_600_000 })).stored).toBe(5);
  });

  test('a closed store ends the worker, and loses nothing', async () => {
    const [place, { store }] = [await freshStream(), await freshStore()];
    await producer(place).send(range(5));
    await store.close();
    await expect(drain(place, store)).rejects.toMatchObject({ name: 'StoreClosedError' });
    expect(await place.length()).toBe(5);
  });

  test('messages that cannot be read are set aside whole, with the reason, and hold up no other', async () => {
    const [place, { store }] = [await freshStream(), await freshStore()];
    const app = producer(place);
    await app.send([0]);
    const bad = [
      ['{"password":"hunter2"', '1', 'It is not valid JSON.'],
      ['{"id":"a"}', '1', 'Its "timestamp" is missing.'],
      [Buffer.from([0xff, 0xfe]), '1', 'It is not UTF-8.'],
      ['{}', '2', 'It is of version 2, and this worker reads version 1.'],
      ['hello', undefined, 'It is not a message of eventrail.'],
    ];
    for (const [body, version] of bad) await place.put(body, version);
    await app.send([1]);
    const { done, errors } = worker(place, { store, untilEmpty: true });
    expect(await done).toEqual({ stored: 2, duplicates: 0, setAside: 5 });
    expect(await place.aside()).toEqual(bad.map(([body, , reason]) => ({ body: Buffer.from(body), reason })));
    expect(errors.map(({ message }) => message)).toEqual(
      bad.map(([, , reason]) => expect.stringContaining(`-unreadable. ${reason}`)),
    );
  });

  test('an event that the store refuses is set aside', async () => {
    const [place, { store, url }] = [await freshStream(), await freshStore()];
    const refuse = `WHEN NEW.name = 'refused' BEGIN SELECT RAISE(ABORT, 'not here'); END`;
    await runSql(url, `CREATE TRIGGER refuse BEFORE INSERT ON eventrail_events ${refuse}`);
    const app = producer(place);
    await app.send([0]);
    await place.put('not an event', '1');
    app.reporter.notify('refused');
    await app.send([1]);
    expect(await drain(place, store)).toEqual({ stored: 2, duplicates: 0, setAside: 2 });
    const [, { body, reason }] = await place.aside();
    expect([JSON.parse(body).name, reason]).toEqual(['refused', expect.stringContaining('Refused by')]);
  });

  test('a script that reports and simply ends delivers, and exits', async () => {
    const place = await freshStream();
    const { code, stderr } = await runScript(script({ url: place.url, stream: place.stream }));
    expect([code, stderr, await place.length()]).toEqual([0, '', 1]);
  });

  test('a script ends, and says what it lost, when the broker is gone or frozen', async () => {
    const broker = await ownBroker(kind);
    const run = () => runScript(script({ url: broker.url, exitTimeoutMs: 300, timeoutMs: 1000 }));
    const gone = await run();
    await broker.start();
    broker.signal('SIGSTOP');
    for (const { code, stderr } of [gone, await run()]) {
      expect([code, stderr]).toEqual([0, expect.stringContaining('exiting with 1 event lost')]);
    }
  });

  test('producers and workers carry on after the broker is killed and started again', async () => {
    const [broker, { store }] = [await ownBroker(kind), await freshStore()];
    await broker.start();
    const app = producer({ kind, url: broker.url });
    const running = worker(broker, { store, takeOverAfterMs: 1000 });
    await app.send(range(10));
    await until(async () => expect(await store.events.count()).toBe(10));
    await broker.kill();
    app.report(range(10, 10));
    await until(() => expect([app.errors.length, running.errors.length]).toEqual([1, 1]));
    await broker.start();
    await until(async () => expect(await store.events.count()).toBe(20));
    expect((await running.stop()).stored).toBe(20);
  });

  test('the password in a URL is used, and a wrong one is named but never shown', async () => {
    const login = { redis: ['--requirepass', 'p@ss,/word'], nats: ['--user', 'default', '--pass', 'p@ss,/word'] };
    const [broker, { store }] = [await ownBroker(kind, login[kind]), await freshStore()];
    await broker.start();
    const as = (password) => ({ kind, url: broker.url.replace('//', `//default:${encodeURIComponent(password)}@`) });
    await producer(as('p@ss,/word')).send([0]);
    expect((await drain(as('p@ss,/word'), store)).stored).toBe(1);
    const app = producer(as('hunter2'));
    app.report([1]);
    await until(() => expect(app.errors).toHaveLength(1));
    for (const error of [app.errors[0], await drain(as('hunter2'), store).catch((error) => error)]) {
      expect(error.message).toMatch(/WRONGPASS|Authorization Violation/);
      expect(inspect(error, { depth: 9 })).not.toContain('hunter2');
    }
  });

  test('a worker does not start without its broker', async () => {
    const broker = await ownBroker(kind);
    await expect(drain(broker, { append: down })).rejects.toThrow(new RegExp(`${broker.url}.*(ECONNREFUSED|refused)`));
  });
});

describe.each(['redis', 'nats'])('the %s subscriber refuses', (kind) => {
  test.each([
    [{}, 'must be a URL'],
    [{ url: 'http://ann:hunter2@example.invalid' }, 'must be a URL'],
    [{ url: `${kind}://ann:123/hunter2@example.invalid` }, 'percent-encoded'],
    [{ url: `${kind}://hunter2?x@example.invalid` }, 'percent-encoded'],
    [{ url: `${kind}://ann:hunter2%@example.invalid` }, 'percent-encoded'],
    [{ url: `${kind}://example.invalid`, stream: 'a.>' }, 'The stream of'],
    [{ url: `${kind}://example.invalid`, connectOptions: 5 }, 'connectOptions'],
    [{ url: `${kind}://example.invalid`, topic: 'a' }, 'Unknown option "topic"'],
  ])('%o', (options, message) => {
    expect(() => new SUBSCRIBERS[kind](options)).toThrow(message);
    expect(() => new SUBSCRIBERS[kind](options)).not.toThrow('hunter2');
  });
});

test.each([
  [{ from: 'amqp://example.invalid' }, 'redis://host or rediss://host or nats://host'],
  [{ store: undefined }, 'either db'],
  [{ db: 'file:events.db' }, 'either db'],
  [{ store: Promise.resolve() }, 'await openStore()'],
  [{ group: 'a b' }, 'The group of consume()'],
  [{ takeOverAfterMs: '30s' }, 'takeOverAfterMs'],
  [{ signal: new AbortController() }, 'an AbortSignal'],
  [{ workers: 2 }, 'Unknown option "workers"'],
])('consume refuses %o', async (options: any, message) => {
  await expect(consume({ from: 'redis://example.invalid', store: { append: down }, ...options })).rejects.toThrow(
    message,
  );
});
