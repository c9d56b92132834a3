// @prisma/client is 72 MB, mostly compilers for other databases. The 7 MB that the store uses ship in dist/prisma.
import fs from 'node:fs';
import { dirname, join, relative, sep } from 'node:path';

const SOURCE = join('node_modules', '@prisma', 'client');
const TARGET = join('dist', 'prisma');
const COMPILERS = ['sqlite', 'postgresql', 'mysql'].map((provider) => `query_compiler_small_bg.${provider}`);

// client.mjs begins by defining `require` and a global `__dirname`. It uses neither, and a CommonJS bundle fails on them.
const UNUSED = /^(\/\/# sourceMappingURL=|(const __filename|const require|globalThis\['__dirname'\]) = __banner).*$/gm;

// A compiler's small wrapper holds one instance of its WebAssembly. The ESM and CommonJS runtimes each make an instance,
// so in one process they would corrupt each other's if they shared the wrapper.
const ESM_NAMES = new Map([['client', 'client.mjs'], ...COMPILERS.map((name) => [`${name}.js`, `${name}.for-esm.js`])]);
const CJS_NAMES = new Map([['client', 'client.js']]);

/** Pairs of a path and its text. */
export function prismaRuntimeFiles() {
  const names = ['client.js', 'client.mjs', ...COMPILERS.flatMap((name) => [`${name}.js`, `${name}.wasm-base64.js`])];
  const read = (...path) => fs.readFileSync(join(SOURCE, ...path), 'utf8');
  return [
    ...names.map((name) => [join(TARGET, name), read('runtime', name).replace(UNUSED, '// Removed by eventrail.')]),
    ...COMPILERS.map((name) => [
      join(TARGET, ESM_NAMES.get(`${name}.js`)),
      read('runtime', `${name}.js`).replace(UNUSED, ''),
    ]),
    [join(TARGET, 'LICENSE'), read('LICENSE')],
    [join(TARGET, 'package.json'), '{ "type": "commonjs" }\n'],
  ];
}

/** Points the imports of a built file to dist/prisma. */
export function withOwnPrismaRuntime(path, text) {
  const folder = relative(dirname(path), TARGET).replaceAll(sep, '/');
  const names = path.startsWith(join('dist', 'cjs')) ? CJS_NAMES : ESM_NAMES;
  return text.replace(/"@prisma\/client\/runtime\/([^"]+)"/g, (_, name) => `"${folder}/${names.get(name) ?? name}"`);
}
