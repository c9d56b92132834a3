import { readdirSync, renameSync, rmSync } from 'node:fs';
import { join, parse } from 'node:path';

const MIDDLE = /^\d{4}-\d\d-\d\d(?:T\d\d)?\.(\d{6,})$/;

export interface RotatedFile {
  readonly path: string;
  /** The order of rotation, which unlike a date survives a clock that is set back. */
  readonly number: number;
  readonly isCompressed: boolean;
}

/** The rotated files of one log: `app.log` becomes `app.2026-03-01.000001.log`. Hold the lock to change them. */
export class Archive {
  readonly lockPath: string;
  readonly #path: string;
  readonly #folder: string;
  readonly #stem: string;
  readonly #extension: string;

  constructor(path: string) {
    const { dir, base, name, ext } = parse(path);
    this.lockPath = join(dir, `.${base}.lock`);
    this.#path = path;
    this.#folder = dir;
    this.#stem = `${name}.`;
    this.#extension = ext;
  }

  /** Oldest first. Only names in this class's pattern are listed, so no other file is ever removed. */
  list(): RotatedFile[] {
    const files = readdirSync(this.#folder).flatMap((name) => this.#describe(name) ?? []);
    return files.sort((a, b) => a.number - b.number);
  }

  /** Renames the current log to become the newest rotated file. */
  add(period: string): void {
    const number = String((this.list().at(-1)?.number ?? 0) + 1).padStart(6, '0');
    renameSync(this.#path, join(this.#folder, `${this.#stem}${period}.${number}${this.#extension}`));
  }

  /** Removes all but the newest `keep`. */
  prune(keep: number): void {
    if (keep === Infinity) return;
    const files = this.list();
    const numbers = [...new Set(files.map(({ number }) => number))];
    const oldestKept = numbers[Math.max(numbers.length - keep, 0)] ?? Infinity;
    for (const { path, number } of files) if (number < oldestKept) rmSync(path, { force: true });
  }

  /** A hidden temporary path for writing the file's compressed copy. */
  tempPathFor({ path }: RotatedFile): string {
    return join(this.#folder, `.${parse(path).base}.${Math.random().toString(36).slice(2)}.part`);
  }

  /** Removes temporary files left by an interrupted compression, once their source is compressed or deleted. */
  removeStaleTempFiles(): void {
    const names = new Set(readdirSync(this.#folder));
    for (const name of names) {
      const source = /^\.(.+)\.[a-z\d]+\.part$/.exec(name)?.[1];
      if (source && this.#describe(source) && !names.has(source)) rmSync(join(this.#folder, name), { force: true });
    }
  }

  #describe(name: string): RotatedFile | undefined {
    const isCompressed = name.endsWith(`${this.#extension}.gz`);
    const end = isCompressed ? `${this.#extension}.gz` : this.#extension;
    if (!name.startsWith(this.#stem) || !name.endsWith(end)) return undefined;
    const number = MIDDLE.exec(name.slice(this.#stem.length, name.length - end.length))?.[1];
    return number === undefined ? undefined : { path: join(this.#folder, name), number: Number(number), isCompressed };
  }
}
