import { MAY_CONTAIN_CALL } from '../../plugin/calls.js';
import { IN_NODE_MODULES, SCRIPT_FILE } from '../../plugin/files.js';

interface WebpackConfig {
  readonly module: { readonly rules: unknown[] };
}

/** The settings of Next.js that eventrail adds to. */
interface NextConfig {
  readonly serverExternalPackages?: readonly string[];
  readonly transpilePackages?: readonly string[];
  readonly turbopack?: { readonly rules?: Readonly<Record<string, unknown>> };
  readonly webpack?: ((config: WebpackConfig, context: { isServer: boolean }) => WebpackConfig) | null;
}

const LOADER = 'eventrail/next/loader';
const SCRIPTS = '*.{js,jsx,mjs,cjs,ts,tsx,mts,cts}';

function extend(config: NextConfig): NextConfig {
  const { serverExternalPackages = [], transpilePackages = [], turbopack, webpack } = config;
  const condition = { all: [{ not: 'foreign' }, { not: 'browser' }, { content: MAY_CONTAIN_CALL }] };
  const rule = { condition, loaders: [LOADER] };
  return {
    ...config,
    // Left out of the bundles, eventrail is loaded once and can load SQLite's native module. Next refuses a package
    // that is in both lists.
    serverExternalPackages: [
      ...new Set([...serverExternalPackages, ...(transpilePackages.includes('eventrail') ? [] : ['eventrail'])]),
    ],
    turbopack: {
      ...turbopack,
      rules: { ...turbopack?.rules, [SCRIPTS]: [rule, turbopack?.rules?.[SCRIPTS] ?? []].flat() },
    },
    webpack: (given, context) => {
      if (context.isServer) {
        given.module.rules.push({ test: SCRIPT_FILE, exclude: IN_NODE_MODULES, enforce: 'pre', loader: LOADER });
      }
      return webpack ? webpack(given, context) : given;
    },
  };
}

/**
 * Adds to a Next.js configuration what gives events their original file and line. It takes an object, a promise of
 * one, or a function that returns either.
 *
 * @example export default withEventrail({ output: 'standalone' }) // next.config.ts
 */
export function withEventrail<Config extends object>(config: Config = {} as Config): Config {
  if (typeof config === 'function') {
    const make = config as (...args: unknown[]) => NextConfig | Promise<NextConfig>;
    return (async (...args: unknown[]) => extend(await make(...args))) as Config;
  }
  if (typeof config !== 'object' || config === null) throw new TypeError('withEventrail() takes the Next.js config.');
  return (config instanceof Promise ? config.then(extend) : extend(config)) as Config;
}
