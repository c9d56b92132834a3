import { once } from 'node:events';
import { createServer, get } from 'node:http';
import axios from 'axios';
import { trackFetch } from 'eventrail/channels';
import { HttpSubscriber } from 'eventrail/network';
import { describe, expect, onTestFinished, test } from 'vitest';
import { runScript } from '../support/programs.js';
import { recordingReporter } from '../support/recording.js';
import { listen } from './requests/harness.js';

async function serve() {
  const ids = [];
  const server = createServer((request, response) => {
    const { pathname, searchParams } = new URL(request.url, 'http://any');
    ids.push(request.headers['x-request-id'] ?? request.headers['x-trace']);
    if (pathname === '/drop') request.socket.destroy();
    else if (pathname === '/moved') response.writeHead(302, { location: searchParams.get('to') }).end();
    else if (pathname !== '/hang') response.writeHead(pathname === '/missing' ? 404 : 200).end('ok');
  });
  const host = `127.0.0.1:${await listen(server)}`;
  return { server, host, ids, origin: `http://${host}` };
}

function track(options = {}) {
  const recording = recordingReporter();
  onTestFinished(trackFetch({ reporter: recording.reporter, ...options }));
  return recording;
}

const viaAxios = (url, headers = {}) => axios.get(url, { headers, proxy: false, validateStatus: null });
const viaFetch = async (url, headers = {}) => (await fetch(url, { headers })).text();

describe('a call through node:http', () => {
  test('is an event in the context of its caller, with no secret, and counts in the totals', async () => {
    const { origin, host } = await serve();
    const { reporter, events } = track({ routes: ['/hooks/:token'] });
    const call = (user, path) => reporter.withContext({ user }, () => viaAxios(origin + path).catch(() => {}));
    await reporter.measure('all', async () => {
      for (const [user, path] of ['/hooks/s3cret?key=s3cret', '/missing', '/drop'].entries()) await call(user, path);
    });
    expect(events).toMatchObject([
      {
        name: 'http.fetch',
        level: 'info',
        context: { user: 0 },
        payload: { method: 'GET', host, path: '/hooks/[FILTERED]', status: 200 },
      },
      { level: 'warn', context: { user: 1 }, payload: { status: 404 } },
      { level: 'warn', context: { user: 2 }, payload: { error: { code: 'ECONNRESET' } } },
      { payload: { fetches: 3 } },
    ]);
    expect(JSON.stringify(events)).not.toContain('s3cret');
  });

  test('that is aborted is one event', async () => {
    const { origin, server } = await serve();
    const { events } = track();
    const request = get(`${origin}/hang`);
    await once(server, 'request');
    await once(request.destroy(), 'error');
    expect(events).toMatchObject([{ level: 'warn', payload: { path: '/hang', error: {} } }]);
  });

  test(`is left out with http: false, for an ignored host, and if it is eventrail's own`, async () => {
    const { origin, host, ids } = await serve();
    const [off, ignoring, own] = [track({ http: false }), track({ ignore: host }), track()];
    own.reporter.subscribe(new HttpSubscriber({ url: origin }));
    await viaAxios(origin);
    await own.reporter.close();
    expect([off.names(), ignoring.names(), own.names(), ids.length]).toEqual([[], [], ['http.fetch'], 2]);
  });

  test('with no listeners behaves as before: its response is dropped, and its error is thrown', async () => {
    const { origin } = await serve();
    const run = (path) =>
      runScript(
        `import { get } from 'node:http'; import { trackFetch } from 'eventrail/channels'; trackFetch(); get('${origin}${path}');`,
      );
    expect([(await run('/')).code, await run('/drop')]).toMatchObject([
      0,
      { code: 1, stderr: expect.stringContaining('socket hang up') },
    ]);
  });
});

describe.each([viaFetch, viaAxios])('passRequestId %o', (send) => {
  test('sends the id to the listed hosts alone, also after a redirect, and leaves a header that the call has', async () => {
    const [listed, other] = [await serve(), await serve()];
    const { reporter } = track({ passRequestId: [listed.host], ignore: listed.host });
    await reporter.withContext({ requestId: 'r-1' }, async () => {
      await send(`${listed.origin}/moved?to=${other.origin}`);
      await send(listed.origin, { 'X-Request-Id': 'own' });
    });
    await send(listed.origin);
    await reporter.withContext({ requestId: 'a\r\nb: c' }, () => send(listed.origin));
    expect([listed.ids, other.ids]).toEqual([['r-1', 'own', undefined, undefined], [undefined]]);
  });

  test('takes the name of the header', async () => {
    const { origin, ids } = await serve();
    const { reporter, errors } = track({ passRequestId: '127.0.0.1:*', requestIdHeader: 'X-Trace' });
    await reporter.withContext({ requestId: 7 }, () => send(origin));
    expect([ids, errors]).toEqual([['7'], []]);
  });
});

test('a Host header does not make a server pass for a listed one', async () => {
  const { origin, ids } = await serve();
  const { reporter, events } = track({ passRequestId: 'shop.test' });
  await reporter.withContext({ requestId: 'r1' }, () => viaAxios(origin, { host: 'shop.test' }));
  expect([ids, events[0].payload.host]).toEqual([[undefined], '127.0.0.1']);
});
