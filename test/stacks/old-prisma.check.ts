// The oldest Prisma clients that an application may bring. They lack savepoints, and a batch carries no time limits.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { runWith } from '../package/npm.js';
import { freshDatabase, runSql, SERVERS } from '../support/databases.js';
import { ENV, installApp } from './apps.js';

const WITHOUT_ENGINE = { ...ENV, CHECKPOINT_DISABLE: '1', PRISMA_SCHEMA_ENGINE_BINARY: process.execPath };

const schemaFor = (provider) => `
generator client {
  provider   = "prisma-client-js"
  engineType = "client"
  output     = "./${provider}"
}
datasource db {
  provider = "${provider}"
}
model Post {
  id    Int @id
  views Int @default(0)
  @@map("posts")
}`;

describe.each(['6.19.0', '7.0.0'])('Prisma %s', (version) => {
  let folder;
  const run = (...args) => runWith(WITHOUT_ENGINE, folder, process.execPath, ...args);
  beforeAll(async () => {
    const packages = ['prisma', '@prisma/client', '@prisma/adapter-pg', '@prisma/adapter-mariadb'];
    const extra = ['--ignore-scripts', ...packages.map((name) => `${name}@${version}`)];
    folder = await installApp('old-prisma', { as: `prisma-${version}`, extra });
    for (const provider of SERVERS) {
      // Prisma 6 wants a URL in the schema, and Prisma 7 refuses one.
      const url = version.startsWith('6') ? '$&\n  url = env("UNUSED")' : '$&';
      writeFileSync(join(folder, 'schema.prisma'), schemaFor(provider).replace(`provider = "${provider}"`, url));
      await run('node_modules/prisma/build/index.js', 'generate', '--schema', 'schema.prisma');
    }
  });

  test.each(SERVERS.flatMap((provider) => ['client', 'database'].map((capture) => [provider, capture])))(
    `on %s with capture: '%s' records just the writes that commit`,
    async (provider, capture) => {
      const url = await freshDatabase(provider);
      await runSql(url, 'CREATE TABLE posts (id INTEGER PRIMARY KEY, views INTEGER NOT NULL)');
      expect(JSON.parse(await run('main.js', provider, url, capture))).toEqual({
        views: Array.from({ length: 6 }, (_, from) => ({ from, to: from + 1 })),
        failures: ['P2025', 'P2025', 'P2025'],
        undelivered: [],
        errors: [],
      });
    },
  );
});
