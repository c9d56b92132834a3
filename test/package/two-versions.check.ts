// Each released commit, installed beside this one: as in an app whose dependencies differ, or in a rolling deploy.
import { cpSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { freshDatabase, PROVIDERS } from '../support/databases.js';
import { ROOT } from '../support/programs.js';
import { GIT_URL, install, pack, run } from './npm.js';

const RELEASES = ['5c6e030d7f7249148637559b5275027604c68c96', '6ba6022bb743e939479bc1afc03d4186885a0636'];
const PEERS = ['express', '@prisma/adapter-pg', '@prisma/adapter-mariadb', 'mariadb'];
const ORDERS = [
  ['released', 'current'],
  ['current', 'released'],
];

const { devDependencies } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
const scratch = mkdtempSync(join(tmpdir(), 'eventrail-versions-'));
let tarball;

beforeAll(async () => {
  tarball = await pack(scratch);
});
afterAll(() => rmSync(scratch, { recursive: true, force: true }));

describe.each(RELEASES)('beside %s', (commit) => {
  const app = join(scratch, commit);
  const node = (...args) => run(app, process.execPath, ...args);

  beforeAll(async () => {
    const peers = PEERS.map((name) => `${name}@${devDependencies[name]}`);
    await install(app, `released@${GIT_URL}#${commit}`, `current@file:${tarball}`, ...peers);
    cpSync(join(ROOT, 'test/package/two-versions'), app, { recursive: true });
  });

  test.runIf(commit !== RELEASES[0]).each(PROVIDERS)('both share an outbox on %s', async (provider) => {
    expect(await node('one-outbox.mjs', 'released', 'current', await freshDatabase(provider))).toBe('done\n');
  });

  describe.each(ORDERS)('with %s first and %s second', (first, second) => {
    test.each(['import', 'require'])('both share a process, loaded by %s', async (loader) => {
      expect(await node('one-process.mjs', first, second, loader)).toBe('done\n');
    });

    test('the current rules decide who gets an event, in the transactions of both', async () => {
      expect(await node('one-route.mjs', first, second)).toBe('done\n');
    });

    test("both keep their last events when the application's process exits", async () => {
      const folder = mkdtempSync(join(app, 'exit-'));
      await node('exit.mjs', first, second, folder, 'write');
      const both = [first, second];
      // Each version reads the other's log, and delivers the other's spool.
      expect(JSON.parse(await node('exit.mjs', first, second, folder, 'read'))).toEqual([both, both, both, both]);
    });

    test.each(PROVIDERS)('both share a database on %s', async (provider) => {
      expect(await node('one-database.mjs', first, second, await freshDatabase(provider))).toBe('done\n');
    });
  });
});
