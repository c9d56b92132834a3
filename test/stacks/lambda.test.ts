// The shapes of events and handlers. lambda.check.ts runs the wrapper under AWS's runtime client.
import { requestEvents } from 'eventrail/fetch';
import { lambdaEvents } from 'eventrail/lambda';
import { setup } from 'eventrail/setup';
import { expect, test } from 'vitest';
import { recordingReporter } from '../support/recording.js';

const CONTEXT = { awsRequestId: 'aws-1', functionName: 'shop', getRemainingTimeInMillis: () => 30_000 };

function wrapping(handler, options = {}) {
  const { reporter, events, errors } = recordingReporter();
  const wrapped: any = lambdaEvents({ reporter, console: false, reportCrashes: false, ...options })(handler);
  return { reporter, events, errors, wrapped };
}

test('a REST API event gives the route, the query, the client and the body, with secrets hidden', async () => {
  const { wrapped, events } = wrapping(() => ({ statusCode: 201, headers: { a: 'b' } }), { body: true });
  const event = {
    httpMethod: 'POST',
    resource: '/reset/{token}',
    path: '/reset/CANARY',
    pathParameters: { token: 'CANARY' },
    multiValueHeaders: { 'Content-Type': ['application/json'], 'User-Agent': ['curl'] },
    multiValueQueryStringParameters: { q: ['a&b', 'c d'], password: ['CANARY'] },
    body: Buffer.from('{"name":"Ann","secret":"CANARY"}').toString('base64'),
    isBase64Encoded: true,
    requestContext: { identity: { sourceIp: '203.0.113.7' } },
  };
  expect(await wrapped(event, CONTEXT)).toEqual({ statusCode: 201, headers: { a: 'b', 'x-request-id': 'aws-1' } });
  expect(events).toMatchObject([
    {
      context: { requestId: 'aws-1', ip: '203.0.113.7', userAgent: 'curl' },
      payload: { method: 'POST', route: '/reset/{token}', status: 201, params: { q: ['a&b', 'c d'], name: 'Ann' } },
    },
  ]);
  expect(JSON.stringify(events)).not.toContain('CANARY');
});

test("a load balancer's query is decoded once, and its route comes from the option", async () => {
  const { wrapped, events } = wrapping(() => ({ statusCode: 200, multiValueHeaders: {} }), {
    routes: ['/reset/:token'],
  });
  const event = {
    httpMethod: 'GET',
    path: '/reset/CANARY',
    queryStringParameters: { q: '100%25' },
    requestContext: { elb: {} },
  };
  expect((await wrapped(event, CONTEXT)).multiValueHeaders).toEqual({ 'x-request-id': ['aws-1'] });
  expect(events[0].payload).toMatchObject({ path: '/reset/[FILTERED]', params: { q: '100%' } });
});

const stageEvent = (rawPath) => ({
  routeKey: '$default',
  rawPath,
  rawQueryString: 'q=1',
  requestContext: { stage: 'prod', http: { method: 'GET' } },
});

test('the routes option also matches under a named stage', async () => {
  const { wrapped, events } = wrapping(() => 'ok', { routes: ['/reset/:token'] });
  await wrapped(stageEvent('/prod/reset/CANARY'), CONTEXT);
  expect(events[0].payload).toMatchObject({ route: '/reset/:token', path: '/prod/reset/[FILTERED]' });
});

test('a wrapper inside joins the event, keeps hiding what it hid, and names the options that are ignored', async () => {
  const { reporter, events, errors, wrapped } = wrapping(({ rawPath }) =>
    inner(new Request(`https://example.com${rawPath.replace('/prod', '')}`)),
  );
  const options = { reporter, routes: ['/u/:name/reset/:token'], params: false, actor: () => undefined };
  const inner = requestEvents(options)(() => new Response());
  for (let round = 0; round < 2; round++) await wrapped(stageEvent('/prod/u/zoë/reset/CANARY'), CONTEXT);
  expect(events.map(({ payload }) => [payload.path, payload.params])).toEqual(
    Array(2).fill(['/prod/u/zoë/reset/[FILTERED]', undefined]),
  );
  expect(errors.map(({ message }) => message)).toEqual([expect.stringContaining('ignores these options: actor.')]);
});

test('a result that is only a body is left as it is', async () => {
  const { wrapped, events } = wrapping(() => ({ id: 7 }));
  const event = { routeKey: '$default', rawPath: '/', rawQueryString: '', requestContext: { http: { method: 'GET' } } };
  expect(await wrapped(event, CONTEXT)).toEqual({ id: 7 });
  expect(events[0].payload.status).toBe(200);
});

test('a handler with a callback gives its result or its error', async () => {
  const { wrapped, events } = wrapping((event, _context, callback) => void setImmediate(callback, event.error, 'done'));
  expect(await wrapped({}, CONTEXT, () => {})).toBe('done');
  await expect(wrapped({ error: new Error('boom') }, CONTEXT, () => {})).rejects.toThrow('boom');
  expect(events.map(({ level }) => level)).toEqual(['info', 'error']);
});

test.each([null, 'text', 7, []])('the input %j, with no context object, is an invocation', async (input) => {
  const { wrapped, events, errors } = wrapping((event) => event);
  expect(await wrapped(input)).toEqual(input);
  expect([events.map(({ name }) => name), errors]).toEqual([['lambda.invocation'], []]);
});

test('the functions among the options get the event and the context', async () => {
  const { wrapped, events } = wrapping(() => {}, {
    context: (event, { functionName }) => ({ tenant: event.tenant, functionName }),
    actor: (event) => ({ type: 'User', id: event.user }),
    ignore: (event) => event.warmUp,
  });
  await wrapped({ warmUp: true }, CONTEXT);
  await wrapped({ tenant: 'a', user: 7 }, CONTEXT);
  expect(events).toMatchObject([{ context: { tenant: 'a', functionName: 'shop' }, actor: { id: '7' } }]);
});

test("the application's own setup() is kept, unless an option of setup is given", () => {
  const { reporter } = recordingReporter();
  setup({ reporter, service: 'mine', console: false, reportCrashes: false });
  lambdaEvents({ reporter, ignore: '/health' });
  expect(reporter.context.service).toBe('mine');
  lambdaEvents({ reporter, context: { region: 'eu' }, service: 'other', console: false, reportCrashes: false });
  expect(reporter.context).toMatchObject({ service: 'other', region: 'eu' });
});

test('a mistake in the call names its cause', () => {
  expect(() => lambdaEvents((() => {}) as any)).toThrow('lambdaEvents()(handler)');
  expect(() => lambdaEvents({ servce: 'shop' } as any)).toThrow('Unknown option "servce" in lambdaEvents()');
});
