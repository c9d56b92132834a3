import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import * as esbuild from 'esbuild';
import { eventrail } from 'eventrail/plugin';
import { expect } from 'vitest';
import { ROOT, startNode } from '../support/programs.js';
import { scratchFolder } from '../support/scratch.js';

/** Prints every event of a reporter, without the fields that differ from run to run. */
export const PRINT = `
export const printer = {
  emit({ id, timestamp, durationMs, parentId, ...event }) { console.log(JSON.stringify(event)); },
};`;

export function writeFiles(folder, files) {
  for (const [name, text] of Object.entries<string>(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), text);
  }
  return folder;
}

/** A project with eventrail installed. */
export function project(files) {
  const folder = writeFiles(scratchFolder(), { 'package.json': '{ "type": "module" }', 'print.js': PRINT, ...files });
  mkdirSync(join(folder, 'node_modules'), { recursive: true });
  symlinkSync(ROOT, join(folder, 'node_modules/eventrail'));
  return folder;
}

export async function eventsOf(folder, file, flags = []) {
  const { code, stdout, stderr } = await startNode([...flags, file], { cwd: folder }).ended;
  expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
  return stdout.split('\n').flatMap((line) => (line === '' ? [] : JSON.parse(line)));
}

export const places = (events) =>
  Object.fromEntries(events.map(({ name, sourceLocation: at }) => [name, `${at.filepath}:${at.lineno}`]));

export const esbuildOptions = (root, entry, plugin = {}): esbuild.BuildOptions => ({
  absWorkingDir: root,
  entryPoints: [entry],
  outfile: 'out/main.mjs',
  bundle: true,
  platform: 'node',
  format: 'esm',
  external: ['eventrail', 'eventrail/*'],
  logLevel: 'silent',
  plugins: [eventrail.esbuild({ root, ...plugin })],
});

/** Each builds `entry` with a source map, and gives the bundle's path. */
export const bundlers = {
  async esbuild(root, entry, { minify = false } = {}) {
    await esbuild.build({ ...esbuildOptions(root, entry), minify, sourcemap: true });
    return 'out/main.mjs';
  },

  async vite(root, entry, { minify = false } = {}) {
    const { build } = await import('vite');
    const rollupOptions = { external: ['eventrail'], output: { entryFileNames: 'main.mjs' } };
    await build({
      root,
      configFile: false,
      logLevel: 'silent',
      plugins: [eventrail.vite({ root })],
      build: { ssr: entry, outDir: 'out', minify, sourcemap: true, rollupOptions },
    });
    return 'out/main.mjs';
  },

  async rollup(root, entry, { minify = false } = {}) {
    const { rollup } = await import('rollup');
    const compile = (code, id) => {
      expect(code, 'what a type checker would be handed').not.toContain('__eventrail');
      return esbuild.transform(code, { loader: 'ts', sourcemap: true, sourcefile: id });
    };
    const typescript = { name: 'typescript', transform: (code, id) => (id.endsWith('.ts') ? compile(code, id) : null) };
    const minifier = { name: 'minify', renderChunk: (code) => esbuild.transform(code, { minify, sourcemap: true }) };
    const bundle = await rollup({
      input: join(root, entry),
      external: ['eventrail'],
      onwarn: ({ code, message }) => expect(code, message).toMatch(/^(CIRCULAR_DEPENDENCY|UNUSED_EXTERNAL_IMPORT)$/),
      plugins: [eventrail.rollup({ root }), typescript, minify && minifier],
    });
    await bundle.write({ file: join(root, 'out/main.mjs'), sourcemap: true });
    await bundle.close();
    return 'out/main.mjs';
  },

  async webpack(root, entry, { minify = false } = {}) {
    const { default: webpack } = await import('webpack');
    const compiler = webpack({
      mode: 'production',
      context: root,
      target: 'node20',
      entry: `./${entry}`,
      devtool: 'source-map',
      externals: { eventrail: 'commonjs eventrail' },
      output: {
        path: join(root, 'out'),
        filename: 'main.cjs',
        devtoolModuleFilenameTemplate: '[absolute-resource-path]',
      },
      optimization: { minimize: minify },
      module: { rules: [{ test: /\.ts$/, loader: join(ROOT, 'test/plugin/typescript-loader.cjs') }] },
      plugins: [eventrail.webpack({ root })],
    });
    const stats: any = await new Promise((resolve, reject) =>
      compiler.run((error, result) => compiler.close(() => (error ? reject(error) : resolve(result)))),
    );
    expect(stats.compilation.errors).toEqual([]);
    return 'out/main.cjs';
  },
};
