import { once } from 'node:events';
import { createServer } from 'node:http';
import { setImmediate as turn } from 'node:timers/promises';
import pg from 'pg';
import { afterEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { requestEvents as fetchEvents } from 'eventrail/fetch';
import { requestEvents } from 'eventrail/http';
import { runJob } from 'eventrail/jobs';
import { PrismaSubscriber } from 'eventrail/prisma';
import { setup } from 'eventrail/setup';
import { SERVERS } from '../support/databases.ts';
import { recordingReporter } from '../support/recording.ts';
import { POSTGRES_URL } from '../support/services.ts';

afterEach(() => vi.useRealTimers());

/** Answers one request with `handle`, and resolves once its response has closed. */
async function serveOne(handle, path = '/') {
  let closed;
  const server = createServer((request, response) => {
    closed = once(response, 'close');
    handle(request, response);
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => void server.close());
  await (await fetch(`http://127.0.0.1:${(server.address() as any).port}${path}`)).text();
  await closed;
}

test("configure({ context }) keeps the process's identity unless it names a field", () => {
  const { reporter } = recordingReporter();
  setup({ reporter, console: false, reportCrashes: false, service: 'shop', release: '1', context: { old: 1 } });
  const { old, ...identity } = reporter.context;
  expect([old, Object.keys(identity)]).toEqual([1, ['service', 'environment', 'release', 'host', 'pid']]);
  reporter.configure({ context: { region: 'eu' } });
  expect(reporter.context).toEqual({ ...identity, region: 'eu' });
  reporter.configure({ context: { service: 'till', host: undefined } });
  reporter.configure({ context: undefined });
  expect(reporter.context).toEqual({ ...identity, service: 'till', host: undefined });
});

describe('detached', () => {
  test("leaves every reporter's scope, for its timers too, and changes none", async () => {
    const { reporter, events } = recordingReporter({ context: { service: 'shop' } });
    const other = recordingReporter();
    const tick = () => [reporter.notify('tick'), other.reporter.notify('tick')];
    const inRequest = async () => {
      reporter.setActor({ type: 'User', id: 7 });
      await reporter.detached(() => turn().then(tick));
      reporter.detached(() => reporter.setContext({ leaked: true }));
      return reporter.context;
    };
    const after = await other.reporter.tagged('other', () =>
      reporter.withContext({ user: 7 }, () => reporter.tagged('t', () => reporter.measure('m', inRequest))),
    );
    const { tags, context, actor, parentId } = events[0];
    expect({ tags, context, actor, parentId }).toEqual({ tags: {}, context: { service: 'shop' } });
    expect(other.events[0].tags).toEqual({});
    expect(after).toEqual({ service: 'shop', user: 7 });
  });

  test('is outside a transaction, so its events survive a rollback', async () => {
    const { reporter, names } = recordingReporter();
    const subscriber = new PrismaSubscriber({ url: ':memory:' });
    reporter.subscribe(subscriber);
    onTestFinished(() => reporter.close());
    const refused = subscriber.transaction(async () => {
      reporter.notify('inside');
      reporter.detached(() => reporter.notify('attempted'));
      throw new Error('Refused');
    });
    await expect(refused).rejects.toThrow('Refused');
    expect(names()).toEqual(['attempted']);
  });
});

describe('context that is used long after its end', () => {
  const UNITS = {
    'a node:http request': (reporter, fn) => serveOne((_, response) => (fn(), response.end())),
    'a request with requestEvents': (reporter, fn) =>
      serveOne((request, response) => requestEvents({ reporter })(request, response, () => (fn(), response.end()))),
    'an ignored fetch request': async (reporter, fn) => {
      const handler = fetchEvents({ reporter, ignore: '*' })(() => (fn(), new Response(null)));
      await handler(new Request('http://shop.test/'));
    },
    'a job': (reporter, fn) => runJob({ reporter, name: 'mail' }, fn),
  };
  const pass = (ms) => vi.setSystemTime(Date.now() + ms);

  describe.each([true, false])('with sourceLocation %s', (sourceLocation) => {
    test.each(Object.keys(UNITS))('of %s goes to onError once, with the call site and the remedy', async (kind) => {
      const { reporter, errors } = recordingReporter({ raiseOnError: true, sourceLocation });
      const ticks = [];
      for (const user of [1, 2]) {
        await UNITS[kind](reporter, () => {
          reporter.setContext({ user });
          ticks.push(reporter.bind(() => reporter.withContext({}, () => reporter.notify('tick'))));
        });
      }
      pass(50_000);
      ticks[0]();
      expect(errors).toEqual([]);
      pass(20_000);
      for (const tick of [...ticks, ...ticks]) expect(tick().name).toBe('tick');
      expect(errors.map(({ message }) => message)).toEqual([
        expect.stringMatching(/"tick" at test\/core\/context\.test\.ts:\d+ .*reporter\.detached\(\)/),
      ]);
    });
  });

  test('is no mistake if it is empty, was carried on purpose, or its request is still running', async () => {
    const { reporter, errors, names } = recordingReporter();
    const ticks = [];
    await serveOne((_, response) => (ticks.push(reporter.bind(() => reporter.notify('empty'))), response.end()));
    await serveOne((_, response) => {
      reporter.setContext({ user: 7 });
      ticks.push(reporter.bind(() => reporter.resume(reporter.carry(), () => reporter.notify('carried'))));
      pass(120_000);
      reporter.notify('running');
      response.end();
    });
    pass(120_000);
    for (const tick of ticks) tick();
    expect([names(), errors]).toEqual([['running', 'empty', 'carried'], []]);
  });
});

test.runIf(SERVERS.includes('postgresql'))(
  "a pg pool's callback runs in the flow that opened the connection, unless it is bound",
  async () => {
    const { reporter } = recordingReporter();
    const pool = new pg.Pool({ connectionString: POSTGRES_URL, max: 1 });
    onTestFinished(() => pool.end());
    const userSeenBy = (user, wrap) =>
      reporter.withContext(
        { user },
        () =>
          new Promise((resolve) =>
            pool.query(
              'SELECT 1',
              wrap(() => resolve(reporter.context.user)),
            ),
          ),
      );
    expect(await userSeenBy(1, (fn) => fn)).toBe(1);
    expect(await userSeenBy(2, (fn) => fn)).toBe(1);
    expect(await userSeenBy(3, (fn) => reporter.bind(fn))).toBe(3);
    expect(
      await reporter.withContext({ user: 4 }, async () => (await pool.query('SELECT 1'), reporter.context.user)),
    ).toBe(4);
  },
);

describe('enrich', () => {
  test("adds filtered fields to each event's context, over the unit's, and is not carried", () => {
    let calls = 0;
    const { reporter, events } = recordingReporter({ enrich: () => ({ call: ++calls, token: 't', user: undefined }) });
    const carried = reporter.withContext({ user: 7, call: 0 }, () => {
      reporter.debug('below the level');
      reporter.notify('a');
      reporter.measure('b', () => {});
      return reporter.carry();
    });
    expect(events.map(({ context }) => context)).toEqual(
      [1, 2].map((call) => ({ user: 7, call, token: '[FILTERED]' })),
    );
    expect(Object.isFrozen(events[0].context)).toBe(true);
    expect(carried.context).toEqual({ user: 7, call: 0 });
  });

  test.each([
    ['throws', () => JSON.parse(''), /failed: Unexpected end/],
    ['is async', () => Promise.reject(new Error()), /must be synchronous/],
  ])('that %s is reported once, and the events are delivered', (_, enrich, message) => {
    const { reporter, events, errors } = recordingReporter({ enrich, raiseOnError: true });
    reporter.notify('a');
    reporter.notify('b');
    expect(events).toHaveLength(2);
    expect(errors.map((error) => error.message)).toEqual([expect.stringMatching(message)]);
  });

  test('may read the context and report an event without calling itself', () => {
    const { reporter, events } = recordingReporter({ context: { a: 1 } });
    reporter.configure({ enrich: () => (reporter.notify('inner'), { b: reporter.context.a }) });
    reporter.notify('outer');
    expect(events.map(({ context }) => context)).toEqual([{ a: 1 }, { a: 1, b: 1 }]);
  });
});

test('requestEvents({ params: false }) leaves the parameters out, and still hides them elsewhere', async () => {
  const { reporter, events } = recordingReporter();
  const middleware = requestEvents({ reporter, params: false, body: true, routes: ['/reset/:token'] });
  await serveOne(
    (request, response) => middleware(Object.assign(request, { body: { a: 1 } }), response, () => response.end()),
    '/reset/hunter2?email=a',
  );
  expect(events[0].payload).toEqual({ method: 'GET', path: '/reset/[FILTERED]', route: '/reset/:token', status: 200 });
});
