import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { freshDatabase, PROVIDERS } from '../support/databases.ts';
import { ROOT, startNode } from '../support/programs.ts';
import { scratchFolder } from '../support/scratch.ts';

// The first test meets fake timers while it opens and migrates the database, and the second on a pool that is open.
const body = (fake, advance, restore) => `
  const reporter = new Reporter();
  let subscriber;
  async function storesUnderFakeTimers(stored) {
    ${fake};
    if (!subscriber) reporter.subscribe((subscriber = new PrismaSubscriber({ url: process.env.DATABASE })));
    let fired = false;
    setTimeout(() => (fired = true), 1);
    reporter.notify('order.placed');
    await reporter.flush();
    await subscriber.transaction(async () => reporter.notify('order.paid'));
    await subscriber.store.record('order.shipped');
    assert.equal(await subscriber.store.events.count(), stored);
    assert.equal(fired, false);
    ${advance};
    assert.equal(fired, true);
    if (stored === 6) await reporter.close();
    ${restore};
  }
  test('opening', () => storesUnderFakeTimers(3));
  test('open', () => storesUnderFakeTimers(6));`;

const REQUIRES = `const assert = require('node:assert');
  const { Reporter } = require('eventrail');
  const { PrismaSubscriber } = require('eventrail/prisma');`;
const IMPORTS = `import assert from 'node:assert';
  import { Reporter } from 'eventrail';
  import { PrismaSubscriber } from 'eventrail/prisma';`;

const jest = (config, source) => ({
  args: [join(ROOT, 'node_modules/jest/bin/jest.js'), '--runInBand'],
  files: {
    'jest.config.json': JSON.stringify({ transform: {}, testTimeout: 30_000, ...config }),
    'a.test.js': REQUIRES + source,
  },
});

const RUNNERS = {
  Jest: jest({}, body('jest.useFakeTimers()', 'jest.advanceTimersByTime(1)', 'jest.useRealTimers()')),
  'Jest, with fakes from the start': jest(
    { fakeTimers: { enableGlobally: true } },
    body('', 'jest.advanceTimersByTime(1)', ''),
  ),
  Vitest: {
    args: [join(ROOT, 'node_modules/vitest/vitest.mjs'), 'run'],
    files: {
      'vitest.config.mjs': 'export default { test: { testTimeout: 30000, server: { deps: { external: [/dist/] } } } };',
      'a.test.mjs': `import { test, vi } from 'vitest'; ${IMPORTS} ${body('vi.useFakeTimers()', 'vi.advanceTimersByTime(1)', 'vi.useRealTimers()')}`,
    },
  },
  'node:test': {
    args: ['a.test.mjs'],
    files: {
      'a.test.mjs': `import { mock, test } from 'node:test'; ${IMPORTS} ${body('mock.timers.enable()', 'mock.timers.tick(1)', 'mock.timers.reset()')}`,
    },
  },
};

describe.each(PROVIDERS)('on %s', (provider) => {
  test.each(Object.keys(RUNNERS))(
    "the store works under the fake timers of %s, and the test's own stay fake",
    async (name) => {
      const { args, files } = RUNNERS[name];
      const cwd = scratchFolder();
      mkdirSync(join(cwd, 'node_modules'));
      symlinkSync(ROOT, join(cwd, 'node_modules/eventrail'));
      symlinkSync(join(ROOT, 'node_modules/vitest'), join(cwd, 'node_modules/vitest'));
      for (const [file, text] of Object.entries<string>(files)) writeFileSync(join(cwd, file), text);
      const env = { DATABASE: await freshDatabase(provider), NO_COLOR: '1' };
      const { code, stdout, stderr } = await startNode(args, { cwd, env }).ended;
      expect(stdout + stderr).toMatch(/Tests:? +2 passed|pass 2/);
      expect(code).toBe(0);
    },
  );
});
