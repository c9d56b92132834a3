import { expect, it } from 'vitest';
import { freshDatabase, runSql, SERVERS } from '../support/databases.js';
import { runScript } from '../support/programs.js';
import { tcpProxy } from '../support/tcp-proxy.js';

const IMPORTS = `import { reporter } from 'eventrail'; import { PrismaSubscriber } from 'eventrail/prisma';`;

it.each(SERVERS)('a script whose %s server is silent still ends, and says what it lost', async (provider) => {
  const proxy = await tcpProxy(await freshDatabase(provider));
  proxy.silent();
  const script = `${IMPORTS}
    reporter.subscribe(new PrismaSubscriber({ url: process.env.DB, exitTimeoutMs: 200, timeoutMs: 1000 }));
    reporter.notify('tick');`;
  expect(await runScript(script, { env: { DB: proxy.url } })).toMatchObject({
    code: 0,
    stderr: expect.stringContaining('1 event'),
  });
});

it('four processes write 20,000 events each to one new SQLite file', { timeout: 300_000 }, async () => {
  const url = await freshDatabase('sqlite');
  const script = `${IMPORTS}
    reporter.subscribe(new PrismaSubscriber({ url: process.env.DB }));
    for (let at = 0; at < 20000; at++) reporter.notify('tick', { at });
    await reporter.close({ timeoutMs: 280000 });`;
  const results = await Promise.all(Array.from({ length: 4 }, () => runScript(script, { env: { DB: url } })));
  expect(results).toMatchObject(Array(4).fill({ code: 0 }));
  expect((await runSql(url, 'SELECT COUNT(*) AS n FROM eventrail_events'))[0].n).toBe(80_000);
});
