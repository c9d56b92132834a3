import fs from 'node:fs';
import { join } from 'node:path';
import { oncePerProcess } from '../../core/internal-runtime.js';
import { describeError } from '../../core/internal-secrets.js';
import { SPOOL_VERSION } from './format.js';
import { lockNameOf, Owner } from './owner.js';
import { PRIVATE_FILE, Segment } from './segment.js';

const PRIVATE_DIRECTORY = 0o700;
const SEGMENT_NAME = /^(\d+-\d+-[\da-f]+)\.([\w-]+)\.v(\d+)\.spool$/;
const LOCK_NAME = /^(s[\da-f]{12})\.lock$/;
const REFUSED_NAME = 'refused.jsonl';
// A lock's file exists a moment before its socket accepts connections. So a lock that refuses a connection is removed
// only if it is older than this, or if its owner has segments.
const LOCK_GRACE_MS = 60_000;

const openDirectories = oncePerProcess('spool.directories.v1', () => new Set<{ path: string; kind: string }>());

const isMissing = (error: unknown): boolean => (error as NodeJS.ErrnoException).code === 'ENOENT';

/** The files in a spool directory, which several processes may share. Segment names hold creation time and owner. */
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
    const conflicting = [...openDirectories].find((other) => other.path === this.path && other.kind !== kind);
    if (conflicting !== undefined) {
      throw new Error(
        `${path} is already the spool of a ${conflicting.kind}. Give each destination its own directory.`,
      );
    }
    this.#owner = new Owner(this.path);
    openDirectories.add(this);
  }

  createSegment(fsync: boolean): Segment {
    fs.mkdirSync(this.path, { recursive: true, mode: PRIVATE_DIRECTORY });
    this.#owner.restoreLock();
    const sortKey = `${String(Date.now()).padStart(14, '0')}-${String(this.#serial++).padStart(8, '0')}`;
    const segment = Segment.create(this.#ownPath(`${sortKey}-${this.#owner.id.slice(-12)}`));
    try {
      if (fsync) this.#syncDirectory();
    } catch (error) {
      segment.remove();
      throw error;
    }
    return segment;
  }

  /**
   * The total size of other owners' segments and of the refused events. A segment of `fullBytes` or more has stopped
   * growing, so its size is cached.
   */
  othersBytes(fullBytes: number): number {
    const known = this.#fullSizes;
    this.#fullSizes = new Map();
    let total = 0;
    for (const name of this.#fileNames()) {
      const owner = SEGMENT_NAME.exec(name)?.[2];
      if (owner === this.#owner.id || (owner === undefined && name !== REFUSED_NAME)) continue;
      const size = known.get(name) ?? fs.statSync(join(this.path, name), { throwIfNoEntry: false })?.size ?? 0;
      if (owner !== undefined && size >= fullBytes) this.#fullSizes.set(name, size);
      total += size;
    }
    return total;
  }

  /** Appends a refused event to refused.jsonl. Throws if that would take the file past `maxBytes`. */
  setAside(line: Buffer, maxBytes: number): void {
    const path = join(this.path, REFUSED_NAME);
    const size = fs.statSync(path, { throwIfNoEntry: false })?.size ?? 0;
    if (size + line.length >= maxBytes) throw new Error(`${REFUSED_NAME} is full`);
    fs.appendFileSync(path, Buffer.concat([line, Buffer.from('\n')]), { mode: PRIVATE_FILE });
  }

  /** Lists the segments of dead owners (`orphans`, oldest first) and those in another format version (`foreign`). */
  async findOrphans(): Promise<{ orphans: string[]; foreign: string[] }> {
    const names = this.#fileNames().sort();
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
      if (segments.length > 0 || age > LOCK_GRACE_MS) fs.rmSync(lock, { force: true });
      for (const name of segments) dead.add(name);
    }
    return { orphans: names.filter((name) => dead.has(name)), foreign };
  }

  /** Takes over an orphan by renaming it. Returns the new path, or `undefined` if another process claimed it first. */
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

  /** Returns an orphan's content, or `undefined` if another process has claimed it. */
  async read(name: string): Promise<Buffer | undefined> {
    try {
      return await fs.promises.readFile(join(this.path, name));
    } catch (error) {
      if (isMissing(error)) return undefined;
      throw error;
    }
  }

  close(): void {
    openDirectories.delete(this);
    this.#owner.release();
  }

  #ownPath(stem: string): string {
    return join(this.path, `${stem}.${this.#owner.id}.v${SPOOL_VERSION}.spool`);
  }

  #fileNames(): string[] {
    try {
      return fs.readdirSync(this.path);
    } catch (error) {
      if (isMissing(error)) return [];
      throw error;
    }
  }

  /** A new file survives a power cut only once its directory is synced too. Windows does not support that. */
  #syncDirectory(): void {
    if (process.platform === 'win32') return;
    const fd = fs.openSync(this.path, 'r');
    try {
      fs.fsyncSync(fd);
    } finally {
      fs.closeSync(fd);
    }
  }
}
