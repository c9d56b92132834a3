import { readFile } from 'node:fs/promises';
import { isBuiltin } from 'node:module';
import type { Peers } from './peers.js';
import { type Exports, exportsOf, type Provenance } from './provenance.js';
import { Scopes } from './scopes.js';
import { parse, SCRIPT_FILE } from './syntax.js';

export const DEPENDENCY = /[\\/]node_modules[\\/]/;

/** What the proof asks of the bundler. */
export interface Host {
  /** The file that an import means, by the build's own aliases and extensions. */
  resolve(specifier: string, importer: string): Promise<string | undefined>;
  /** Has the file being transformed built again when this one changes. */
  dependOn(file: string): void;
}

const MAKES_REPORTER = /^(\.reporter|\.Reporter\nnew)(\n\.child\n\(\))*$/;
const MAX_STEPS = 200;

/** A file's text, or `undefined` for a module that only another plugin knows. */
export function readSource(path: string): Promise<string | undefined> {
  return readFile(path, 'utf8').catch(() => undefined);
}

/** Decides whether a value is a reporter, following imports through the project's own files. */
export class Prover {
  readonly #peers: Peers;
  readonly #exports = new Map<string, Promise<Exports | undefined>>();
  readonly #resolved = new Map<string, Promise<string | undefined>>();

  constructor(peers: Peers) {
    this.#peers = peers;
  }

  /** For a new build, whose files may have changed. */
  forget(): void {
    this.#exports.clear();
    this.#resolved.clear();
  }

  async isReporter(value: Provenance, file: string, host: Host, seen = new Set<string>()): Promise<boolean> {
    const { specifier, steps } = value;
    if (specifier === 'eventrail') return MAKES_REPORTER.test(steps.join('\n'));
    const [name, ...rest] = steps;
    const question = [file, specifier, ...steps].join('\n');
    if (name === undefined || isBuiltin(specifier) || steps.length > MAX_STEPS || seen.has(question)) return false;
    seen.add(question);

    const path = await remembered(this.#resolved, `${file}\n${specifier}`, () => host.resolve(specifier, file));
    if (path === undefined || !SCRIPT_FILE.test(path) || DEPENDENCY.test(path)) return false;
    const exports = await remembered(this.#exports, path, () => this.#read(path));
    if (exports === undefined) return false;
    host.dependOn(path);

    if (exports.named.has(name) || name === '.default') {
      const its = exports.named.get(name);
      return its !== undefined && this.isReporter({ ...its, steps: [...its.steps, ...rest] }, path, host, seen);
    }
    for (const star of exports.stars) {
      if (await this.isReporter({ specifier: star, steps }, path, host, seen)) return true;
    }
    return false;
  }

  async #read(path: string): Promise<Exports | undefined> {
    const text = await readSource(path);
    if (text === undefined) return undefined;
    const syntax = parse(this.#peers, path, text);
    return syntax === undefined ? { named: new Map(), stars: [] } : exportsOf(syntax, new Scopes(syntax));
  }
}

function remembered<T>(cache: Map<string, T>, key: string, make: () => T): T {
  const value = cache.get(key) ?? make();
  cache.set(key, value);
  return value;
}
