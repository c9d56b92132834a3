import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { runWith } from '../package/npm.js';
import { ENV, installApp, NODE, placeOf, startServer } from './apps.js';
import { expectIsolation, expectRouteAndError, storedIds, visit } from './shop.js';

const PACKAGES = ['common', 'core', 'platform-express', 'platform-fastify', 'testing'];

describe.runIf(NODE).each([
  [12, 'module'],
  [11, 'commonjs'],
])('NestJS %i, as %s', (major, type) => {
  let folder;
  const start = (env) => startServer(folder, [NODE, '--enable-source-maps', 'out/main.js'], env);

  beforeAll(async () => {
    const extra = PACKAGES.map((name) => `@nestjs/${name}@${major}`);
    folder = await installApp('nestjs', { as: `nestjs-${major}`, extra });
    const manifest = join(folder, 'package.json');
    writeFileSync(manifest, JSON.stringify({ ...JSON.parse(readFileSync(manifest, 'utf8')), type }));
    await runWith(ENV, folder, 'node_modules/.bin/tsc');
  });

  describe.each(['express', 'fastify'])('on %s', (PLATFORM) => {
    test('the injected reporter keeps requests apart, and shutdown stores every event', async () => {
      const DATABASE = `file:${join(folder, `${PLATFORM}.db`)}`;
      const app = await start({ PLATFORM, DATABASE });
      await expectIsolation(app, { place: placeOf(folder, 'orders.ts', 'order.viewed') });
      app.child.kill('SIGTERM');
      await app.ended;
      expect(await storedIds(DATABASE)).toEqual(
        app
          .events()
          .map(({ id }) => id)
          .sort(),
      );
    });

    test("errors reach the event and the application's own filter, and log lines have their caller", async () => {
      const app = await start({ PLATFORM });
      await expectRouteAndError(app);
      expect(await visit(app, '/guarded')).toMatchObject({
        response: { status: 418, text: 'filtered' },
        event: { payload: { route: '/guarded', status: 418, error: { message: 'closed' } } },
      });
      expect((await visit(app, '/reset/CANARY', { 'x-deny': '1' })).event.payload).toMatchObject({
        path: '/reset/[FILTERED]',
        status: 403,
        error: { message: 'denied' },
      });
      const preflight = { origin: 'https://example.com', 'access-control-request-method': 'GET' };
      expect((await visit(app, '/boom', preflight, { method: 'OPTIONS' })).event.payload.status).toBe(204);
      expect((await visit(app, '/no/such')).event.payload).toEqual({
        method: 'GET',
        path: '/no/such',
        status: 404,
        params: expect.anything(),
      });
      const at = (text) => placeOf(folder, 'orders.ts', text);
      expect((await visit(app, '/log')).events).toMatchObject([
        { level: 'info', message: '100% of an instance', payload: { logger: 'Orders' }, sourceLocation: at('100%') },
        { level: 'warn', message: 'static', payload: { logger: 'Static' }, sourceLocation: at("'static'") },
        {
          level: 'error',
          message: 'with a stack',
          payload: { logger: 'Orders', stack: expect.stringContaining('Error: cause') },
        },
        { payload: { logger: 'Orders', orderId: 7, password: '[FILTERED]' }, sourceLocation: at('orderId') },
        { name: 'http.request' },
      ]);
    });
  });

  test('an application made by a testing module reports its requests', async () => {
    await expectRouteAndError(await start({ PLATFORM: 'testing' }));
  });
});

test.runIf(NODE)('nestjs-pino compiles and runs on asLogger()', async () => {
  const extra = [...PACKAGES.map((name) => `@nestjs/${name}@11`), 'nestjs-pino@4', 'pino-http@11', 'pino@10'];
  const folder = await installApp('nestjs', { as: 'nestjs-pino', extra });
  const config = join(folder, 'tsconfig.json');
  writeFileSync(config, readFileSync(config, 'utf8').replace('main.ts', 'pino.ts'));
  await runWith(ENV, folder, 'node_modules/.bin/tsc');
  const output = await runWith(ENV, folder, NODE, 'out/pino.js');
  const events = output
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  expect(events.slice(-4)).toMatchObject([
    { message: 'Nest application successfully started', payload: { context: 'NestApplication' } },
    {
      message: 'listed 2 orders',
      payload: { context: 'Orders', userId: 7, app: 'shop', email: '[Redacted]', req: { url: '/orders' } },
    },
    { level: 'error', message: 'no stock', payload: { err: { stack: expect.stringContaining('Orders.list') } } },
    { message: 'request completed', payload: { userId: 7, res: { statusCode: 200 } } },
  ]);
  expect(output).not.toContain('CANARY');
});
