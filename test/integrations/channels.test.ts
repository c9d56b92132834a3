import { channel } from 'node:diagnostics_channel';
import { createServer } from 'node:http';
import { trackFetch, watchChannel } from 'eventrail/channels';
import { BatchingSubscriber } from 'eventrail/delivery';
import { requestEvents } from 'eventrail/http';
import { runJob } from 'eventrail/jobs';
import { describe, expect, onTestFinished, test } from 'vitest';
import { runScript } from '../support/programs.js';
import { recordingReporter } from '../support/recording.js';
import { clientOf, listen, watchRequests } from './requests/harness.js';

describe('trackFetch', () => {
  async function open(options = {}) {
    const watched = watchRequests();
    const server = createServer((req, res) => {
      if (req.url === '/drop') return req.socket.destroy();
      res.writeEarlyHints({ link: '</a.css>; rel=preload' });
      res.writeHead(req.url === '/missing' ? 404 : 200).end('ok');
    });
    const host = `127.0.0.1:${await listen(server)}`;
    const stop = trackFetch({ reporter: watched.reporter, ...options });
    onTestFinished(stop);
    const get = async (path) => (await fetch(`http://${host}${path}`)).text();
    return { ...watched, host, get, stop };
  }

  test('a call gives host, path, status and duration, and no secret', async () => {
    const { get, host, only } = await open({ routes: ['/hooks/:token'] });
    await get('/hooks/s3cret?key=s3cret');
    const event = await only('http.fetch');
    expect(event).toMatchObject({ level: 'info', durationMs: expect.any(Number) });
    expect(event.payload).toEqual({
      method: 'GET',
      host,
      path: '/hooks/[FILTERED]',
      route: '/hooks/:token',
      status: 200,
    });
  });

  test('a bad status and a lost connection are warnings', async () => {
    const { get, events } = await open({ level: 'debug' });
    await get('/fine');
    await get('/missing');
    await expect(get('/drop')).rejects.toThrow();
    expect(events).toMatchObject([
      { level: 'warn', payload: { status: 404 } },
      { level: 'warn', payload: { path: '/drop', error: { code: 'UND_ERR_SOCKET' } } },
    ]);
  });

  test('calls are summed into their own request over reused sockets, even from a measured block', async () => {
    const { get, reporter, requests, named } = await open();
    const listener = requestEvents({ reporter })(async (req, res) => {
      await get(req.url);
      for (let left = Number(req.url.slice(1)); left > 1; left--) await reporter.measure('step', () => get(req.url));
      res.end();
    });
    const { send } = clientOf(await listen(createServer(listener)));
    await Promise.all([1, 2, 3, 4, 5].map((count) => send(`/${count}`)));
    for (const { payload, context } of await requests(5)) {
      const own = named('http.fetch').filter((event) => event.context.requestId === context.requestId);
      expect(own.map((event) => event.payload.path)).toEqual(Array(Number(payload.path.slice(1))).fill(payload.path));
      expect(payload.fetches).toBe(own.length);
      expect(payload.fetchMs).toBeCloseTo(own.reduce((sum, event) => sum + event.durationMs, 0));
    }
    expect(named('step').map(({ payload }) => payload.fetches)).toEqual(Array(10).fill(1));
  });

  test('deliveries are not reported, nor a call that a subscriber makes in answer to one', async () => {
    const { get, reporter, named } = await open();
    const answers = [];
    let delivered = 0;
    reporter.subscribe(new BatchingSubscriber(async (batch) => void (await get('/own'), (delivered += batch.length))));
    reporter.subscribe({ emit: () => void answers.push(get('/echo')) });
    await get('/app');
    await Promise.all(answers);
    await reporter.close();
    expect([delivered, answers.length]).toEqual([1, 1]);
    expect(named('http.fetch').map(({ payload }) => payload.path)).toEqual(['/app']);
  });

  test('a second call replaces the first, hosts can be ignored, and it can be stopped', async () => {
    const { get, reporter, events } = await open();
    trackFetch({ reporter, ignore: '127.0.0.1:*' });
    await get('/ignored');
    const stop = trackFetch({ reporter });
    await get('/once');
    stop();
    await get('/stopped');
    expect(events.map(({ payload }) => payload.path)).toEqual(['/once']);
  });
});

describe('watchChannel', () => {
  const lookups = channel('test:lookup');
  const watch = (map, reporter) => onTestFinished(watchChannel('test:lookup', map, { reporter }));

  test("a message becomes an event, a sum or nothing, in the publisher's scope", () => {
    const { reporter, events, names } = recordingReporter();
    watch((message) => message.report, reporter);
    runJob({ reporter, name: 'warm' }, () => {
      lookups.publish({ report: { add: { hits: 2 } } });
      lookups.publish({ report: { name: 'cache.missed', payload: { token: 't' }, level: 'warn', add: { hits: 1 } } });
      lookups.publish({ report: { durationMs: 4 } });
      lookups.publish({});
    });
    expect(names()).toEqual(['job.started', 'cache.missed', 'test:lookup', 'job.finished']);
    expect(events.slice(1)).toMatchObject([
      { level: 'warn', payload: { token: '[FILTERED]' }, context: { jobName: 'warm' } },
      { durationMs: 4 },
      { payload: { hits: 3 } },
    ]);
  });

  test('a map that throws, or returns a bare payload, is an error and no crash', () => {
    const { reporter, events, errors } = recordingReporter();
    watch((message) => message.inner.value, reporter);
    lookups.publish({});
    lookups.publish({ inner: { value: { key: 'a' } } });
    expect(errors.map(String)).toEqual([expect.stringContaining('TypeError'), expect.stringContaining('"key"')]);
    expect(events).toEqual([]);
  });

  test('a subscriber that publishes on the channel causes no loop', () => {
    const { reporter, events } = recordingReporter();
    watch(() => ({}), reporter);
    reporter.subscribe({ emit: () => lookups.publish({}) });
    lookups.publish({});
    expect(events).toHaveLength(1);
  });

  test('a watch that nobody holds outlives garbage collection', async () => {
    const script = `
      import { channel } from 'node:diagnostics_channel';
      import { reporter } from 'eventrail';
      import { watchChannel } from 'eventrail/channels';
      reporter.subscribe({ emit: ({ name }) => console.log(name) });
      watchChannel('late', () => ({}));
      await new Promise(setImmediate);
      gc();
      channel('late').publish({});`;
    expect((await runScript(script, { flags: ['--expose-gc'] })).stdout).toBe('late\n');
  });
});
