// Installs the apps under apps/ with the packed package, and starts them.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, existsSync, readFileSync } from 'node:fs';
import { connect } from 'node:net';
import { delimiter, dirname, join } from 'node:path';
import { inject, onTestFinished, vi } from 'vitest';
import { runWith } from '../package/npm.js';
import { ROOT } from '../support/programs.js';
import { available } from '../support/requirements.js';
import { freePort } from '../support/services.js';

const programFrom = (name, variable, fallback?) => {
  const path = process.env[variable] ?? fallback;
  return available(`${name} (${variable})`, path) && path;
};

export const NODE = programFrom(
  'Node 24',
  'EVENTRAIL_TEST_NODE24',
  parseInt(process.versions.node) >= 24 && process.execPath,
);
export const BUN = programFrom('Bun', 'EVENTRAIL_TEST_BUN');
export const DENO = programFrom('Deno', 'EVENTRAIL_TEST_DENO');

// Vitest's own variables would tell the frameworks that they are under test.
const inherited = Object.entries(process.env).filter(([name]) => !/^(VITEST|NODE_ENV$|TEST$|npm_)/.test(name));
export const ENV = {
  ...Object.fromEntries(inherited),
  PATH: `${dirname(NODE || process.execPath)}${delimiter}${process.env.PATH}`,
  // Lambda's runtime client is compiled, and needs the headers of the Node that runs it.
  npm_config_nodedir: join(NODE || process.execPath, '../..'),
  CPLUS_INCLUDE_PATH: join(NODE || process.execPath, '../../include'),
  // better-sqlite3 would otherwise look for a binary outside the registry.
  npm_config_build_from_source: 'true',
  NEXT_TELEMETRY_DISABLED: '1',
  DO_NOT_TRACK: '1',
  DENO_NO_UPDATE_CHECK: '1',
};

/** Copies an app to a folder of its own, installs its packages and `extra` ones, and gives the folder. */
export async function installApp(name, { as = name, extra = [] } = {}) {
  const folder = join(inject('scratch'), as);
  if (existsSync(folder)) return folder;
  cpSync(join(ROOT, 'test/stacks/apps', name), folder, { recursive: true });
  await runWith(
    ENV,
    folder,
    'npm',
    'install',
    '--no-audit',
    '--no-fund',
    '--prefer-offline',
    inject('tarball'),
    ...extra,
  );
  return folder;
}

export const until = (check) => vi.waitFor(check, { timeout: 60_000, interval: 10 });

/** Starts a program that prints events as JSON lines. It and its children are killed with the test. */
export function startProgram(cwd, [command, ...args], env = {}) {
  const child = spawn(command, args, { cwd, env: { ...ENV, ...env }, detached: true });
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr']) child[name].setEncoding('utf8').on('data', (text) => (output[name] += text));
  const ended = once(child, 'close');
  onTestFinished(async ({ task }) => {
    if (task.result?.state === 'fail') console.log(output.stdout.slice(-3000), output.stderr.slice(-3000));
    if (child.exitCode === null && child.signalCode === null) process.kill(-child.pid, 'SIGKILL');
    await ended;
  });
  const events = (name?) =>
    output.stdout
      .split('\n')
      .slice(0, -1)
      .filter((line) => line.startsWith('{"id"'))
      .map((line) => JSON.parse(line))
      .filter((event) => name === undefined || event.name === name);
  return { cwd, child, output, ended, events };
}

/** Starts a server on `env.PORT` or a free port, and resolves the moment that the port accepts connections. */
export async function startServer(cwd, command, env: any = {}) {
  const port = env.PORT ?? (await freePort());
  const program = startProgram(cwd, command, { ...env, PORT: port });
  await until(async () => {
    const socket = connect(port, '127.0.0.1');
    await once(socket, 'connect');
    socket.destroy();
  });
  const send = async (path, headers = {}, init = {}) => {
    const response = await fetch(`http://127.0.0.1:${port}${path}`, { headers, redirect: 'manual', ...init });
    return { status: response.status, headers: response.headers, text: await response.text() };
  };
  return { ...program, port, send };
}

/** Where `text` stands in one of an app's files, as an event gives it. */
export function placeOf(folder, filepath, text) {
  const lines = readFileSync(join(folder, filepath), 'utf8').split('\n');
  return { filepath, lineno: lines.findIndex((line) => line.includes(text)) + 1 };
}
