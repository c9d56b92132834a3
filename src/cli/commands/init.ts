import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join, relative, resolve } from 'node:path';
import { type ExitCode, OK } from '../exit.js';
import { CATALOG_FILE, type Dialect, SAMPLE_CATALOG, setupSource } from '../starter-files.js';
import { say } from '../terminal.js';

const SETUP_STEM = 'eventrail.setup';
const ENDINGS = ['ts', 'mts', 'cts', 'js', 'mjs', 'cjs'];

/** The folder of the nearest package.json. */
function packageRoot(folder: string): string | undefined {
  if (existsSync(join(folder, 'package.json'))) return folder;
  return dirname(folder) === folder ? undefined : packageRoot(dirname(folder));
}

function dialectOf(root: string): Dialect {
  const manifest = join(root, 'package.json');
  try {
    const { type } = JSON.parse(readFileSync(manifest, 'utf8').trim()) as { type?: unknown };
    return { typescript: existsSync(join(root, 'tsconfig.json')), commonjs: type !== 'module' };
  } catch (cause) {
    throw new Error(`Cannot tell what kind of project this is: ${manifest} is not readable JSON.`, { cause });
  }
}

function writeNew(path: string, text: string): void {
  try {
    writeFileSync(path, text, { flag: 'wx' });
    say(`Wrote ${path}`);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'EEXIST') throw error;
    say(`Kept ${path}, which is there already`);
  }
}

export function run(_: unknown, [folder = '.']: string[]): Promise<ExitCode> {
  const root = packageRoot(resolve(folder));
  const dialect = root === undefined ? { typescript: false, commonjs: false } : dialectOf(root);
  const present = ENDINGS.find((ending) => existsSync(join(folder, `${SETUP_STEM}.${ending}`)));
  const ending = present ?? (root === undefined ? 'mjs' : dialect.typescript ? 'ts' : 'js');
  const catalogPath = join(folder, CATALOG_FILE);
  mkdirSync(folder, { recursive: true });
  writeNew(join(folder, `${SETUP_STEM}.${ending}`), setupSource(dialect, relative(root ?? folder, catalogPath)));
  writeNew(catalogPath, SAMPLE_CATALOG);

  const specifier = `./${SETUP_STEM}.${ending.replace('ts', 'js')}`;
  const line = dialect.commonjs && !dialect.typescript ? `require('${specifier}');` : `import '${specifier}';`;
  say(`Put this first in the application's entry file: ${line}`);
  return Promise.resolve(OK);
}
