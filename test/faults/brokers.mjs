// Brokers of our own, on loopback and with persistence on, that may be killed and started again.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';

const KINDS = {
  redis: {
    program: 'redis-server',
    // With `everysec`, Redis may answer before it writes while an earlier fsync is slow.
    args: (port, folder) => [
      ...['--bind', '127.0.0.1', '--port', port, '--dir', folder],
      ...['--appendonly', 'yes', '--appendfsync', 'always', '--save', ''],
    ],
    ready: /Ready to accept connections/,
  },
  nats: {
    program: 'nats-server',
    args: (port, folder) => ['--addr', '127.0.0.1', '--port', port, '--jetstream', '--store_dir', folder],
    ready: /Server is ready/,
  },
};

export const BROKER_KINDS = Object.keys(KINDS);

/** A port that was free a moment ago. A broker has to come back on the same one, so it cannot take port 0. */
export async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await new Promise((resolve) => server.close(resolve));
  return port;
}

/** Sends a signal to a child, and waits for its end. */
export async function end(child, signal = 'SIGKILL') {
  if (child?.pid === undefined || child.exitCode !== null || child.signalCode !== null) return;
  child.kill(signal);
  await once(child, 'exit');
}

/** A broker that is not yet started, as `{ url, start, kill, signal }`. It keeps its data under `parent`. */
export async function createBroker(kind, parent, moreArgs = []) {
  const { program, args, ready } = KINDS[kind];
  const port = await freePort();
  const folder = join(parent, kind);
  mkdirSync(folder, { recursive: true });
  let child;
  const start = () =>
    new Promise((resolve, reject) => {
      const env = { ...process.env, PATH: `${process.env.PATH}:/usr/sbin` };
      child = spawn(program, [...args(String(port), folder), ...moreArgs], { env, stdio: ['ignore', 'pipe', 'pipe'] });
      let log = '';
      const hear = (text) => ready.test((log = log.slice(-4000) + text)) && resolve();
      child.stdout.on('data', hear);
      child.stderr.on('data', hear);
      child.on('error', (cause) => reject(new Error(`Cannot start ${program}: is it installed?`, { cause })));
      child.on('close', () => reject(new Error(`${program} ended before it was ready:\n${log}`)));
    });
  return { url: `${kind}://127.0.0.1:${port}`, start, kill: () => end(child), signal: (name) => child.kill(name) };
}
