import { cpSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { OLDEST } from '../../src/peers/check.js';
import { FRESH_STREAM, HAS } from '../brokers/brokers.js';
import { startClickHouse } from '../clickhouse/engine.mjs';
import { librariesLike } from '../drivers/shop.js';
import { freshDatabase, SERVERS } from '../support/databases.js';
import { ROOT } from '../support/programs.js';
import { install, pack, run } from './npm.js';

const scratch = mkdtempSync(join(tmpdir(), 'eventrail-peers-'));
let tarball;

beforeAll(async () => {
  tarball = await pack(scratch);
});
afterAll(() => rmSync(scratch, { recursive: true, force: true }));

/** Installs eventrail into a project that already has the packages, and gives a function that runs peers.mjs there. */
function besides(name, packages) {
  const app = join(scratch, name);
  beforeAll(async () => {
    await install(app, '--ignore-scripts', '--save-exact', ...packages);
    await run(app, 'npm', 'install', '--no-audit', '--no-fund', '--prefer-offline', tarball);
    cpSync(join(ROOT, 'test/package/consumer'), app, { recursive: true });
    cpSync(join(ROOT, 'test/drivers/libraries.mjs'), join(app, 'libraries.mjs'));
  });
  return async (...args) => (await run(app, process.execPath, 'peers.mjs', ...args)).trim();
}

describe('beside versions that are too old', () => {
  const old = ['@prisma/adapter-pg@6', '@prisma/client@6', 'ioredis@4', 'magic-string@0.30', 'mariadb@2', 'unplugin@1'];
  const use = besides('old', [...old, '@prisma/adapter-mariadb@7']);

  test('it installs, and SQLite works', async () => {
    expect(await use('store', 'file:events.db')).toBe('order.placed');
  });

  test.each([
    ['@prisma/adapter-pg', 'store', 'postgresql://127.0.0.1:1/x'],
    ['mariadb', 'store', 'mysql://127.0.0.1:1/x'],
    ['ioredis', 'broker', 'redis://127.0.0.1:1'],
    ['unplugin', 'plugin', ''],
  ])('using %s says which version is needed', async (peer, ...args) => {
    expect(await use(...args)).toMatch(
      new RegExp(`${peer} ${OLDEST[peer]} or later is needed, and [\\d.]+ is installed`),
    );
  });
});

describe('beside the oldest version of each peer that it accepts', () => {
  const oldest = Object.entries(OLDEST).map(([name, version]) => `${name}@${version}`);
  const use = besides('oldest', [...oldest, 'magic-string@0.30', 'esbuild']);

  test.each(SERVERS)('the store works on %s', async (provider) => {
    expect(await use('store', await freshDatabase(provider))).toBe('order.placed');
  });

  test('the store works on ClickHouse', async () => {
    const { url, stop } = await startClickHouse();
    onTestFinished(stop);
    expect(await use('store', url)).toBe('order.placed');
  });

  test.each(Object.keys(HAS).filter((kind) => HAS[kind]))('an event goes through %s', async (kind) => {
    const { url, stream } = await FRESH_STREAM[kind]();
    expect(await use('broker', url, stream)).toBe('stored 1');
  });

  test('the plugin writes call sites', async () => {
    expect(await use('plugin')).toContain('"filepath": "peers.mjs"');
  });
});

describe('beside the oldest version of each library that the manual names', () => {
  const drivers = ['pg@8.11.0', 'mysql2@3.9.0', 'postgres@4.1.0', '@libsql/client@0.14.0'];
  const use = besides('libraries', [...drivers, `drizzle-orm@${OLDEST['drizzle-orm']}`, 'kysely@0.27.0']);

  test.each(librariesLike(/pg$|mysql2|postgres|libsql/))('%s, on %s, commits and captures', async (name, provider) => {
    expect(await use('library', await freshDatabase(provider), name)).toBe(
      'order.cancelled,orders.created,orders.deleted',
    );
  });
});

describe.runIf(SERVERS.includes('postgresql'))('beside postgres.js 3', () => {
  const use = besides('postgres3', ['postgres@3.4.0', 'drizzle-orm', 'kysely@0.28']);

  test('only a write in a transaction has its actor', async () => {
    const url = await freshDatabase('postgresql');
    expect(await use('library', url, 'Drizzle with postgres.js')).toBe('order.cancelled,orders.deleted');
  });
});
