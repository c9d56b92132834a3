import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join, relative, resolve } from 'node:path';
import { type ExitCode, OK } from '../exit.js';
import { CATALOG_FILE, type ProjectKind, SAMPLE_CATALOG, setupSource } from '../files/starter-files.js';
import { printMessage } from '../terminal.js';

const SETUP_STEM = 'eventrail.setup';
const EXTENSIONS = ['ts', 'mts', 'cts', 'js', 'mjs', 'cjs'];

/** The folder of the nearest package.json. */
function packageRoot(folder: string): string | undefined {
  if (existsSync(join(folder, 'package.json'))) return folder;
  return dirname(folder) === folder ? undefined : packageRoot(dirname(folder));
}

function projectKindOf(root: string): ProjectKind {
  const manifest = join(root, 'package.json');
  try {
    const { type } = JSON.parse(readFileSync(manifest, 'utf8').trim()) as { type?: unknown };
    return { typescript: existsSync(join(root, 'tsconfig.json')), commonjs: type !== 'module' };
  } catch (cause) {
    throw new Error(`Cannot tell what kind of project this is: ${manifest} is not readable JSON.`, { cause });
  }
}

/** The flag `wx` checks and creates in one step, so even a file that has only just appeared is never overwritten. */
function writeIfAbsent(path: string, text: string): void {
  try {
    writeFileSync(path, text, { flag: 'wx' });
    printMessage(`Wrote ${path}`);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'EEXIST') throw error;
    printMessage(`Kept ${path}, which is there already`);
  }
}

export function run(_: unknown, [folder = '.']: string[]): Promise<ExitCode> {
  const root = packageRoot(resolve(folder));
  const project = root === undefined ? { typescript: false, commonjs: false } : projectKindOf(root);
  const existingExtension = EXTENSIONS.find((extension) => existsSync(join(folder, `${SETUP_STEM}.${extension}`)));
  const extension = existingExtension ?? (root === undefined ? 'mjs' : project.typescript ? 'ts' : 'js');
  const catalogPath = join(folder, CATALOG_FILE);
  mkdirSync(folder, { recursive: true });
  writeIfAbsent(
    join(folder, `${SETUP_STEM}.${extension}`),
    setupSource(project, relative(root ?? folder, catalogPath)),
  );
  writeIfAbsent(catalogPath, SAMPLE_CATALOG);

  const specifier = `./${SETUP_STEM}.${extension.replace('ts', 'js')}`;
  const line = project.commonjs && !project.typescript ? `require('${specifier}');` : `import '${specifier}';`;
  printMessage(`Put this first in the application's entry file: ${line}`);
  return Promise.resolve(OK);
}
