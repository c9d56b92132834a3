// Prisma's other adapter for SQLite has one connection, which every transaction shares with all other statements.
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { runWith } from '../package/npm.js';
import { ROOT } from '../support/programs.js';
import { scratchFolder } from '../support/scratch.js';
import { ENV, installApp, NODE } from './apps.js';

describe.runIf(NODE)('trackModels with better-sqlite3', () => {
  let folder;
  beforeAll(async () => {
    folder = await installApp('better-sqlite3');
    await runWith(
      ENV,
      folder,
      NODE,
      join(ROOT, 'node_modules/prisma/build/index.js'),
      'generate',
      '--schema',
      'schema.prisma',
    );
  });

  test.each([
    ['client', 'a file'],
    ['client', 'memory'],
    ['database', 'a file'],
    ['database', 'memory'],
  ])(`with capture: '%s', in %s, loses no write and no old value`, async (capture, place) => {
    const url = place === 'memory' ? ':memory:' : `file:${join(scratchFolder(), 'app.db')}`;
    const output = await runWith(ENV, folder, NODE, 'main.js', capture, url);
    const changes = Array.from({ length: 7 }, (_, from) => ({ views: { from, to: from + 1 } }));
    expect(JSON.parse(output)).toEqual({ tags: 3, posts: 1, created: 1, changes });
  });
});
