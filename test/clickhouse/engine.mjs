// Installs ClickHouse's engine, which is 500 MB and so no dependency of the project, and starts it.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

// chdb 3.4 is ClickHouse 26.7. 3.2 is 26.5, and needs a newer libstdc++ than Debian 12 has, as conda-forge's Node does.
const { EVENTRAIL_TEST_CHDB: VERSION = '3.4.0', EVENTRAIL_TEST_CHDB_NODE: NODE = process.execPath } = process.env;

function install() {
  const folder = fileURLToPath(new URL(`../../node_modules/.cache/chdb-${VERSION}`, import.meta.url));
  if (existsSync(join(folder, 'package-lock.json'))) return folder;
  mkdirSync(folder, { recursive: true });
  writeFileSync(join(folder, 'package.json'), JSON.stringify({ private: true, dependencies: { chdb: VERSION } }));
  execFileSync('npm', ['install', '--ignore-scripts', '--no-audit', '--no-fund'], { cwd: folder, stdio: 'pipe' });
  return folder;
}

/** Gives `{ url, stop }`. EVENTRAIL_TEST_CLICKHOUSE names a real server to use instead. */
export async function startClickHouse() {
  const { EVENTRAIL_TEST_CLICKHOUSE: url } = process.env;
  if (url) return { url, stop: async () => {} };
  const data = mkdtempSync(join(tmpdir(), 'eventrail-clickhouse-'));
  const front = fileURLToPath(new URL('front.mjs', import.meta.url));
  // Each running statement takes one of libuv's threads.
  const env = { ...process.env, UV_THREADPOOL_SIZE: '64' };
  const child = spawn(NODE, [front, install(), data], { env, stdio: ['pipe', 'pipe', 'inherit'] });
  const exited = once(child, 'exit');
  const [port] = await Promise.race([
    once(child.stdout, 'data'),
    exited.then(() => Promise.reject(new Error('ClickHouse did not start.'))),
  ]);
  async function stop() {
    child.stdin.end();
    await exited;
    rmSync(data, { recursive: true, force: true });
  }
  return { url: `clickhouse://127.0.0.1:${Number(port)}/default`, stop };
}

/** Runs a statement with no client of ours in between, and gives its rows. */
export async function askClickHouse(url, query) {
  const { host, pathname, username, password } = new URL(url);
  const authorization = `Basic ${Buffer.from(decodeURIComponent(`${username || 'default'}:${password}`)).toString('base64')}`;
  const response = await fetch(`http://${host}/?database=${pathname.slice(1)}&default_format=JSONEachRow`, {
    method: 'POST',
    headers: { authorization },
    body: query,
  });
  const body = await response.text();
  if (!response.ok) throw new Error(body);
  return body.split('\n').flatMap((line) => (line ? JSON.parse(line) : []));
}

/** Vitest's `globalSetup`. */
export async function setup() {
  const { url, stop } = await startClickHouse();
  process.env.EVENTRAIL_TEST_CLICKHOUSE = url;
  return stop;
}
