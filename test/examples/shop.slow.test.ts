import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import { openStore } from 'eventrail/store';
import { expect, test, vi } from 'vitest';
import { ROOT, startNode } from '../support/programs.js';
import { jsonReceiver } from '../support/receiver.js';
import { scratchFolder } from '../support/scratch.js';

test('the shop compiles under strict TypeScript', async () => {
  const { code, stdout } = await startNode(['node_modules/typescript/bin/tsc', '-p', 'docs/examples/shop']).ended;
  expect([code, stdout]).toEqual([0, '']);
}, 120_000);

async function startShop(cwd, env = {}) {
  const tsx = pathToFileURL(join(ROOT, 'node_modules/tsx/dist/loader.mjs')).href;
  const shop = startNode(['--import', tsx, join(ROOT, 'docs/examples/shop/main.ts')], {
    cwd,
    env: { PORT: '0', ...env },
  });
  const [, url, body] = await vi.waitUntil(() => /curl (\S+) .* -d '(.+)'/.exec(shop.output.stdout), 50_000);
  const order = (change = (text) => text) =>
    fetch(url, { method: 'POST', headers: { 'content-type': 'application/json' }, body: change(body) });
  return { ...shop, order, refused: () => order((text) => text.replace('lamp', 'unicorn')) };
}

test('an alert reaches its receiver once, with two shops running and one killed', async () => {
  const [folder, { url, bodies }] = [scratchFolder(), await jsonReceiver()];
  const start = () => startShop(folder, { SLACK_URL: url });
  const [first, second] = [await start(), await start()];
  await using store = await openStore({ url: `file:${join(folder, 'tmp/shop.db')}` });
  for (const shop of [first, second]) expect((await shop.refused()).status).toBe(409);
  await vi.waitFor(async () => expect(await store.events.named('order.refused').count()).toBe(2), 30_000);
  first.child.kill('SIGKILL');
  await second.refused();
  await vi.waitFor(() => expect(bodies).not.toEqual([]), 50_000);

  // Neither a restart nor more refusals fire it again.
  const third = await start();
  for (const shop of [second, third]) await shop.refused();
  await sleep(3000);
  for (const { child } of [second, third]) child.kill('SIGTERM');
  expect(await Promise.all([second.ended, third.ended])).toMatchObject(Array(2).fill({ code: 0, stderr: '' }));
  expect(bodies.map(({ text }) => text)).toEqual(['Firing: refusals: 3 events within 5m. The latest: order.refused']);
}, 180_000);

test('the shop starts, takes an order, logs it and stops on SIGTERM', async () => {
  const { child, ended, order } = await startShop(scratchFolder());
  const response = await order();
  expect(await response.json()).toMatchObject({ id: 1, cents: 9800 });
  child.kill('SIGTERM');
  expect(await ended).toMatchObject({ code: 0, stderr: '', stdout: expect.stringContaining('"name":"receipt.sent"') });
});
