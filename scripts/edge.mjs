// The options of esbuild for dist/edge, the build for the Edge runtime of Next.js.
import { resolve } from 'node:path';

const STAND_INS = resolve('src/stacks/next/edge-modules.ts');
const AVAILABLE = /^node:(async_hooks|buffer|events|util)$/;

function standInFor(module) {
  const file = JSON.stringify(STAND_INS);
  if (module === 'node:util')
    return `export * from 'node:util'; export { inspect, stripVTControlCharacters } from ${file};`;
  // With CommonJS, importing a name that Edge lacks gives `undefined` and does not fail the build.
  return AVAILABLE.test(module) ? `export * from '${module}';` : `module.exports = require(${file});`;
}

const edgeModules = {
  name: 'edge-modules',
  setup({ onResolve, onLoad }) {
    onResolve({ filter: /^\.\/loaders\.js$/ }, () => ({ path: resolve('src/setup/lite-loaders.ts') }));
    onResolve({ filter: /^node:/ }, ({ path, namespace }) =>
      namespace === 'edge' ? { path, external: true } : { path, namespace: 'edge' },
    );
    onLoad({ filter: /^/, namespace: 'edge' }, ({ path }) => ({ resolveDir: '.', contents: standInFor(path) }));
  },
};

export const EDGE_OPTIONS = {
  outdir: 'dist/edge',
  bundle: true,
  splitting: true,
  packages: 'external',
  chunkNames: 'chunks/[name]-[hash]',
  // Next refuses to build code that has `new Function`. Its one use has a fallback.
  define: { Function: 'globalThis.NoFunction' },
  inject: [STAND_INS],
  plugins: [edgeModules],
};
