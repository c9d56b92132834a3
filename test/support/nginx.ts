import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished, vi } from 'vitest';
import { scratchFolder } from './scratch.js';
import { answers, findProgram, freePort } from './services.js';

export const NGINX = findProgram('nginx');

/** Starts nginx as a reverse proxy for `origin`, with its default buffering, and gives its own origin. */
export async function behindNginx(origin) {
  const [folder, port] = [scratchFolder(), await freePort()];
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((kind) => `${kind}_temp_path ${folder};`);
  writeFileSync(
    join(folder, 'nginx.conf'),
    `daemon off; master_process off; pid ${folder}/pid; events {}
    http { access_log off; ${temporary.join(' ')} server { listen 127.0.0.1:${port}; location / { proxy_pass ${origin}; } } }`,
  );
  const proxy = spawn(NGINX, ['-p', folder, '-e', 'stderr', '-c', 'nginx.conf'], { stdio: 'ignore' });
  const ended = once(proxy, 'close');
  onTestFinished(async () => void (proxy.kill('SIGKILL'), await ended));
  await vi.waitUntil(() => answers(`http://127.0.0.1:${port}`), 20_000);
  return `http://127.0.0.1:${port}`;
}
