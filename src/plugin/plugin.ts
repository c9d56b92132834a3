import { realpathSync } from 'node:fs';
import type { UnpluginInstance, UnpluginOptions } from 'unplugin';
import { checkOptionNames } from '../core/runtime/known-options.js';
import { MAY_HOLD_CALL } from './calls.js';
import { hostOf } from './hosts.js';
import type { PluginOptions } from './options.js';
import { loadPeers } from './peers.js';
import { DEPENDENCY, Prover } from './proof.js';
import { SCRIPT_FILE } from './syntax.js';
import { transform } from './transform.js';

function patterns(option: PluginOptions['include'], name: string): (string | RegExp)[] {
  const list = [option ?? []].flat();
  if (list.every((pattern) => typeof pattern === 'string' || pattern instanceof RegExp)) return list;
  throw new TypeError(`The option "${name}" of eventrail/plugin must be a glob, a RegExp or a list of them.`);
}

/** Bundlers give paths with their links resolved, so the root must be too. */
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
  const exclude = patterns(options.exclude ?? DEPENDENCY, 'exclude');
  const peers = loadPeers();

  return peers.unplugin.createUnplugin((_, { framework }): UnpluginOptions => {
    const prover = new Prover(peers);
    const build = { peers, prover, root, replacesMaps: framework === 'esbuild' };
    return {
      name: 'eventrail',
      // ts-loader checks the types of what it is handed, and the hidden argument is not in them.
      enforce: framework === 'webpack' ? 'post' : 'pre',
      buildStart: () => prover.forget(),
      watchChange: () => prover.forget(),
      transform: {
        // Rollup's TypeScript plugins check types too.
        ...(framework === 'rollup' && { order: 'post' }),
        filter: { id: { include, exclude }, code: MAY_HOLD_CALL },
        handler(code, id) {
          return SCRIPT_FILE.test(id) ? transform(build, hostOf(this), code, id) : undefined;
        },
      },
      // `default` is whichever loader the build has for the file's extension.
      esbuild: { onLoadFilter: SCRIPT_FILE, loader: 'default' },
      // Under Vitest, a spy on the reporter would see the hidden argument.
      vite: { apply: (_config, { command, mode }) => command === 'build' || mode !== 'test' },
    };
  });
}
