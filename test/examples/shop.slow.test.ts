import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, test, vi } from 'vitest';
import { ROOT, startNode } from '../support/programs.js';
import { scratchFolder } from '../support/scratch.js';

test('the shop compiles under strict TypeScript', async () => {
  const { code, stdout } = await startNode(['node_modules/typescript/bin/tsc', '-p', 'docs/examples/shop']).ended;
  expect([code, stdout]).toEqual([0, '']);
}, 120_000);

test('the shop starts, takes an order, logs it and stops on SIGTERM', async () => {
  const tsx = pathToFileURL(join(ROOT, 'node_modules/tsx/dist/loader.mjs')).href;
  const main = join(ROOT, 'docs/examples/shop/main.ts');
  const { child, output, ended } = startNode(['--import', tsx, main], { cwd: scratchFolder(), env: { PORT: '0' } });
  const [, url, body] = await vi.waitUntil(() => /curl (\S+) .* -d '(.+)'/.exec(output.stdout), 50_000);
  const response = await fetch(url, { method: 'POST', headers: { 'content-type': 'application/json' }, body });
  expect(await response.json()).toMatchObject({ id: 1, cents: 9800 });
  child.kill('SIGTERM');
  expect(await ended).toMatchObject({ code: 0, stderr: '', stdout: expect.stringContaining('"name":"receipt.sent"') });
});
