import { once } from 'node:events';
import { createServer } from 'node:http';
import { connect } from 'node:net';
import { requestEvents, track } from 'eventrail/http';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { runScript } from '../../support/programs.js';
import { clientOf, eventually, listen, watchRequests } from './harness.js';

async function start(options = {}, reporterOptions = {}, handler: any = (req, res) => res.end()) {
  const watched = watchRequests(reporterOptions);
  const listener = requestEvents({ reporter: watched.reporter, ...options })((req, res) =>
    handler(req, res, watched.reporter),
  );
  const port = await listen(createServer(listener));
  const client = clientOf(port);
  async function eventOf(path, headers = {}) {
    watched.events.length = 0;
    await client.send(path, { headers });
    return watched.only();
  }
  return { ...watched, ...client, port, eventOf };
}

describe('headers', () => {
  test.each(['', 'a b', '<script>', '=cmd', '-1', 'é', 'a, b', 'x'.repeat(129)])(
    'the request id %j is replaced',
    async (id) => {
      const { eventOf } = await start();
      expect((await eventOf('/', { 'x-request-id': id })).context.requestId).toMatch(/^[\da-f-]{36}$/);
    },
  );

  test('the id can travel in another header, or in none', async () => {
    const headers = { 'x-request-id': 'a', 'x-correlation-id': 'b' };
    const renamed = await start({ requestIdHeader: 'X-Correlation-Id' });
    expect((await renamed.send('/', { headers })).headers).toMatchObject({ 'x-correlation-id': 'b' });
    const without = await start({ requestIdHeader: false });
    expect((await without.send('/', { headers })).headers['x-request-id']).toBeUndefined();
    expect((await without.only()).context.requestId).toHaveLength(36);
  });

  const [trace, span] = ['4bf92f3577b34da6a3ce929d0e0e4736', '00f067aa0ba902b7'];
  test.each([
    [`00-${trace}-${span}-00`, true],
    [`01-${trace}-${span}-01-more`, true],
    [`00-${trace}-${span}-01-more`, false],
    [`ff-${trace}-${span}-01`, false],
    [`00-${'0'.repeat(32)}-${span}-01`, false],
    [`00-${trace}-${'0'.repeat(16)}-01`, false],
    [`00-${trace.toUpperCase()}-${span}-01`, false],
    [`00-${trace}-${span}`, false],
  ])('the traceparent %s is valid: %s', async (traceparent, valid) => {
    const { traceId, spanId } = (await (await start()).eventOf('/', { traceparent })).context;
    expect([traceId, spanId]).toEqual(valid ? [trace, span] : [undefined, undefined]);
  });

  test.each([
    [true, '198.51.100.1, 10.0.0.2', '198.51.100.1'],
    [0, '198.51.100.1', '127.0.0.1'],
    [2, '192.0.2.1, 198.51.100.1, 10.0.0.2', '198.51.100.1'],
    ['loopback, 10.0.0.0/8', '192.0.2.1, 198.51.100.1, 10.0.0.2', '198.51.100.1'],
    [['10.0.0.0/8'], '198.51.100.1', '127.0.0.1'],
    [true, '<b>, 10.0.0.2', '10.0.0.2'],
    [true, '198.51.100.1:4711', '198.51.100.1'],
    [true, '[2001:db8::1]:4711', '2001:db8::1'],
    [true, '::ffff:198.51.100.1', '198.51.100.1'],
  ])('trustProxy %j with %j gives %s', async (trustProxy, forwarded, ip) => {
    const { eventOf } = await start({ trustProxy });
    expect((await eventOf('/', { 'x-forwarded-for': forwarded })).context.ip).toBe(ip);
  });

  test('a very long user agent is cut', async () => {
    const { eventOf } = await start();
    expect((await eventOf('/', { 'user-agent': 'x'.repeat(9000) })).context.userAgent).toHaveLength(512);
  });
});

describe('secrets in a URL', () => {
  test.each([
    '/?TOKEN=s3cret',
    '/?%74oken=s3cret',
    '/?%2574oken=s3cret',
    '/?api+key=s3cret',
    '/?a%5Bb%5D%5B%5D%5Bpassword%5D=s3cret',
    '/?a.secret=s3cret&a.secret=s3cret',
    '/?bad=%E0%A4%A&%74oken%zz=s3cret',
    '/?a=1;token=s3cret',
    '/?token%3Ds3cret',
    '/??token=s3cret',
    '/?{"password":"s3cret"}',
    '/?filter=%7B%22password%22%3A%22s3cret%22%7D',
    '/?next=https%3A%2F%2Fme%3As3cret%40example.com',
    '/?next=%2Fa%3Fnext%3D%252Fb%253Ftoken%253Ds3cret',
    '/a#access_token=s3cret',
    '/a;token=s3cret/b',
    '/a&token=s3cret',
    '/files/a%3Ftoken%3Ds3cret',
    '/files/token=s3cret',
    '/proxy/https://me:s3cret@example.com/',
    '/files/https://me:s3cret@example.com/',
    '/keys/s3cret/and/s3cret-too',
    'http://me:s3cret@example.com/a?token=s3cret',
  ])('%s leaves none', async (path) => {
    const { eventOf, everything } = await start({ routes: ['/files/*rest', '/keys/*apiKey'] });
    await eventOf(path);
    expect(everything()).not.toContain('s3cret');
  });

  test('however the letters of a key are escaped, its value is hidden and its neighbour kept', async () => {
    const { eventOf, everything } = await start();
    const escapes = ['', '%', '%25'];
    const spelt = (word) =>
      fc.tuple(
        ...[...word].map((c) => fc.constantFrom(...escapes.map((e) => (e ? e + c.charCodeAt(0).toString(16) : c)))),
      );
    const key = fc.constantFrom('password', 'accessToken', 'u[0][api_key]', 'x-secret').chain(spelt);
    const hides = fc.asyncProperty(key, async (letters) => {
      expect((await eventOf(`/?page=2&${letters.join('')}=s3cret`)).payload.params.page).toBe('2');
      expect(everything()).not.toContain('s3cret');
    });
    await fc.assert(hides, { seed: 6, numRuns: 60 });
  });

  test("the reporter's own rules count, in the query and in the route", async () => {
    const rules = { filterParameters: ['code', /^card\.ref$/], filterSecrets: { except: ['token'] } };
    const { eventOf } = await start({ routes: ['/v1/:code/:token'] }, rules);
    expect((await eventOf('/v1/1/open?card[ref]=12&ref=34')).payload).toMatchObject({
      path: '/v1/[FILTERED]/open',
      params: { code: '[FILTERED]', token: 'open', 'card[ref]': '[FILTERED]', ref: '34' },
    });
  });

  test('harmless URLs stay as they are, and __proto__ is only a key', async () => {
    const { eventOf } = await start();
    const { path, params } = (await eventOf('//a%20b/@me/x=1?__proto__=1&constructor=2&q=caf%C3%A9&flag')).payload;
    expect(path).toBe('//a%20b/@me/x=1');
    expect(JSON.stringify(params)).toBe('{"__proto__":"1","constructor":"2","q":"café","flag":""}');
  });
});

describe('connections', () => {
  test('pipelined requests that lose their socket each give one aborted event', async () => {
    const { port, requests, named } = await start({}, {}, (req, res, reporter) => {
      reporter.notify('arrived');
      if (req.url === '/answered') res.end();
    });
    const socket = connect(port, '127.0.0.1');
    socket.write(['/open', '/answered', '/last'].map((path) => `GET ${path} HTTP/1.1\r\nHost: a\r\n\r\n`).join(''));
    await eventually(() => expect(named('arrived')).toHaveLength(3));
    socket.destroy();
    for (const { payload } of await requests(3)) expect([payload.aborted, payload.status]).toEqual([true, undefined]);
  });

  test('a status that was written but never sent is not reported', async () => {
    const { open, only } = await start({}, {}, (req, res, reporter) => (res.writeHead(200), reporter.notify('head')));
    const { hangUp } = open('/');
    await only('head');
    hangUp();
    expect((await only()).payload).toEqual({ method: 'GET', path: '/', aborted: true, params: {} });
  });

  test('a response on a connection that then closes is not aborted', async () => {
    const { eventOf } = await start({}, {}, (req, res) => res.end(Buffer.alloc(5_000_000)));
    expect((await eventOf('/', { connection: 'close' })).payload.aborted).toBeUndefined();
  });

  test('a client that left before the middleware ran still gives its event', async () => {
    const { reporter, only } = watchRequests();
    const server = createServer((req, res) => res.on('close', () => requestEvents({ reporter })(req, res)));
    const { hangUp } = clientOf(await listen(server)).open('/early');
    await once(server, 'request');
    hangUp();
    expect((await only()).payload).toEqual({ method: 'GET', path: '/early', aborted: true, params: {} });
  });

  test("a bare handler's uncaught throw still ends the process, after the request's event", async () => {
    const { code, stdout, stderr } = await runScript(`
      import { writeSync } from 'node:fs';
      import { createServer, get } from 'node:http';
      import { reporter } from 'eventrail';
      import { requestEvents } from 'eventrail/http';
      reporter.subscribe({ emit: ({ level, payload }) => void writeSync(1, level + ' ' + payload.error.message) });
      const server = createServer(requestEvents()(async () => { throw new Error('Boom'); }));
      server.listen(0, '127.0.0.1', () => get('http://127.0.0.1:' + server.address().port));
    `);
    expect({ code, stdout }).toEqual({ code: 1, stdout: 'error Boom' });
    expect(stderr).toContain('Boom');
  });
});

describe('options', () => {
  test.each([
    [{ trustproxy: true }, /Unknown option "trustproxy"/],
    [{ trustProxy: 'nowhere' }, /"trustProxy" must be .*nowhere/],
    [{ trustProxy: -1 }, /"trustProxy" must be/],
    [{ actor: { type: 'User', id: 1 } }, /"actor" .* must be a function/],
    [{ ignore: [404] }, /"ignore"/],
    [{ routes: ['orders/:id'] }, /"routes"/],
    [{ routes: ['/*/a'] }, /"routes"/],
    [{ requestIdHeader: 'a b' }, /"requestIdHeader"/],
    [{ reporter: {} }, /must be a Reporter/],
    [() => {}, /call requestEvents\(\) first/],
    [{ url: '/', method: 'GET' }, /call requestEvents\(\) first/],
  ])('%j is refused at once', (options, message) => {
    expect(() => requestEvents(options as any)).toThrow(message);
  });

  test('track refuses a missing name, an unknown option and an unknown level', () => {
    expect(() => track({} as any)).toThrow(/name first/);
    expect(() => track('a', { unless: true } as any)).toThrow(/Unknown option "unless"/);
    expect(() => track('a', { level: 'loud' } as any)).toThrow(/Unknown level "loud"/);
  });

  test('an asynchronous option is named in an error, and ignores nothing', async () => {
    const { eventOf, errors } = await start({ ignore: () => Promise.reject(new Error('late')) });
    await eventOf('/');
    expect(errors.map(String)).toEqual([expect.stringContaining('"ignore" must be synchronous')]);
  });

  test('setActor wins over the option, which may throw until somebody has signed in', async () => {
    const { eventOf, errors, events } = await start({ actor: (req) => req.session.user }, {}, (req, res, reporter) => {
      reporter.notify('before');
      req.session = { user: { type: 'User', id: 1 } };
      reporter.notify('after');
      reporter.setActor({ type: 'Admin', id: 2 });
      res.end();
    });
    await eventOf('/');
    expect(events.map(({ actor }) => actor?.type)).toEqual([undefined, 'User', 'Admin']);
    expect(errors).toEqual([]);
  });
});
