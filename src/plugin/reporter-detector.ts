import { readFile } from 'node:fs/promises';
import { isBuiltin } from 'node:module';
import { type Exports, exportsOf, type ImportTrace } from './import-trace.js';
import type { Libraries } from './libraries.js';
import { Scopes } from './scopes.js';
import { parse, SCRIPT_FILE } from './syntax.js';

export const IN_NODE_MODULES = /[\\/]node_modules[\\/]/;

/** What `ReporterDetector` needs from the bundler. */
export interface Bundler {
  /** Resolves an import to a file path, using the build's aliases and extensions. */
  resolve(specifier: string, importer: string): Promise<string | undefined>;
  /** Makes the bundler rebuild the file being transformed when `file` changes. */
  addWatchFile(file: string): void;
}

const REPORTER_STEPS = /^(\.reporter|\.Reporter\nnew)(\n\.child\n\(\))*$/;
const MAX_STEPS = 200;

/** A file's text, or `undefined` if it cannot be read, as with another plugin's virtual module. */
export function readSource(path: string): Promise<string | undefined> {
  return readFile(path, 'utf8').catch(() => undefined);
}

/** Decides whether a value is a reporter, following imports through the project's own files. */
export class ReporterDetector {
  readonly #libraries: Libraries;
  readonly #exports = new Map<string, Promise<Exports | undefined>>();
  readonly #resolved = new Map<string, Promise<string | undefined>>();

  constructor(libraries: Libraries) {
    this.#libraries = libraries;
  }

  /** Call this before each build, since files may have changed. */
  clearCache(): void {
    this.#exports.clear();
    this.#resolved.clear();
  }

  async isReporter(value: ImportTrace, file: string, bundler: Bundler, seen = new Set<string>()): Promise<boolean> {
    const { specifier, steps } = value;
    if (specifier === 'eventrail') return REPORTER_STEPS.test(steps.join('\n'));
    const [name, ...rest] = steps;
    const lookupKey = [file, specifier, ...steps].join('\n');
    if (name === undefined || isBuiltin(specifier) || steps.length > MAX_STEPS || seen.has(lookupKey)) return false;
    seen.add(lookupKey);

    const path = await cached(this.#resolved, `${file}\n${specifier}`, () => bundler.resolve(specifier, file));
    if (path === undefined || !SCRIPT_FILE.test(path) || IN_NODE_MODULES.test(path)) return false;
    const exports = await cached(this.#exports, path, () => this.#read(path));
    if (exports === undefined) return false;
    bundler.addWatchFile(path);

    if (exports.named.has(name) || name === '.default') {
      const exported = exports.named.get(name);
      return (
        exported !== undefined &&
        this.isReporter({ ...exported, steps: [...exported.steps, ...rest] }, path, bundler, seen)
      );
    }
    for (const star of exports.stars) {
      if (await this.isReporter({ specifier: star, steps }, path, bundler, seen)) return true;
    }
    return false;
  }

  async #read(path: string): Promise<Exports | undefined> {
    const text = await readSource(path);
    if (text === undefined) return undefined;
    const syntax = parse(this.#libraries, path, text);
    return syntax === undefined ? { named: new Map(), stars: [] } : exportsOf(syntax, new Scopes(syntax));
  }
}

function cached<T>(cache: Map<string, T>, key: string, make: () => T): T {
  const value = cache.get(key) ?? make();
  cache.set(key, value);
  return value;
}
