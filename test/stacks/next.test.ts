// What needs no running Next.js. next.check.ts has the real one.
import { withEventrail } from 'eventrail/next/config';
import { expect, test } from 'vitest';
import { runScript } from '../support/programs.js';

test("withEventrail keeps the application's own packages, rules and webpack hook", async () => {
  const scripts = Object.keys((withEventrail({}) as any).turbopack.rules)[0];
  const own = {
    serverExternalPackages: ['sharp'],
    turbopack: { root: '/app', rules: { '*.svg': ['svgr'], [scripts]: { loaders: ['other'] } } },
    webpack: (config) => ({ ...config, mine: true }),
  };
  for (const config of [withEventrail(own), withEventrail(Promise.resolve(own)), withEventrail(() => own)()]) {
    const { serverExternalPackages, turbopack, webpack }: any = await config;
    expect(serverExternalPackages).toEqual(['sharp', 'eventrail']);
    expect(turbopack).toMatchObject({
      root: '/app',
      rules: { '*.svg': ['svgr'], [scripts]: [{ loaders: ['eventrail/next/loader'] }, { loaders: ['other'] }] },
    });
    expect(webpack({ module: { rules: [] } }, { isServer: false })).toEqual({ module: { rules: [] }, mine: true });
  }
});

test('if Next.js stops keeping its request metadata, paths are hidden and onError is told once', async () => {
  const { stdout, stderr } = await runScript(`
    import { createServer } from 'node:http';
    import { onRequestError, register } from 'eventrail/next';
    await register();
    const server = createServer((request, response) => {
      if (request.url !== '/metrics') response.setHeader('vary', 'rsc, next-router-state-tree');
      response.end();
    }).listen(0, '127.0.0.1', async () => {
      for (const path of ['/metrics', '/reset/CANARY', '/reset/CANARY'])
        await fetch('http://127.0.0.1:' + server.address().port + path);
      onRequestError(new Error('stale'), { method: 'GET' }, { routePath: '/blog', routeType: 'render' });
      process.exit();
    });`);
  const payloads = stdout
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line).payload);
  const hidden = { path: '/[FILTERED]/[FILTERED]' };
  expect(payloads).toMatchObject([
    { path: '/metrics' },
    hidden,
    hidden,
    { route: '/blog', error: { message: 'stale' } },
  ]);
  expect(stderr.match(/This version of Next.js is not fully supported/g)).toHaveLength(1);
});

test("a signal handler of the application's own does not cut the flush short", async () => {
  const { stdout, code } = await runScript(`
    import { reporter } from 'eventrail';
    import { register } from 'eventrail/next';
    process.on('SIGTERM', () => process.exit(143));
    await register();
    process.on('SIGTERM', () => setImmediate(() => process.exit(0)));
    reporter.subscribe({ emit() {}, flush: () => new Promise((done) => setTimeout(() => done(console.log('flushed')), 100)) });
    setInterval(() => {}, 1000);
    process.kill(process.pid, 'SIGTERM');`);
  expect([stdout, code]).toEqual(['flushed\n', 143]);
});
