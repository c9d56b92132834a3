import { cpSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { runWith } from '../package/npm.js';
import { ENV, installApp, NODE, placeOf, startServer, until } from './apps.js';
import { expectIsolation, expectRouteAndError, IDS, sendMany, storedIds, userOf, visit } from './shop.js';

const NEXT = 'node_modules/next/dist/bin/next';
const LOOPBACK = ['--hostname', '127.0.0.1'];

describe.runIf(NODE)('Next.js', () => {
  let folder;
  let databases = 0;
  const build = (flags = [], env = {}) => runWith({ ...ENV, ...env }, folder, NODE, NEXT, 'build', ...flags);
  const newDatabase = () => `file:${join(folder, `../next-${databases++}.db`)}`;
  const start = (env?) => startServer(folder, [NODE, NEXT, 'start', ...LOOPBACK], env);

  beforeAll(async () => {
    folder = await installApp('next');
  });

  async function buildStandalone() {
    await build([], { STANDALONE: '1' });
    // Moved away, so that nothing is found in the app's own node_modules.
    cpSync(join(folder, '.next/standalone'), join(folder, '../standalone'), {
      recursive: true,
      verbatimSymlinks: true,
    });
  }

  describe.each([
    ['next dev', () => {}, (env?) => startServer(folder, [NODE, NEXT, 'dev', ...LOOPBACK], env)],
    ['next start', () => build(), start],
    ['next start, built by webpack', () => build(['--webpack']), start],
    [
      'standalone output',
      buildStandalone,
      (env?) => startServer(join(folder, '../standalone'), [NODE, 'server.js'], { ...env, HOSTNAME: '127.0.0.1' }),
    ],
  ])('under %s', (mode, prepare, serve) => {
    const isDev = mode === 'next dev';
    beforeAll(async () => void (await prepare()));

    test('route handlers, pages and the proxy have context and their place, from the first request on', async () => {
      const app = await serve();
      const place = placeOf(folder, 'app/orders/[id]/route.ts', 'order.viewed');
      await expectIsolation(app, { route: '/orders/[id]', place });
      const inProxy = app.events('proxy.ran');
      expect(inProxy.map(({ context }) => [context.requestId, context.userId]).sort()).toEqual(
        IDS.map((id) => [`r-${id}`, userOf(id)]).sort(),
      );
      expect(inProxy[0].sourceLocation).toMatchObject(placeOf(folder, 'proxy.ts', 'proxy.ran'));
      const page = placeOf(folder, 'app/pages/[id]/page.tsx', 'page.viewed');
      await expectIsolation(app, { route: '/pages/[id]', place: page, name: 'page.viewed', prefix: '/pages/' });
    });

    test('actions, errors, redirects, secrets in paths and the dashboard', async () => {
      const app = await serve({ DATABASE: newDatabase() });
      await expectRouteAndError(app, '/reset/[token]');

      const [actionId] = /\$ACTION_ID_\w+/.exec((await app.send('/pages/1')).text);
      const submit = (...fields) => {
        const body = new FormData();
        for (const field of [actionId, ...fields]) body.set(field, '');
        return visit(app, '/pages/1', { 'x-user': 'ann' }, { method: 'POST', body });
      };
      expect((await submit()).events.find(({ name }) => name === 'action.ran')).toMatchObject({
        actor: { id: 'ann' },
        sourceLocation: placeOf(folder, 'app/pages/[id]/actions.ts', 'action.ran'),
      });
      expect((await submit('fail')).event.payload.error.message).toBe('action boom');

      for (const [path, route, message] of [
        ['/pages/boom', '/pages/[id]', 'page boom'],
        ['/api/legacy/CANARY?fail=1', '/api/legacy/[token]', 'legacy boom'],
      ]) {
        expect((await visit(app, path)).event.payload).toMatchObject({ route, status: 500, error: { message } });
      }
      for (const [path, status] of [
        ['/pages/moved', 307],
        ['/pages/gone', 404],
      ]) {
        const { event, events } = await visit(app, path);
        expect(event.payload.status).toBe(status);
        expect(events.map(({ name }) => name)).toContain('page.loaded');
        expect(events.filter(({ level, payload }) => level === 'error' || payload.error)).toEqual([]);
      }

      // No route is chosen for these. Only a production build lists the routes, so `next dev` hides the whole path.
      const hidden = isDev ? '/[FILTERED]/[FILTERED]' : '/reset/[FILTERED]';
      expect((await visit(app, '/reset/CANARY', { 'x-deny': '1' })).event.payload).toMatchObject({
        path: hidden,
        status: 401,
      });
      expect((await visit(app, '/reset/CANARY/')).event.payload).toMatchObject({ path: `${hidden}/`, status: 308 });
      expect((await visit(app, '/reset/CANARY', { 'x-fail': '1' })).event.payload).toMatchObject({
        status: 500,
        error: { message: 'proxy boom' },
      });
      expect((await visit(app, '/invite/CANARY')).event.payload).toMatchObject({
        path: '/invite/[FILTERED]',
        status: 200,
      });
      expect((await visit(app, '/old/CANARY/a')).event.payload.status).toBe(307);
      if (!isDev) await visit(app, '/_next/data/stale/reset/CANARY.json');
      expect((await visit(app, '/no/such')).event.payload).toMatchObject({ path: '/no/such', status: 404 });
      expect((await visit(app, '/reset/CANARY')).events.map(({ name }) => name)).toEqual([
        'proxy.ran',
        'password.reset',
        'http.request',
      ]);
      expect(JSON.stringify(app.events())).not.toContain('CANARY');

      expect((await app.send('/admin/events')).status).toBe(403);
      const dashboard = await app.send('/admin/events', { 'x-user': 'ann' });
      expect([dashboard.status, dashboard.headers.get('content-type')]).toEqual([
        200,
        expect.stringContaining('text/html'),
      ]);
      expect(app.output.stderr).not.toContain('eventrail:');
    });

    // `next dev` kills its server process 100 ms after the signal.
    test.skipIf(isDev)('SIGTERM loses no stored event, not even one from after()', async () => {
      const DATABASE = newDatabase();
      const app = await serve({ DATABASE });
      await sendMany(app);
      await app.send('/later');
      app.child.kill('SIGTERM');
      expect(await app.ended).toEqual([143, null]);
      expect(app.events('work.finished')).toHaveLength(1);
      expect(await storedIds(DATABASE)).toEqual(
        app
          .events()
          .map(({ id }) => id)
          .sort(),
      );
    });
  });

  describe.each([
    ['Turbopack', []],
    ['webpack', ['--webpack']],
  ])('Edge middleware, built by %s', (_, flags) => {
    beforeAll(() => {
      rmSync(join(folder, 'proxy.ts'), { force: true });
      cpSync(join(folder, 'edge/middleware.ts'), join(folder, 'middleware.ts'));
    });

    test('reports to the console, and refuses context that could reach other requests', async () => {
      expect(await build(flags)).not.toMatch(/not supported in the Edge Runtime/);
      const app = await start();
      await app.send('/orders/1', { 'x-user': 'ann', 'x-unwrapped': '1' });
      await app.send('/orders/1', { 'x-fail': '1' });
      await until(() => expect(JSON.stringify(app.events())).toContain('middleware boom'));
      expect(app.events('edge.ran')).toMatchObject([
        {
          payload: { password: '[FILTERED]', error: { name: 'TypeError' }, when: '1970-01-01T00:00:00.000Z' },
          context: { service: 'shop', userId: 'ann' },
          sourceLocation: placeOf(folder, 'middleware.ts', 'edge.ran'),
        },
      ]);
      expect(app.events('edge.done').map(({ context }) => context.userId)).toEqual([undefined]);
      expect(app.output.stderr).toContain('Wrap the handler in requestEvents()');

      expect((await app.send('/wrapped/a%20b?q=c+d', { 'x-wrapped': '1' })).text).toBe('ok');
      await until(() =>
        expect(app.events().find(({ context }) => context.userId === 'bob').payload).toMatchObject({
          path: '/wrapped/[FILTERED]',
          params: { q: 'c d' },
        }),
      );
    });
  });

  test('without withEventrail, it builds with no adapter installed, and requests are reported', async () => {
    renameSync(join(folder, 'next.config.ts'), join(folder, 'unused.ts'));
    writeFileSync(join(folder, 'proxy.ts'), "import 'eventrail/setup';\nexport default function proxy() {}\n");
    rmSync(join(folder, 'middleware.ts'), { force: true });
    await build();
    await expectRouteAndError(await start({ DATABASE: newDatabase() }), '/reset/[token]');
  });
});
