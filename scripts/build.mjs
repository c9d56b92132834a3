// Builds dist/esm and dist/cjs. With --types, also the declarations.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

const written = new Set();

const filesUnder = (folder) =>
  fs.existsSync(folder) ? fs.readdirSync(folder, { recursive: true }).map((file) => join(folder, file)) : [];

/** Leaves an unchanged file alone and replaces a changed one whole, so that a program running from dist/ is safe. */
function write(path, text) {
  written.add(path);
  if (fs.existsSync(path) && fs.readFileSync(path, 'utf8') === text) return;
  fs.mkdirSync(dirname(path), { recursive: true });
  fs.writeFileSync(`${path}.${process.pid}`, text, { mode: text.startsWith('#!') ? 0o755 : 0o644 });
  fs.renameSync(`${path}.${process.pid}`, path);
}

async function compile(entryPoints, format, options = {}) {
  const { outputFiles } = await build({
    entryPoints,
    format,
    outbase: '.',
    outdir: `dist/${format}`,
    platform: 'node',
    target: 'node20.19',
    write: false,
    logLevel: 'warning',
    ...options,
  });
  return outputFiles.map(({ path, text }) => [relative('.', path), text]);
}

if (fs.existsSync('prisma/generate.mjs')) await import('../prisma/generate.mjs');

const sources = ['src', 'subscribers'].flatMap(filesUnder).filter((file) => /(?<!\.d)\.ts$/.test(file));
const library = sources.filter((file) => !file.startsWith(join('src', 'cli')));
const { exports: subpaths, bin } = JSON.parse(fs.readFileSync('package.json', 'utf8'));
const entries = [
  ...[...Object.values(subpaths).flatMap((target) => target.import ?? []), bin.eventrail].map((path) =>
    path.replace(/^(\.\/)?dist\/esm\/(.+)js$/, '$2ts'),
  ),
  // The API report and the tests load these.
  'src/cli/commands.ts',
  ...['sqlite', 'postgresql', 'mysql'].map((provider) => `src/store/generated/${provider}/client.ts`),
];
const outputs = new Map([
  // Node's ES module loader is slow for each file, so files that load together are joined. The chunks lie as deep as
  // src/cli/, which finds package.json by a relative path.
  ...(await compile(entries, 'esm', {
    bundle: true,
    splitting: true,
    packages: 'external',
    chunkNames: 'src/chunks/[name]-[hash]',
  })),
  // Jest's default mode can neither import() nor require an ES module such as emittery.
  ...(await compile(library, 'cjs', { supported: { 'dynamic-import': false } })),
  ...(await compile(['src/core/dispatch/emitter.ts'], 'cjs', {
    bundle: true,
    banner: { js: `/*! emittery\n${fs.readFileSync('node_modules/emittery/license', 'utf8')}*/` },
  })),
  [join('dist', 'cjs', 'package.json'), '{ "type": "commonjs" }\n'],
]);
for (const [path, text] of outputs) write(path, text);
for (const file of filesUnder('dist')) if (file.endsWith('.js') && !written.has(file)) fs.rmSync(file, { force: true });

if (process.argv.includes('--types')) {
  const flags = ['--noEmit', 'false', '--emitDeclarationOnly', '--noCheck', '--outDir', 'dist/esm'];
  execFileSync(process.execPath, ['node_modules/typescript/bin/tsc', ...flags], { stdio: 'inherit' });
  for (const file of filesUnder('dist/esm').filter((path) => path.endsWith('.d.ts'))) {
    write(file.replace('esm', 'cjs'), fs.readFileSync(file, 'utf8'));
  }
}
