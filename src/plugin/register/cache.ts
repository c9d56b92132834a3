// Keeps each file's result on disk, so that the next start needs no parser. An entry holds all that it was made from, and
// is compared with that: a hash would need node:crypto, which takes longer to load.
import { lstatSync, mkdirSync, readdirSync, renameSync, rm, rmSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { ownRequire } from '../../peers/check.js';
import { readSource } from '../files.js';

/** Raise it when the transform's output changes within one version of the package. */
const FORMAT = 2;
const ENTRY_NAME = /^sites-\w+\.json/;
const KEEP_MS = 30 * 86_400_000;

interface Entry {
  readonly inputs: readonly string[];
  /** `null` to load the file unchanged. */
  readonly output: string | null;
}

function nameFor(file: string): string {
  let hash = 0;
  for (let at = 0; at < file.length; at++) hash = (hash * 257 + file.charCodeAt(at)) % 35_184_372_088_777;
  return `sites-${hash.toString(36)}.json`;
}

export class DiskCache {
  readonly #folder: string;
  readonly #version: string;
  #hasPruned = false;

  /** Entries are run as code. So there is no cache if the folder cannot be made, or if another user could write to it. */
  static open(): DiskCache | undefined {
    const [given, uid] = [process.env.EVENTRAIL_CACHE_DIR, process.getuid?.()];
    const folder = given || join(tmpdir(), `eventrail-sites-${uid ?? 'cache'}`);
    // In the shared temporary folder, anyone may have put a link under that name.
    const stat = given ? statSync : lstatSync;
    try {
      if (!stat(folder, { throwIfNoEntry: false }))
        mkdirSync(folder, { recursive: true, mode: given && uid === 0 ? 0o755 : 0o700 });
      const found = stat(folder);
      const isOurs = uid === undefined || ([uid, 0].includes(found.uid) && (found.mode & 0o022) === 0);
      return found.isDirectory() && isOurs ? new DiskCache(folder) : undefined;
    } catch {
      return undefined;
    }
  }

  private constructor(folder: string) {
    this.#folder = folder;
    this.#version = `${(ownRequire()('../../../../package.json') as { version: string }).version} ${FORMAT}`;
  }

  /** What `make` gave for this file and these inputs, now or in an earlier process. */
  get(file: string, given: readonly string[], make: () => string | null): string | null {
    const [path, inputs] = [join(this.#folder, nameFor(file)), [this.#version, file, ...given]];
    try {
      const entry = JSON.parse(readSource(path) ?? '') as Entry;
      if (inputs.every((input, at) => input === entry.inputs[at])) return entry.output;
    } catch {
      // There is no entry, or a crash has left it cut short.
    }
    const output = make();
    this.#save(path, { inputs, output });
    return output;
  }

  #save(path: string, entry: Entry): void {
    const temporary = `${path}.${Math.random().toString(36).slice(2)}`;
    try {
      writeFileSync(temporary, JSON.stringify(entry), { flag: 'wx', mode: 0o644 });
      renameSync(temporary, path);
      if (!this.#hasPruned) this.#prune();
    } catch {
      // The disk is full or read-only, and the next start does the work again.
      rm(temporary, () => undefined);
    }
  }

  /** Each deployment may have a folder of its own, and so entries of its own. */
  #prune(): void {
    this.#hasPruned = true;
    for (const name of readdirSync(this.#folder).filter((name) => ENTRY_NAME.test(name))) {
      const path = join(this.#folder, name);
      if (Date.now() - statSync(path).mtimeMs > KEEP_MS) rmSync(path, { force: true });
    }
  }
}
