// What the build does so that the package loads quickly (bench: start-up). Node's cost is mostly for each file.
import { readFileSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

const ROOT = fileURLToPath(new URL('..', import.meta.url));

const CORE_ENTRIES = ['', '-event', '-runtime', '-secrets'].map((topic) => `src/core/internal${topic}.ts`);

const licenceOf = (name, file) => `/*! ${name}\n${readFileSync(join(ROOT, 'node_modules', name, file), 'utf8')}*/`;

function importsOf(file) {
  const statements = readFileSync(file, 'utf8').matchAll(/^(?:import|export) (?!type\b)[^;']*'(\.[^']+)\.js';/gm);
  return Array.from(statements, ([, specifier]) => resolve(dirname(file), `${specifier}.ts`));
}

/** Each list of roots becomes a group of all that it imports, less the earlier groups. */
function groupsOf(...rootLists) {
  const taken = new Set();
  const take = (file) => (taken.has(file) ? [] : (taken.add(file), [...importsOf(file).flatMap(take), file]));
  return rootLists.map((roots) => roots.flatMap((root) => take(resolve(root))));
}

/**
 * esbuild makes a chunk for each set of entry points that share a file, which cuts the core and the log into dozens. So
 * whatever imports one file of a group is made to import all of it, and the group becomes one chunk.
 */
export function fewChunks() {
  const groups = groupsOf(
    [...CORE_ENTRIES, 'src/core/measured.ts'],
    ['subscribers/log/log-subscriber.ts', 'src/delivery/print-at-exit.ts', 'src/delivery/delivery-counter.ts'],
  );
  return {
    name: 'few-chunks',
    setup({ onResolve, onLoad }) {
      onResolve({ filter: /^group:/ }, ({ path }) => ({ path: path.slice('group:'.length), namespace: 'group' }));
      onLoad({ filter: /^/, namespace: 'group' }, ({ path }) => ({
        contents: groups[path].map((file) => `import ${JSON.stringify(file)};`).join(''),
        resolveDir: '.',
      }));
      onLoad({ filter: /\.ts$/ }, ({ path }) => {
        const imports = importsOf(path);
        const isEntered = (group) => !group.includes(path) && imports.some((file) => group.includes(file));
        const added = groups.map((group, at) => (isEntered(group) ? `import 'group:${at}';` : '')).join('');
        return { contents: readFileSync(path, 'utf8').replace(/^(#!.*\n)?/, `$1${added}`), loader: 'ts' };
      });
    },
  };
}

/** Of the files that an entry file of the core re-exports, bundles only those that are used. */
export const onlyUsedOfCore = {
  name: 'only-used-of-core',
  setup({ onResolve }) {
    onResolve({ filter: /^\.\// }, ({ path, importer, resolveDir }) => {
      if (!basename(importer).startsWith('internal-')) return undefined;
      return { path: resolve(resolveDir, path.replace(/js$/, 'ts')), sideEffects: false };
    });
  },
};

/** This also lets Jest load it, whose default mode cannot require an ES module. */
export const inlineEmittery = {
  name: 'inline-emittery',
  setup({ onResolve, onLoad }) {
    onResolve({ filter: /^emittery$/ }, () => ({ path: resolve('node_modules/emittery/index.js') }));
    onLoad({ filter: /emittery[\\/]index\.js$/ }, ({ path }) => ({
      contents: licenceOf('emittery', 'license') + readFileSync(path, 'utf8'),
    }));
  },
};

const { outputFiles } = await build({
  stdin: { contents: "export { Packr } from 'msgpackr/pack';", resolveDir: ROOT },
  bundle: true,
  minify: true,
  platform: 'neutral',
  format: 'iife',
  globalName: 'msgpackr',
  target: 'node20.19',
  write: false,
});
const MSGPACKR = `${licenceOf('msgpackr', 'LICENSE')}\n${outputFiles[0].text}`;

/**
 * Puts msgpackr behind a getter, so that it runs only when a log asks for it. An ES module cannot load a package
 * synchronously in any way that bundlers follow, so there the getter holds a copy of the encoder.
 */
export function withLazyMsgpackr(chunk, format) {
  const body = format === 'cjs' ? 'return require("msgpackr/pack").Packr;' : `${MSGPACKR}return msgpackr.Packr;`;
  const statement = /^import \* as (\w+) from "msgpackr\/pack";$/m;
  return chunk.replace(statement, (_, name) => `var ${name} = { get Packr() {\n${body}\n} };`);
}

/** Every file imports the chunk of esbuild's own helpers, though few use it. */
export function withoutIdleImports(chunks) {
  const helpers = chunks
    .filter(([, text]) => text.startsWith('var __defProp') && !/^\/\/ /m.test(text))
    .map(([path]) => basename(path));
  const keepIfNeeded = (statement, path) => (helpers.includes(basename(path)) ? '' : statement);
  return chunks.map(([path, text]) => [path, text.replace(/^import "(.+)";\n/gm, keepIfNeeded)]);
}

/**
 * An `import` of these reads all their lazy getters, and so loads a dozen more of Node's modules. A Worker with an old
 * compatibility date has no node:fs.
 */
export const withBareBuiltins = (chunk) =>
  chunk.replace(
    /^import (?:\* as (\w+)|(\{[^}]+\})) from ("node:(?:fs|util)");$/gm,
    (_, all, names, specifier) =>
      `var ${all ?? names.replaceAll(' as ', ': ')} = process.getBuiltinModule(${specifier}) ?? {};`,
  );
