import fs from 'node:fs';
import { join } from 'node:path';
import { oncePerProcess } from '../../core/runtime/process-state.js';
import { describeError } from '../../core/snapshot/secret-text.js';
import { SPOOL_VERSION } from './format.js';
import { lockNameOf, Owner } from './owner.js';
import { PRIVATE_FILE, Segment } from './segment.js';

const PRIVATE_DIRECTORY = 0o700;
const SEGMENT_NAME = /^(\d+-\d+-[\da-f]+)\.([\w-]+)\.v(\d+)\.spool$/;
const LOCK_NAME = /^(s[\da-f]{12})\.lock$/;
const REFUSED_NAME = 'refused.jsonl';
// A lock is there a moment before it answers, so a young one is not judged by itself.
const YOUNG_LOCK_MS = 60_000;

const openHere = oncePerProcess('spool.directories.v1', () => new Set<{ path: string; kind: string }>());

const isMissing = (error: unknown): boolean => (error as NodeJS.ErrnoException).code === 'ENOENT';

/** The files in a spool directory, which several processes may share. Each is named for its age and its owner. */
export class SpoolDirectory {
  readonly path: string;
  readonly kind: string;
  readonly #owner: Owner;
  #serial = 0;
  #fullSizes = new Map<string, number>();

  constructor(path: string, kind: string) {
    try {
      fs.mkdirSync(path, { recursive: true, mode: PRIVATE_DIRECTORY });
      fs.accessSync(path, fs.constants.R_OK | fs.constants.W_OK | fs.constants.X_OK);
      this.path = fs.realpathSync(path);
    } catch (cause) {
      throw new Error(`Cannot use ${path} as a spool: ${describeError(cause)}`, { cause });
    }
    this.kind = kind;
    const rival = [...openHere].find((other) => other.path === this.path && other.kind !== kind);
    if (rival !== undefined) {
      throw new Error(`${path} is already the spool of a ${rival.kind}. Give each destination its own directory.`);
    }
    this.#owner = new Owner(this.path);
    openHere.add(this);
  }

  createSegment(fsync: boolean): Segment {
    fs.mkdirSync(this.path, { recursive: true, mode: PRIVATE_DIRECTORY });
    this.#owner.restoreLock();
    const age = `${String(Date.now()).padStart(14, '0')}-${String(this.#serial++).padStart(8, '0')}`;
    const segment = Segment.create(this.#ownPath(`${age}-${this.#owner.id.slice(-12)}`));
    try {
      if (fsync) this.#syncNames();
    } catch (error) {
      segment.remove();
      throw error;
    }
    return segment;
  }

  /** The size of all that is not in this owner's segments. A file of `fullBytes` or more has stopped growing. */
  othersBytes(fullBytes: number): number {
    const known = this.#fullSizes;
    this.#fullSizes = new Map();
    let total = 0;
    for (const name of this.#names()) {
      const owner = SEGMENT_NAME.exec(name)?.[2];
      if (owner === this.#owner.id || (owner === undefined && name !== REFUSED_NAME)) continue;
      const size = known.get(name) ?? fs.statSync(join(this.path, name), { throwIfNoEntry: false })?.size ?? 0;
      if (owner !== undefined && size >= fullBytes) this.#fullSizes.set(name, size);
      total += size;
    }
    return total;
  }

  /** Keeps a refused event, unless the file of them has reached `maxBytes`. */
  setAside(line: Buffer, maxBytes: number): void {
    const path = join(this.path, REFUSED_NAME);
    const size = fs.statSync(path, { throwIfNoEntry: false })?.size ?? 0;
    if (size + line.length >= maxBytes) throw new Error(`${REFUSED_NAME} is full`);
    fs.appendFileSync(path, Buffer.concat([line, Buffer.from('\n')]), { mode: PRIVATE_FILE });
  }

  /** The names of the segments whose owners are dead, oldest first, and of those in a format that is not ours. */
  async findOrphans(): Promise<{ orphans: string[]; foreign: string[] }> {
    const names = this.#names().sort();
    // With no names there is nothing to claim, and the directory may not exist.
    if (names.length > 0) this.#owner.restoreLock();
    const byOwner = new Map<string, string[]>();
    const foreign: string[] = [];
    for (const name of names) {
      const [, , owner = LOCK_NAME.exec(name)?.[1], version] = SEGMENT_NAME.exec(name) ?? [];
      if (name.endsWith('.spool') && Number(version) !== SPOOL_VERSION) foreign.push(name);
      else if (owner !== undefined) {
        const segments = byOwner.get(owner) ?? [];
        if (version !== undefined) segments.push(name);
        byOwner.set(owner, segments);
      }
    }
    const dead = new Set<string>();
    for (const [owner, segments] of byOwner) {
      if (await this.#owner.isAlive(owner)) continue;
      const lock = join(this.path, lockNameOf(owner));
      const age = Date.now() - (fs.statSync(lock, { throwIfNoEntry: false })?.mtimeMs ?? 0);
      if (segments.length > 0 || age > YOUNG_LOCK_MS) fs.rmSync(lock, { force: true });
      for (const name of segments) dead.add(name);
    }
    return { orphans: names.filter((name) => dead.has(name)), foreign };
  }

  /** Makes an orphan this owner's, and returns its new path; or nothing, if another process was quicker. */
  claim(name: string): string | undefined {
    const path = this.#ownPath(name.slice(0, name.indexOf('.')));
    try {
      fs.renameSync(join(this.path, name), path);
      return path;
    } catch (error) {
      if (isMissing(error)) return undefined;
      throw error;
    }
  }

  /** An orphan's content; or nothing, if another process has claimed it. */
  async read(name: string): Promise<Buffer | undefined> {
    try {
      return await fs.promises.readFile(join(this.path, name));
    } catch (error) {
      if (isMissing(error)) return undefined;
      throw error;
    }
  }

  close(): void {
    openHere.delete(this);
    this.#owner.release();
  }

  #ownPath(stem: string): string {
    return join(this.path, `${stem}.${this.#owner.id}.v${SPOOL_VERSION}.spool`);
  }

  #names(): string[] {
    try {
      return fs.readdirSync(this.path);
    } catch (error) {
      if (isMissing(error)) return [];
      throw error;
    }
  }

  /** A new file survives a power cut only once its directory is written too. Windows cannot be asked to. */
  #syncNames(): void {
    if (process.platform === 'win32') return;
    const fd = fs.openSync(this.path, 'r');
    try {
      fs.fsyncSync(fd);
    } finally {
      fs.closeSync(fd);
    }
  }
}
