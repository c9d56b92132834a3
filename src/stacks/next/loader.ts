import { loadLibraries } from '../../plugin/libraries.js';
import { transform } from '../../plugin/transform.js';

/** The part of webpack's loader API that is used here. Turbopack has it too. */
interface LoaderContext {
  readonly resourcePath: string;
  readonly rootContext: string;
  /** Returns the callback that takes the loader's result. */
  async(): (error: unknown, code?: string, map?: unknown) => void;
}

/** Writes the location of each call to a reporter into the call. `withEventrail` adds this loader. */
export default function eventrailLoader(this: LoaderContext, code: string, map?: unknown): void {
  const build = { libraries: loadLibraries(), root: this.rootContext, replacesMaps: false };
  const changed = transform(build, code, this.resourcePath);
  // Lines do not move, so a map from an earlier loader still fits.
  this.async()(null, changed?.code ?? code, map ?? changed?.map);
}
