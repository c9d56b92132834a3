import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { FRAMEWORKS } from './apps.js';
import { eventually, openShop, postJson } from './harness.js';

const actor = (request) => ({ type: 'User', id: request.user?.id });
const TRACE_ID = '4bf92f3577b34da6a3ce929d0e0e4736';

describe.each(FRAMEWORKS)('$title', (framework) => {
  const { bare } = framework;
  // Without Node's objects, a fetch handler never learns what its server answers for a throw.
  const seesAnswerToThrow = !(bare && framework.name.startsWith('fetch'));

  test('a request gives one event, which is the parent of those inside it', async () => {
    const { send, only, errors } = await openShop(framework);
    const response = await send('/orders/7?tab=a+b&x=1&x=2', { headers: { 'user-agent': 'tester' } });
    const event = await only();
    expect(response).toMatchObject({ status: 200, text: 'order' });
    expect(event).toMatchObject({ level: 'info', source: 'http', durationMs: expect.any(Number) });
    expect(event.payload).toEqual({
      method: 'GET',
      path: '/orders/7',
      route: '/orders/:id',
      status: 200,
      params: { id: '7', tab: 'a b', x: ['1', '2'] },
      cache: 'miss',
    });
    expect(event.context).toEqual({
      requestId: response.headers['x-request-id'],
      userAgent: 'tester',
      ip: bare ? undefined : '127.0.0.1',
    });
    expect(event.context.requestId).toMatch(/^[\da-f-]{36}$/);
    expect(await only('order.loaded')).toMatchObject({ parentId: event.id, context: event.context });
    expect(errors).toEqual([]);
  });

  test('the route has the patterns of its mount points, even when a value looks like one', async () => {
    const { send, only } = await openShop(framework);
    await send('/orgs/orgs/teams/teams/members');
    const { route, params } = (await only()).payload;
    expect({ route, params }).toEqual({
      route: '/orgs/:org/teams/:team/members',
      params: { org: 'orgs', team: 'teams' },
    });
  });

  test('a 404 is a warning with no route', async () => {
    const { send, only } = await openShop(framework);
    const { headers } = await send('/nowhere');
    const { level, payload, context } = await only();
    expect(level).toBe('warn');
    expect(payload).toEqual({ method: 'GET', path: '/nowhere', status: 404, params: {} });
    expect(headers['x-request-id']).toBe(context.requestId);
  });

  test('the level follows the status', async () => {
    const { send, requests } = await openShop(framework);
    for (const code of [302, 400, 499, 500]) await send(`/status/${code}`);
    const levels = Object.fromEntries((await requests(4)).map(({ level, payload }) => [payload.status, level]));
    expect(levels).toEqual({ 302: 'info', 400: 'warn', 499: 'warn', 500: 'error' });
  });

  test("a handler's throw is in the event, and the framework still answers for it", async () => {
    const { send, only } = await openShop(framework);
    const response = await send('/throw');
    const { level, payload, context } = await only();
    expect(response.status).toBe(500);
    expect(level).toBe('error');
    expect(payload).toMatchObject({ route: '/throw', error: { name: 'RangeError', message: 'Out of stock' } });
    expect(payload.status).toBe(seesAnswerToThrow ? 500 : undefined);
    expect(payload.aborted).toBeUndefined();
    if (seesAnswerToThrow) expect(response.headers['x-request-id']).toBe(context.requestId);
  });

  test("errorContext in the framework's error handler knows where the error came from", async () => {
    const { send, requests, shop } = await openShop(framework, { actor });
    await send('/reject', { headers: { 'x-user': '5', 'x-request-id': 'a' } });
    await send('/throw', { headers: { 'x-request-id': 'b' } });
    expect((await requests(2))[0].payload.error.message).toBe('Card declined');
    expect(shop.tracked).toMatchObject([
      { tags: { payment: true }, context: { requestId: 'a', step: 'charge' }, actor: { type: 'User', id: '5' } },
      { context: { requestId: 'b' } },
    ]);
    expect(shop.tracked[1].tags).toEqual({});
  });

  test('a streamed response is reported when its last chunk has gone', async () => {
    const { open, only, named, shop } = await openShop(framework);
    const { stream } = await open('/stream').response;
    await once(stream, 'readable');
    expect(named('http.request')).toEqual([]);
    shop.release();
    expect(await text(stream)).toBe('first,second');
    const event = await only();
    expect(event.payload).toEqual({ method: 'GET', path: '/stream', route: '/stream', status: 200, params: {} });
    expect((await only('chunk.made')).context).toEqual(event.context);
  });

  test('a stream that fails halfway is an error, with the status that was sent', async () => {
    const { open, only, shop } = await openShop(framework);
    // Hono's server prints the failure.
    const printing = vi.spyOn(console, 'error').mockImplementation(() => {});
    onTestFinished(() => printing.mockRestore());
    await once((await open('/broken').response).stream, 'readable');
    shop.release();
    expect(await only()).toMatchObject({
      level: 'error',
      payload: { status: 200, aborted: true, error: { message: 'The export broke' } },
    });
  });

  test('a hang-up before the headers gives one event with no status, and later events keep the context', async () => {
    const { open, send, only, requests, shop } = await openShop(framework);
    const { hangUp } = open('/hang', { headers: { 'x-request-id': 'gone' } });
    await only('hang.began');
    hangUp();
    const event = await only();
    expect(event).toMatchObject({ level: 'warn', context: { requestId: 'gone', step: 'waiting' } });
    expect(event.payload).toEqual({ method: 'GET', path: '/hang', route: '/hang', aborted: true, params: {} });
    shop.release();
    expect(await only('hang.ended')).toMatchObject({ context: event.context, parentId: event.id });
    await send('/health');
    expect((await requests(2))[1].payload.path).toBe('/health');
  });

  test('a hang-up during a stream keeps the status, and is no error', async () => {
    const { open, only } = await openShop(framework);
    const { response, hangUp } = open('/stream');
    await once((await response).stream, 'readable');
    hangUp();
    const { level, payload } = await only();
    expect({ level, ...payload }).toMatchObject({ level: 'warn', status: 200, aborted: true });
    expect(payload.error).toBeUndefined();
  });

  test.skipIf(bare)('a hang-up during one large write is an abort', async () => {
    const { open, only } = await openShop(framework);
    const { response, hangUp } = open('/big');
    await response;
    hangUp();
    expect(await only()).toMatchObject({ level: 'warn', payload: { status: 200, aborted: true } });
  });

  test('a hang-up during an upload is an abort and no error', async () => {
    const { open, only } = await openShop(framework);
    const headers = { 'content-type': 'application/json', 'content-length': 5000, 'x-user': '1' };
    const { hangUp } = open('/json', { method: 'POST', headers, body: '{"n":', end: false });
    await only('auth.began');
    hangUp();
    const { level, payload } = await only();
    expect({ level, aborted: payload.aborted, status: payload.status }).toEqual({ level: 'warn', aborted: true });
  });

  test('a large body keeps the context, and is not in the event', async () => {
    const { send, only } = await openShop(framework);
    const sent = postJson({ n: 1, text: 'x'.repeat(3_000_000) });
    expect((await send('/json', sent)).text).toBe(String(sent.body.length));
    const event = await only();
    expect(event.payload.params).toEqual({});
    expect((await only('json.read')).context).toEqual(event.context);
  });

  test('the body is added on request, filtered, and a large one costs no other field', async () => {
    const { send, requests } = await openShop(framework, { body: true, payload: () => ({ plan: 'pro' }) });
    await send('/json?q=query', postJson({ n: 1, q: 'body', user: [{ password: 'hunter2' }] }));
    const large = postJson({ n: 2, text: 'x'.repeat(2_000_000) });
    expect((await send('/json?q=query', large)).text).toBe(String(large.body.length));
    const [first, second] = await requests(2);
    expect(first.payload.params).toEqual({ n: 1, q: 'query', user: [{ password: '[FILTERED]' }] });
    expect(second.payload).toMatchObject({ status: 200, plan: 'pro', params: { q: 'query' } });
    expect(JSON.stringify(second.payload.params)).toContain('[Truncated]');
  });

  test('a body that is not valid JSON is not quoted by its error', async () => {
    const { send, requests, everything } = await openShop(framework);
    const bodies = [`{"password":'s3cret'}`, `{'password':'s3cret'}`, 'password=s3cret', '{"newPassword":\ns3cret}'];
    for (const body of bodies) await send('/json', { ...postJson({}), body });
    for (const { payload } of await requests(bodies.length)) expect(payload.error.message).toContain('JSON');
    expect(everything()).not.toContain('s3c');
  });

  test("JSON or a form inside a body's text is filtered too", async () => {
    const { send, only } = await openShop(framework, { body: true });
    await send('/json', postJson({ steps: [{ variables: '{"user":"a","password":"s3cret"}' }], form: 'otp=1&page=2' }));
    expect((await only()).payload.params).toEqual({
      steps: [{ variables: '{"user":"a","password":"[FILTERED]"}' }],
      form: 'otp=[FILTERED]&page=2',
    });
  });

  test('an upload keeps the context, and its bytes stay out of the event', async () => {
    const { send, only, everything } = await openShop(framework, { body: true });
    const form = new FormData();
    form.set('file', new Blob(['contents'.repeat(100_000)]), 'a.txt');
    const encoded = new Response(form);
    const headers = { 'content-type': encoded.headers.get('content-type') };
    await send('/upload', { method: 'POST', headers, body: Buffer.from(await encoded.arrayBuffer()) });
    const event = await only();
    expect(event.payload.status).toBe(201);
    expect(await only('upload.stored')).toMatchObject({ payload: { bytes: 800_000 }, context: event.context });
    expect(everything()).not.toContain('contents');
  });

  test('a HEAD request ends, though nobody reads a body', async () => {
    const { send, only } = await openShop(framework);
    await send('/orders/7', { method: 'HEAD' });
    expect((await only()).payload).toMatchObject({ method: 'HEAD', route: '/orders/:id', status: 200 });
    expect((await only()).payload.aborted).toBeUndefined();
  });

  test('no secret of a URL is in any field', async () => {
    const { send, requests, everything } = await openShop(framework);
    await send('/reset/s3cret%2Done?pass%77ord=s3cret2&user[api_key]=s3cret3&next=%2Fa%3Ftoken%3Ds3cret4&page=2');
    await send('/redeem/s3cret5?token=s3cret6');
    await send('/reset/s3cret7', { headers: { 'x-deny': '1' } });
    const [reset, redeem, denied] = await requests(3);
    expect(everything()).not.toContain('s3cret');
    expect(reset.payload).toMatchObject({
      path: '/reset/[FILTERED]',
      route: '/reset/:token',
      params: { token: '[FILTERED]', password: '[FILTERED]', page: '2' },
    });
    expect(redeem.payload.error.message).toContain('No voucher [FILTERED] at');
    expect(denied.payload).toMatchObject({ status: 401, path: '/reset/[FILTERED]' });
  });

  test('a secret parameter is hidden from a method that its route does not have', async () => {
    // Hono shows middleware only the routes of the request's own method.
    const options = framework.name.startsWith('Hono') ? { routes: ['/reset/:token'] } : {};
    const { send, only } = await openShop(framework, options);
    await send('/reset/s3cret', { method: 'OPTIONS' });
    expect((await only()).payload.path).toBe('/reset/[FILTERED]');
  });

  test('a plain request id and a traceparent are taken, and a forwarded address is not', async () => {
    const { send, only } = await openShop(framework);
    const traceparent = `00-${TRACE_ID}-00f067aa0ba902b7-01`;
    const headers = { 'x-request-id': 'req-1.A_b', traceparent, 'x-forwarded-for': '203.0.113.9' };
    expect((await send('/health', { headers })).headers['x-request-id']).toBe('req-1.A_b');
    const { context } = await only();
    expect(context).toMatchObject({ requestId: 'req-1.A_b', traceId: TRACE_ID, spanId: '00f067aa0ba902b7' });
    expect(context.ip).toBe(bare ? undefined : '127.0.0.1');
  });

  test('under trustProxy the forwarded address counts', async () => {
    const { send, only } = await openShop(framework, { trustProxy: 1 });
    await send('/health', { headers: { 'x-forwarded-for': '198.51.100.1, 203.0.113.9' } });
    expect((await only()).context.ip).toBe('203.0.113.9');
  });

  test('the actor is on every event from sign-in on, and options add context, tags and payload', async () => {
    const { send, only, errors } = await openShop(framework, {
      actor,
      clientInfo: false,
      context: () => ({ region: 'eu' }),
      tags: () => 'api',
      payload: (request) => ({ userId: request.user.id, status: 'ours wins' }),
    });
    await send('/orders/7', { headers: { 'x-user': '5', 'user-agent': 'tester' } });
    const event = await only();
    const shared = { actor: { type: 'User', id: '5' }, tags: { api: true } };
    expect(event).toMatchObject({ ...shared, payload: { userId: '5', status: 200 } });
    expect(event.context).toEqual({ requestId: expect.any(String), region: 'eu' });
    expect(await only('order.loaded')).toMatchObject(shared);
    expect((await only('auth.began')).actor).toBeUndefined();
    expect(errors).toEqual([]);
  });

  test('an ignored request has context but no event, and is no parent', async () => {
    const { send, only } = await openShop(framework, { ignore: ['/health', '/orders/*'] });
    await send('/health?probe=1');
    await send('/orders/7');
    await send('/status/200');
    expect((await only()).payload.path).toBe('/status/200');
    const inner = await only('order.loaded');
    expect(inner.context.requestId).toEqual(expect.any(String));
    expect(inner.parentId).toBeUndefined();
  });

  test('track reports its event after a response that succeeded', async () => {
    const { send, only, requests } = await openShop(framework, { actor });
    await send('/orders/none');
    await send('/orders/7', { headers: { 'x-user': '5' } });
    const [, request] = await requests(2);
    expect(await only('order.viewed')).toMatchObject({
      source: 'http',
      payload: { orderId: '7' },
      target: { type: 'Order', id: '7' },
      actor: { type: 'User', id: '5' },
      context: request.context,
      parentId: request.id,
      sourceLocation: { filepath: 'test/integrations/requests/apps.ts' },
    });
  });

  test('options and subscribers that throw cost no response and no event, even under raiseOnError', async () => {
    const broken = (name) => () => {
      throw new Error(name);
    };
    const names = ['actor', 'context', 'ignore', 'payload', 'tags'];
    const options = Object.fromEntries(names.map((name) => [name, broken(name)]));
    const { send, only, errors, reporter } = await openShop(framework, options, { raiseOnError: true });
    reporter.subscribe({ emit: broken('subscriber') });
    expect((await send('/health')).text).toBe('ok');
    expect((await only()).payload.status).toBe(200);
    await eventually(() =>
      expect(errors.map(({ message }) => message).sort()).toEqual([...names, 'subscriber'].sort()),
    );
  });
});
