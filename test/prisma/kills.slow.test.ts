import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { expect, it, onTestFinished, vi } from 'vitest';
import { PROVIDERS, SERVERS } from '../support/databases.js';
import { startNode } from '../support/programs.js';
import { available } from '../support/requirements.js';
import { scratchFolder } from '../support/scratch.js';
import { answers, findProgram } from '../support/services.js';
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

const PGBOUNCER = findProgram('pgbouncer');

it.runIf(SERVERS.includes('postgresql') && available('pgbouncer', PGBOUNCER))(
  'behind PgBouncer in transaction mode, each change has its own actor or none',
  async () => {
    const url = new URL(await blogDatabase('postgresql'));
    const probe = createServer().listen(0, '127.0.0.1');
    await once(probe, 'listening');
    const { port } = probe.address() as any;
    await once(probe.close(), 'close');
    const folder = scratchFolder();
    const [config, users] = [join(folder, 'pgbouncer.ini'), join(folder, 'users')];
    writeFileSync(users, `"${url.username}" "${url.password}"\n`);
    writeFileSync(
      config,
      `[databases]\n* = host=${url.hostname} port=${url.port}\n[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = ${port}\n` +
        `unix_socket_dir =\nauth_type = trust\nauth_file = ${users}\npool_mode = transaction\ndefault_pool_size = 2\n`,
    );
    // It refuses to run as root.
    chmodSync(folder, 0o755);
    const pooler = spawn(PGBOUNCER, [...(process.getuid() === 0 ? ['-u', 'nobody'] : []), config], { stdio: 'ignore' });
    const ended = once(pooler, 'close');
    onTestFinished(async () => void (pooler.kill('SIGKILL'), await ended));
    Object.assign(url, { hostname: '127.0.0.1', port });
    await vi.waitUntil(() => answers(url.href), 20_000);

    const { prisma, base, as, trail, errors } = await openBlog('postgresql', { url: url.href, capture: 'database' });
    const create = (client, id) => client.post.create({ data: { id } });
    await Promise.all(times(200, (id) => (id % 2 ? create(base, id) : as(id, () => create(prisma, id)))));
    const actors = Object.fromEntries((await trail()).map(({ target, actor }) => [target.id, actor?.id]));
    expect([Object.values(actors), errors]).toEqual([times(200, (id) => (id % 2 ? undefined : `${id}`)), []]);
  },
);
