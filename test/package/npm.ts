import { execFile } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { ROOT } from '../support/programs.js';

export const GIT_URL = `git+${pathToFileURL(ROOT).href.replace(/\/$/, '')}`;

const NO_ENGINE = { CHECKPOINT_DISABLE: '1', PRISMA_SCHEMA_ENGINE_BINARY: process.execPath };

/** The command's output. A failure's error holds both of its streams. */
export async function runWith(env, cwd, command, ...args) {
  try {
    return (await promisify(execFile)(command, args, { cwd, env: { ...env, ...NO_ENGINE }, maxBuffer: 2 ** 26 }))
      .stdout;
  } catch (error) {
    throw new Error(`${error.message}\n${error.stdout}`, { cause: error });
  }
}

export const run = (cwd, command, ...args) => runWith(process.env, cwd, command, ...args);

/** Makes a project in a new folder, and installs packages in it. */
export function install(folder, ...args) {
  mkdirSync(folder);
  writeFileSync(join(folder, 'package.json'), '{ "private": true }');
  return run(folder, 'npm', 'install', '--no-audit', '--no-fund', '--prefer-offline', ...args);
}

/** Packs the project into `folder`, and gives the tarball's path. */
export async function pack(folder) {
  const output = await run(ROOT, 'npm', 'pack', '--pack-destination', folder);
  return join(folder, output.trim().split('\n').at(-1));
}
