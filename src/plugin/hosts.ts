import { dirname } from 'node:path';
import type { UnpluginBuildContext } from 'unplugin';
import type { Host } from './proof.js';

interface RollupContext {
  resolve(specifier: string, importer: string): Promise<{ id: string; external: unknown } | null>;
}

/** unplugin has no common way to resolve an import. */
async function resolveIn(context: UnpluginBuildContext, specifier: string, importer: string): Promise<unknown> {
  const native = context.getNativeBuildContext?.();
  if (native?.framework === 'esbuild') {
    const asked = { importer, resolveDir: dirname(importer), namespace: 'file', kind: 'import-statement' } as const;
    const { path, namespace, external } = await native.build.resolve(specifier, asked);
    return !external && namespace === 'file' && path;
  }
  if (native?.framework === 'webpack') {
    return native.loaderContext?.getResolve({ dependencyType: 'esm' })(dirname(importer), specifier);
  }
  const resolved = await (context as unknown as RollupContext).resolve(specifier, importer);
  return resolved && !resolved.external && resolved.id;
}

/** The bundler behind a transform hook's `this`. An import that fails to resolve is the bundler's to report. */
export function hostOf(context: UnpluginBuildContext): Host {
  return {
    resolve: async (specifier, importer) => {
      const path = await resolveIn(context, specifier, importer).catch(() => undefined);
      return typeof path === 'string' ? path : undefined;
    },
    dependOn: (file) => context.addWatchFile(file),
  };
}
