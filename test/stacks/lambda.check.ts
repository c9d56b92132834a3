// Runs AWS's own runtime client. This file plays the service that hands it invocations.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { installApp, NODE, placeOf, startProgram, until } from './apps.js';
import { startReceiver } from './receiver.js';
import { expectIsolation, expectRouteAndError, sendMany, visit } from './shop.js';

const ROUTES = { orders: ['/orders/{id}', 'id'], reset: ['/reset/{token}', 'token'] };

/** What API Gateway sends, in format 2.0. */
function gatewayEvent(rawPath, headers) {
  const [, first, value] = rawPath.split('/');
  const [route, name] = ROUTES[first] ?? ['/{proxy+}', 'proxy'];
  const pathParameters = { [name]: name === 'proxy' ? rawPath.slice(1) : value };
  const requestContext = { http: { method: 'GET', path: rawPath, sourceIp: '203.0.113.7' } };
  return {
    version: '2.0',
    routeKey: `GET ${route}`,
    rawPath,
    rawQueryString: '',
    headers,
    pathParameters,
    requestContext,
  };
}

describe.runIf(NODE)('Lambda', () => {
  let folder;

  beforeAll(async () => {
    folder = await installApp('lambda');
  });

  async function start(handler = 'handler', env = {}) {
    const receiver = await startReceiver();
    const [queued, polls, running] = [[], [], new Map()];
    const handOut = () => {
      while (queued.length > 0 && polls.length > 0) {
        const { id, event, timeoutMs } = queued.shift();
        const headers = {
          'content-type': 'application/json',
          'lambda-runtime-aws-request-id': id,
          'lambda-runtime-deadline-ms': Date.now() + timeoutMs,
          'lambda-runtime-invoked-function-arn': 'arn:aws:lambda:eu-west-1:123456789012:function:shop',
        };
        polls.shift().writeHead(200, headers).end(JSON.stringify(event));
      }
    };
    const service = createServer(async (request, response) => {
      const [id, outcome] = request.url.split('/').slice(4);
      if (id === 'next') return handOut(polls.push(response));
      const body = await text(request);
      running.get(id)?.({ id, outcome, body, delivered: [...receiver.events] });
      response.writeHead(202, { 'content-type': 'application/json' }).end('{}');
    });
    await once(service.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => service.close().closeAllConnections());
    const program = startProgram(folder, [NODE, 'node_modules/aws-lambda-ric/index.mjs'], {
      AWS_LAMBDA_RUNTIME_API: `127.0.0.1:${(service.address() as any).port}`,
      AWS_LAMBDA_FUNCTION_NAME: 'shop',
      AWS_LAMBDA_FUNCTION_VERSION: '$LATEST',
      AWS_LAMBDA_FUNCTION_MEMORY_SIZE: '512',
      AWS_LAMBDA_LOG_GROUP_NAME: 'shop',
      AWS_LAMBDA_LOG_STREAM_NAME: 'shop',
      LAMBDA_TASK_ROOT: folder,
      _HANDLER: `index.${handler}`,
      RECEIVER: `http://127.0.0.1:${receiver.port}`,
      ...env,
    });
    const invoke = (event, timeoutMs = 60_000) =>
      new Promise<any>((resolve, reject) => {
        void program.ended.then((how) => reject(new Error(`The runtime client ended: ${how}`)));
        const id = `aws-${running.size}`;
        running.set(id, resolve);
        handOut(queued.push({ id, event, timeoutMs }));
      });
    const send = async (path, headers) => ({
      status: JSON.parse((await invoke(gatewayEvent(path, headers))).body).statusCode,
    });
    return { ...program, receiver, invoke, send };
  }

  test.each([
    ['one at a time', {}],
    ['many at once', { AWS_LAMBDA_MAX_CONCURRENCY: '200', AWS_LAMBDA_NODEJS_WORKER_COUNT: '1' }],
  ])('invocations that run %s are kept apart, and only the first is a cold start', async (_, env) => {
    const app = await start('handler', env);
    await expectIsolation(app, { route: '/orders/{id}', place: placeOf(folder, 'index.js', 'order.viewed') });
    expect(app.events('http.request').filter(({ payload }) => payload.coldStart)).toHaveLength(1);
    await expectRouteAndError(app, '/reset/{token}');
    expect((await visit(app, '/hono/CANARY')).event.payload).toMatchObject({
      route: '/hono/:token',
      path: '/hono/[FILTERED]',
    });
    expect(app.output.stdout).not.toContain('CANARY');
  });

  test('any other invocation has one event, delivered before its result or its error is sent', async () => {
    const app = await start();
    const first = await app.invoke({ Records: [{ eventSource: 'aws:sqs', body: 'CANARY' }] });
    const second = await app.invoke({ rawPath: '/boom' });
    expect([first.outcome, first.delivered.length, second.outcome]).toEqual(['response', 1, 'error']);
    expect(second.delivered).toMatchObject([
      {
        name: 'lambda.invocation',
        context: { requestId: first.id },
        payload: { function: 'shop', source: 'aws:sqs', coldStart: true },
      },
      { level: 'error', payload: { awsRequestId: second.id, coldStart: false, error: { message: 'boom' } } },
    ]);
    expect(app.output.stdout).not.toContain('CANARY');
  });

  test('a streaming handler stays one', async () => {
    const app = await start('streaming');
    const { id, body } = await app.invoke({});
    expect(body).toBe('streamed');
    await until(() =>
      expect(app.receiver.events.map(({ name, context }) => [name, context.requestId])).toEqual([
        ['chunk.sent', id],
        ['lambda.invocation', id],
      ]),
    );
  });

  test('a destination that does not answer holds the result back only for the time that is left', async () => {
    const app = await start();
    app.receiver.delayMs = 60_000;
    expect((await app.invoke({}, 2000)).outcome).toBe('response');
    await until(() => expect(app.output.stderr).toMatch(/still queued after [\d.]+ ms/));
    expect(Number(/after ([\d.]+) ms/.exec(app.output.stderr)[1])).toBeLessThanOrEqual(1800);
  });

  test('an invocation that is about to time out says so, and is flushed', async () => {
    const app = await start();
    app.invoke({ hang: true }, 2000).catch(() => undefined);
    await until(() =>
      expect(app.receiver.events).toMatchObject([{ name: 'lambda.timing_out', context: { requestId: 'aws-0' } }]),
    );
  });

  test('a handler with no wrapper gets no context and a warning', async () => {
    const app = await start('unwrapped');
    expect((await sendMany(app)).filter(({ context, actor }) => context.userId || actor)).toEqual([]);
    expect(app.output.stderr.match(/changed nothing.*lambdaEvents\(\)/g)).toHaveLength(1);
  });
});
