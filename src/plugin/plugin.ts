import { realpathSync } from 'node:fs';
import type { UnpluginInstance, UnpluginOptions } from 'unplugin';
import { checkOptionNames } from '../core/internal-runtime.js';
import { MAY_CONTAIN_CALL } from './calls.js';
import type { PluginOptions } from './options.js';
import { loadLibraries, loadUnplugin } from './libraries.js';
import { IN_NODE_MODULES, SCRIPT_FILE } from './files.js';
import { transform } from './transform.js';

function patterns(option: PluginOptions['include'], name: string): (string | RegExp)[] {
  const list = [option ?? []].flat();
  if (list.every((pattern) => typeof pattern === 'string' || pattern instanceof RegExp)) return list;
  throw new TypeError(`The option "${name}" of eventrail/plugin must be a glob, a RegExp or a list of them.`);
}

/** Bundlers resolve symlinks in the paths that they pass, so the root's must be resolved too. */
function realRoot(root: unknown): string {
  if (typeof root !== 'string') throw new TypeError('The option "root" of eventrail/plugin must be a path.');
  try {
    return realpathSync(root);
  } catch (cause) {
    throw new Error(`The option "root" of eventrail/plugin names a folder that cannot be read: ${root}`, { cause });
  }
}

/** The plugin for every bundler. */
export function createPlugin(options: PluginOptions): UnpluginInstance<undefined, false> {
  checkOptionNames(options, ['root', 'include', 'exclude'], 'eventrail/plugin');
  const root = realRoot(options.root ?? process.cwd());
  const include = patterns(options.include ?? SCRIPT_FILE, 'include');
  const exclude = patterns(options.exclude ?? IN_NODE_MODULES, 'exclude');
  const { createUnplugin } = loadUnplugin();
  const libraries = loadLibraries();

  return createUnplugin((_, { framework }): UnpluginOptions => {
    const build = { libraries, root, replacesMaps: framework === 'esbuild' };
    return {
      name: 'eventrail',
      // Run after ts-loader: it type-checks its input, and the added code has no types.
      enforce: framework === 'webpack' ? 'post' : 'pre',
      transform: {
        // Run after Rollup's TypeScript plugins, for the same reason.
        ...(framework === 'rollup' && { order: 'post' }),
        filter: { id: { include, exclude }, code: MAY_CONTAIN_CALL },
        handler(code, id) {
          return SCRIPT_FILE.test(id) ? transform(build, code, id) : undefined;
        },
      },
      // `default` is whichever loader the build has for the file's extension.
      esbuild: { onLoadFilter: SCRIPT_FILE, loader: 'default' },
      // Disabled under Vitest, where the added code would count in the coverage.
      vite: { apply: (_config, { command, mode }) => command === 'build' || mode !== 'test' },
    };
  });
}
