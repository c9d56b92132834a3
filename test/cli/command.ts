import { spawn } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { needsShell, ROOT, startNode } from '../support/programs.js';
import { scratchFolder } from '../support/scratch.js';
import { findProgram } from '../support/services.js';

export const MAIN = join(ROOT, 'dist/esm/src/cli/main.js');

const ENV = {
  TZ: 'UTC',
  FORCE_COLOR: undefined,
  NO_COLOR: undefined,
  EVENTRAIL_DB: undefined,
  EVENTRAIL_FROM: undefined,
};

export const start = (args, { env = {}, ...options }: any = {}) =>
  startNode([MAIN, ...args], { env: { ...ENV, ...env }, ...options });

export const eventrail = (args, options = {}) => start(args, options).ended;

/** Runs a line of bash, in which `eventrail` is the built command. `terminal` puts a real terminal around it. */
export function shell(line, { cwd = ROOT, terminal = false } = {}) {
  needsShell();
  const script = `eventrail() { "${process.execPath}" "${MAIN}" "$@"; }; set -o pipefail; ${line}`;
  const [program, ...args] = terminal ? ['script', '-qec', script, '/dev/null'] : ['bash', '-c', script];
  const child = spawn(program, args, {
    cwd,
    env: { ...process.env, ...ENV, SHELL: findProgram('bash'), TERM: 'xterm' },
  });
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr']) child[name].setEncoding('utf8').on('data', (text) => (output[name] += text));
  onTestFinished(() => void child.kill('SIGKILL'));
  return new Promise<any>((resolve) => child.on('close', (code) => resolve({ code, ...output })));
}

export const START_MS = Date.parse('2026-03-01T09:00:00Z');

/** A line of our JSON, for the nth minute after `START_MS`. */
export function line(n, fields = {}) {
  const id = `019ca8a0-0000-7000-8000-${String(n).padStart(12, '0')}`;
  const timestamp = new Date(START_MS + n * 60_000).toISOString().replace('Z', '000000Z');
  return `${JSON.stringify({ id, timestamp, level: 'info', name: `e${n}`, payload: {}, tags: {}, context: {}, ...fields })}\n`;
}

export const lines = (count, fieldsOf: any = () => ({})) =>
  Array.from({ length: count }, (_, n) => line(n, fieldsOf(n))).join('');

export const recordsIn = (text) =>
  text
    .split('\n')
    .filter(Boolean)
    .map((one) => JSON.parse(one));
export const namesIn = (text) => recordsIn(text).map(({ name }) => name);

/** A new folder that holds these files. */
export function folderWith(files) {
  const folder = scratchFolder();
  for (const [name, content] of Object.entries<any>(files)) writeFileSync(join(folder, name), content);
  return folder;
}

export const PATIENTLY = { timeout: 30_000 };
