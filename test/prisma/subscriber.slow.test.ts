import { openStore, PrismaSubscriber } from 'eventrail/prisma';
import { describe, expect, it } from 'vitest';
import { freshDatabase, freshStore, PROVIDERS, runSql } from '../support/databases.js';
import { runScript, startNode } from '../support/programs.js';
import { recordingReporter } from '../support/recording.js';

const IMPORTS = `import { reporter } from 'eventrail'; import { openStore, PrismaSubscriber } from 'eventrail/prisma';`;
const rowsIn = async (url) => Number((await runSql(url, 'SELECT COUNT(*) AS n FROM eventrail_events'))[0].n);

describe.each(PROVIDERS)('on %s', (provider) => {
  it('a script that reports and simply ends stores its rows, and exits', async () => {
    const url = await freshDatabase(provider);
    const script = `${IMPORTS}
      reporter.subscribe(new PrismaSubscriber({ url: process.env.DB, purgeAfter: '90d', exitTimeoutMs: 50000 }));
      for (let at = 0; at < 1500; at++) reporter.notify('tick', { at });`;
    expect(await runScript(script, { env: { DB: url } })).toMatchObject({ code: 0, stderr: '' });
    expect(await rowsIn(url)).toBe(1500);
  });

  it('the ESM and the CommonJS build can each open a store in one process', async () => {
    const { stdout, stderr } = await runScript(`
      const require = (await import('node:module')).createRequire(import.meta.url);
      const builds = [await import('eventrail/prisma'), require('eventrail/prisma')];
      for (const { openStore } of [...builds, ...builds]) {
        const store = await openStore({ url: ':memory:' });
        await store.record('opened');
        console.log(await store.events.count());
      }`);
    expect({ stdout, stderr }).toEqual({ stdout: '1\n'.repeat(4), stderr: '' });
  });

  it('the CommonJS build works where ES modules cannot be loaded, and leaves no global behind', async () => {
    const script = `const { openStore } = require('eventrail/prisma');
      const before = globalThis.__dirname;
      openStore({ url: process.env.DB }).then(async (store) => {
        await store.record('hello');
        console.log((await store.events.first()).name, globalThis.__dirname === before);
      });`;
    const { ended } = startNode(['--no-experimental-require-module', '--input-type=commonjs', '--eval', script], {
      env: { DB: await freshDatabase(provider) },
    });
    expect(await ended).toMatchObject({ code: 0, stdout: 'hello true\n', stderr: '' });
  });
});

describe('closing', () => {
  it('a store writes what its subscriber has queued, and later events count as failed', async () => {
    const { reporter, errors } = recordingReporter();
    const url = await freshDatabase();
    const store = await openStore({ url });
    const subscriber = new PrismaSubscriber({ store, batchDelayMs: 60_000 });
    reporter.subscribe(subscriber);
    reporter.notify('early');
    await store.close();
    reporter.notify('late');
    await reporter.close();
    expect([await rowsIn(url), subscriber.stats().failed]).toEqual([1, 1]);
    expect(errors[0].message).toContain('is closed');
  });

  it('a subscriber closes the store that it opened, and no other', async () => {
    const { store, url } = await freshStore();
    const [borrowing, owning] = [new PrismaSubscriber({ store }), new PrismaSubscriber({ url })];
    await Promise.all([borrowing.close(), owning.close()]);
    expect(await store.events.count()).toBe(0);
    await expect(owning.store.events.count()).rejects.toThrow('is closed');
  });
});

it('bad options are refused at once', async () => {
  const { store } = await freshStore();
  expect(() => new PrismaSubscriber({ uri: 'x' } as any)).toThrow('Unknown option "uri" in PrismaSubscriber');
  expect(() => new PrismaSubscriber({})).toThrow('needs either a url');
  expect(() => new PrismaSubscriber({ store: Promise.resolve(store) } as any)).toThrow('await openStore');
  expect(() => new PrismaSubscriber({ store, purgeAfter: '1d' })).toThrow('give "purgeAfter" to openStore()');
  expect(() => new PrismaSubscriber({ url: ':memory:', maxBatchEvents: 0 })).toThrow('maxBatchEvents');
});
