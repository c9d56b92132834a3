import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished, vi } from 'vitest';
import { SERVERS } from './databases.js';
import { available } from './requirements.js';
import { scratchFolder } from './scratch.js';
import { answers, findProgram, freePort } from './services.js';

const PGBOUNCER = findProgram('pgbouncer');

export const HAS_PGBOUNCER = SERVERS.includes('postgresql') && available('pgbouncer', PGBOUNCER);

/** Starts PgBouncer in transaction mode, with two connections to the server, and gives the URL through it. */
export async function behindPgBouncer(direct) {
  const url = new URL(direct);
  const port = await freePort();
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
  return url.href;
}
