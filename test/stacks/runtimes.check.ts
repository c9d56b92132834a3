import { once } from 'node:events';
import { cpSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { build } from 'esbuild';
import { eventrail } from 'eventrail/plugin';
import { beforeAll, describe, expect, test } from 'vitest';
import { runWith } from '../package/npm.js';
import { ROOT } from '../support/programs.js';
import { freePort } from '../support/services.js';
import { BUN, DENO, ENV, installApp, NODE, placeOf, startServer, until } from './apps.js';
import { startReceiver } from './receiver.js';
import { expectIsolation, expectOwnUsers, expectRouteAndError, sendMany, visit } from './shop.js';

let folder;
let place;

beforeAll(async () => {
  if (!NODE) return;
  folder = await installApp('servers');
  place = { ...placeOf(folder, 'shop.js', 'order.viewed'), label: 'viewOrder' };
});

/** The wrappers leave a response as the server would have sent it, and follow a stream to its end. */
async function expectSameResponses(app, bare) {
  const seen = ({ status, text, headers }) => [
    status,
    text,
    ...['content-type', 'content-length', 'location'].map((name) => headers.get(name)),
  ];
  for (const path of ['/text', '/moved', '/stream']) {
    const { response, event } = await visit(app, path);
    expect(seen(response)).toEqual(seen(await bare.send(path)));
    expect(response.headers.get('x-request-id')).toBe(event.context.requestId);
  }
  const { events } = await visit(app, '/stream');
  expect(events.map(({ name }) => name)).toEqual(['chunk.sent', 'http.request']);
}

async function expectUpgrade(app) {
  const WebSocket = createRequire(join(folder, 'x.js'))('ws');
  const socket = new WebSocket(`ws://127.0.0.1:${app.port}/socket`);
  await once(socket, 'open');
  const upgrades = () => app.events('http.request').filter(({ payload }) => payload.path === '/socket');
  await until(() => expect(upgrades()).toMatchObject([{ level: 'info', payload: { status: 101 } }]));
  expect(upgrades()[0].payload.aborted).toBeUndefined();
  socket.terminate();
}

async function expectRefusedContext(app) {
  const events = await sendMany(app);
  expect(events.filter(({ context, actor }) => context.userId || actor)).toEqual([]);
  expect(app.output.stderr.match(/changed nothing.*requestEvents\(\) from eventrail\/fetch/g)).toHaveLength(1);
}

describe.each(
  [
    ['Node', NODE, []],
    ['Bun', BUN, []],
    ['Deno', DENO, ['run', '--allow-all']],
  ].filter(([, program]) => NODE && program),
)('on %s', (runtime, program, flags) => {
  const start = (file, env?) => startServer(folder, [program, ...flags, file], env);

  test('Express keeps requests apart, and reports routes and errors', async () => {
    const app = await start('express.js');
    await expectIsolation(app, { place });
    await expectRouteAndError(app);
  });

  test('the logs and the store work', async () => {
    cpSync(join(ROOT, 'test/package/consumer/job.cjs'), join(folder, 'job.cjs'));
    writeFileSync(
      join(folder, 'job.js'),
      "import job from './job.cjs'; console.log(await job((name) => import(name)));",
    );
    expect(await runWith(ENV, folder, program, ...flags, 'job.js')).toBe('done\n');
  });

  test('node:http keeps requests apart with no wrapper', async () => {
    expectOwnUsers(await sendMany(await start('express.js', { UNWRAPPED: '1' })));
  });

  test.each(['hono', 'fetch'])('the %s wrapper keeps requests apart, and leaves responses alone', async (HANDLER) => {
    const app = await start('serve.js', { HANDLER });
    await expectIsolation(app, { place });
    await expectRouteAndError(app);
    await expectSameResponses(app, await start('serve.js', { HANDLER: 'unwrapped' }));
    expect((await visit(app, '/timed')).events[0].sourceLocation).toMatchObject(
      placeOf(folder, 'shop.js', 'work.timed'),
    );
    if (runtime !== 'Node' && HANDLER === 'fetch') await expectUpgrade(app);
  });

  test('a fetch handler with no wrapper gets its own context, or none and a warning', async () => {
    const app = await start('serve.js', { HANDLER: 'unwrapped' });
    if (runtime === 'Bun') await expectRefusedContext(app);
    else expectOwnUsers(await sendMany(app));
  });
});

describe.runIf(NODE)('on Workers', () => {
  beforeAll(() =>
    build({
      absWorkingDir: folder,
      entryPoints: ['worker.js'],
      outfile: 'worker.bundle.js',
      bundle: true,
      format: 'esm',
      // As Wrangler does.
      conditions: ['workerd', 'worker', 'browser'],
      external: ['node:*', 'cloudflare:*'],
      plugins: [eventrail.esbuild({ root: folder })],
    }),
  );

  async function start(handler, date = '2026-12-01') {
    const [receiver, PORT] = [await startReceiver(), await freePort()];
    // Every outgoing request goes to the receiver.
    const config = `using Workerd = import "/workerd/workerd.capnp";
      const config :Workerd.Config = (
        services = [
          (name = "main", worker = (
            modules = [(name = "worker.js", esModule = embed "worker.bundle.js")],
            compatibilityDate = "${date}", compatibilityFlags = ["nodejs_compat"],
            bindings = [(name = "HANDLER", text = "${handler}")], globalOutbound = "receiver")),
          (name = "receiver", external = (address = "127.0.0.1:${receiver.port}", http = ())),
          (name = "internet", network = (allow = []))],
        sockets = [(name = "http", address = "127.0.0.1:${PORT}", http = (), service = "main")]);`;
    writeFileSync(join(folder, `${PORT}.capnp`), config);
    return {
      receiver,
      ...(await startServer(folder, ['node_modules/.bin/workerd', 'serve', `${PORT}.capnp`], { PORT })),
    };
  }

  const idsOf = (events) => events.map(({ id }) => id).sort();
  const expectDelivered = (app) => until(() => expect(idsOf(app.receiver.events)).toEqual(idsOf(app.events())));

  test.each([
    ['hono', '2026-12-01'],
    ['fetch', '2026-03-17'],
  ])('the %s wrapper works at compatibility date %s, and every event is delivered once', async (handler, date) => {
    const app = await start(handler, date);
    await visit(app, '/text');
    expect(app.events().map(({ name }) => name)).toEqual(['worker.loaded', 'http.request']);
    await expectDelivered(app);
    await expectIsolation(app, { place });
    await expectRouteAndError(app);
    await expectSameResponses(app, await start('unwrapped'));
    await expectUpgrade(app);
    await expectDelivered(app);
  });

  test('node:http keeps requests apart with no wrapper', async () => {
    expectOwnUsers(await sendMany(await start('node:http')));
  });

  test('a handler with no wrapper gets no context and a warning, and its events are delivered', async () => {
    const app = await start('unwrapped');
    await expectRefusedContext(app);
    await expectDelivered(app);
  });

  test('a short outage is retried, and a long one is counted and reported', async () => {
    const app = await start('fetch');
    app.receiver.status = 503;
    await visit(app, '/text');
    await until(() => expect(app.output.stderr).toContain('answered 503'));
    app.receiver.status = 200;
    await expectDelivered(app);

    app.receiver.status = 503;
    await visit(app, '/text');
    await until(() => expect(app.output.stderr).toContain('Lost 1 event'));
    app.receiver.status = 200;
    await visit(app, '/text', { 'x-user': 'ann' });
    await until(() =>
      expect(app.receiver.events.at(-1)).toMatchObject({ name: 'eventrail.dropped', payload: { count: 1 } }),
    );
    expect(app.receiver.events.at(-1)).not.toHaveProperty('actor');
  });
});
