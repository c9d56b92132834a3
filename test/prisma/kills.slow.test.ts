import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { PROVIDERS } from '../support/databases.js';
import { behindPgBouncer, HAS_PGBOUNCER } from '../support/pgbouncer.js';
import { startNode } from '../support/programs.js';
import { scratchFolder } from '../support/scratch.js';
import { blogDatabase, openBlog, times } from './blog.js';
import { dump, replay } from './replay.js';

/** Each process is killed when it has printed this word so many times. */
const KILLS = [
  ['committed', 1],
  ['delivering', 3],
  ['stored', 1],
  ['committed', 60],
  ['stored', 40],
  ['delivering', 150],
] as const;

it.each(PROVIDERS)(
  'kill -9 loses no captured change and no owed event on %s',
  { timeout: 240_000 },
  async (provider) => {
    const [url, file] = [await blogDatabase(provider), join(scratchFolder(), 'billing')];
    const start = (...more) =>
      startNode(['--import', 'tsx', 'test/prisma/blog-process.mjs', provider, url, file, ...more]);
    let acknowledged = 0;
    for (const [word, count] of KILLS) {
      const { child, output, ended } = start();
      child.stdout.on('data', () => output.stdout.split(word).length > count && child.kill('SIGKILL'));
      expect(await ended).toMatchObject({ signal: 'SIGKILL', stderr: '' });
      acknowledged += output.stdout.split('committed').length - 1;
    }
    expect(await start('--finish').ended).toMatchObject({ code: 0, stderr: '' });

    const { store, base } = await openBlog(provider, { url });
    const events = await store.events.all();
    const changes = events.filter(({ source }) => source === 'model');
    const { views } = (await base.post.aggregate({ _sum: { views: true } }))._sum;
    expect(replay(changes)).toEqual(await dump(base));
    expect([changes.length, events.length - changes.length]).toEqual([views, views]);
    expect(views).toBeGreaterThanOrEqual(acknowledged);
    expect(events.filter(({ actor }) => actor?.type !== 'Process')).toEqual([]);
    expect(new Set(readFileSync(file, 'utf8').trim().split('\n'))).toEqual(new Set(events.map(({ id }) => id)));
  },
);

it.runIf(HAS_PGBOUNCER)('behind PgBouncer in transaction mode, each change has its own actor or none', async () => {
  const url = await behindPgBouncer(await blogDatabase('postgresql'));
  const { prisma, base, as, trail, errors } = await openBlog('postgresql', { url, capture: 'database' });
  const create = (client, id) => client.post.create({ data: { id } });
  await Promise.all(times(200, (id) => (id % 2 ? create(base, id) : as(id, () => create(prisma, id)))));
  const actors = Object.fromEntries((await trail()).map(({ target, actor }) => [target.id, actor?.id]));
  expect([Object.values(actors), errors]).toEqual([times(200, (id) => (id % 2 ? undefined : `${id}`)), []]);
});
