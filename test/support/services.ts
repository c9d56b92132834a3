import { once } from 'node:events';
import { accessSync, constants } from 'node:fs';
import { connect, createServer } from 'node:net';
import { delimiter, join } from 'node:path';

export const POSTGRES_URL = process.env.EVENTRAIL_TEST_POSTGRES ?? 'postgresql://postgres@127.0.0.1:5432/test';
export const MYSQL_URL = process.env.EVENTRAIL_TEST_MYSQL ?? 'mysql://root@127.0.0.1:3306/test';
export const REDIS_URL = process.env.EVENTRAIL_TEST_REDIS ?? 'redis://127.0.0.1:6379';
export const NATS_URL = process.env.EVENTRAIL_TEST_NATS ?? 'nats://127.0.0.1:4222';

/** Whether anything listens at the URL's host and port. */
export function answers(url) {
  const { hostname, port } = new URL(url);
  return new Promise((resolve) => {
    const socket = connect({ host: hostname, port: Number(port), timeout: 2000 });
    const end = (found) => () => (socket.destroy(), resolve(found));
    socket.on('connect', end(true)).on('error', end(false)).on('timeout', end(false));
  });
}

/** The path of the first of these programs that is installed. */
export function findProgram(...names) {
  const folders = [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin'];
  return names
    .flatMap((name) => folders.map((folder) => join(folder, name)))
    .find((path) => {
      try {
        accessSync(path, constants.X_OK);
        return true;
      } catch {
        return false;
      }
    });
}

export async function freePort() {
  const probe = createServer().listen(0, '127.0.0.1');
  await once(probe, 'listening');
  const { port } = probe.address() as any;
  await once(probe.close(), 'close');
  return port;
}
