import { createReadStream, fstatSync, type Stats, statSync } from 'node:fs';
import type { ReportedEvent } from '../core/event/event.js';
import { KeyFilter } from '../core/snapshot/key-filter.js';
import { readBatches } from '../formats/read/batches.js';
import { checkEncoding } from '../formats/read/bytes/encoding-name.js';
import { readFailure } from '../formats/read/read-failure.js';
import { describeSkipped, isSkipped, type Skipped } from '../formats/read/skipped.js';
import { terminalText } from '../formats/text/terminal-text.js';
import { asUsage, type ExitCode, FAILED, OK, UsageError } from './exit.js';
import { type FilterValues, type Selection, selectionOf } from './filters/selection.js';
import type { READ_FLAGS, Values } from './flags.js';
import { successiveFiles } from './follow.js';
import { complain, counted } from './terminal.js';

const STDIN = '-';
const MAX_WARNINGS = 100;

function statOf(file: string | number): Stats | undefined {
  try {
    return typeof file === 'number' ? fstatSync(file) : file === STDIN ? fstatSync(0) : statSync(file);
  } catch {
    // Whoever opens it will say why that cannot be done.
    return undefined;
  }
}

const nameOf = (file: string): string => (file === STDIN ? 'stdin' : terminalText(file));

/** The files of a command, read as the selected events. What goes wrong is said on stderr, and the rest is read. */
export class Inputs {
  readonly files: readonly string[];
  /** Bytes as they are stored, for a progress bar. */
  bytesRead = 0;
  skipped = 0;
  readonly #selection: Selection;
  readonly #filter: KeyFilter | undefined;
  readonly #encoding: string | undefined;
  readonly #strict: boolean;
  #failed = false;

  /** Without `filterAll` or a flag of the filter, eventrail's own records stay as they were written. */
  constructor(files: string[], values: Values<typeof READ_FLAGS> & FilterValues, { filterAll = false } = {}) {
    const { hide, keep, encoding, strict = false } = values;
    this.files = files.length === 0 ? [STDIN] : files;
    this.#selection = selectionOf(values);
    this.#encoding = encoding === undefined ? undefined : asUsage(() => checkEncoding(encoding, '--encoding'));
    this.#strict = strict;
    const rules = { filterSecrets: { except: keep ?? [] }, filterParameters: hide };
    this.#filter = filterAll || hide || keep ? new KeyFilter(rules) : undefined;
    if (files.length === 0 && process.stdin.isTTY) throw new UsageError('Name the files to read, or pipe a log in.');
  }

  /** `undefined` when one of them is a pipe. */
  totalBytes(): number | undefined {
    const found = this.files.flatMap((file) => statOf(file) ?? []);
    return found.every((stats) => stats.isFile()) ? found.reduce((sum, { size }) => sum + size, 0) : undefined;
  }

  /** `eventrail cat log >> log` would fill the disk. */
  checkOutputIsNoInput(): void {
    const output = statOf(1);
    const isOutput = (input: Stats | undefined): boolean => input?.ino === output?.ino && input?.dev === output?.dev;
    const both = output?.isFile() ? this.files.find((file) => isOutput(statOf(file))) : undefined;
    if (both !== undefined) throw new UsageError(`${nameOf(both)} is both an input and the output.`);
  }

  /** One file after another. A batch stands for about 64 KiB of input, and may be empty. */
  async *batches(): AsyncGenerator<ReportedEvent[]> {
    for (const file of this.files) yield* this.read(file, false);
  }

  async *read(file: string, follow: boolean): AsyncGenerator<ReportedEvent[]> {
    try {
      if (follow && file !== STDIN && statOf(file)?.isFile() !== false) {
        for await (const bytes of successiveFiles(file)) yield* this.#events(file, bytes);
      } else {
        // Node gives a folder on stdin as an empty stream.
        if (statOf(file)?.isDirectory()) throw Object.assign(new Error(), { code: 'EISDIR' });
        yield* this.#events(file, file === STDIN ? process.stdin : createReadStream(file));
      }
    } catch (error) {
      this.#failed = true;
      complain(readFailure(nameOf(file), error).message);
    }
  }

  /** Says how much was skipped, if not all of it was shown. */
  finish(): ExitCode {
    if (this.skipped > MAX_WARNINGS) complain(`${counted(this.skipped, 'part')} of the input were skipped in all.`);
    return this.#failed || (this.#strict && this.skipped > 0) ? FAILED : OK;
  }

  async *#counting(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
    for await (const chunk of chunks) {
      this.bytesRead += chunk.length;
      yield chunk;
    }
  }

  async *#events(file: string, chunks: AsyncIterable<Buffer>): AsyncGenerator<ReportedEvent[]> {
    const options = { file: nameOf(file), filter: this.#filter, encoding: this.#encoding };
    const seen = { events: false, skips: false };
    for await (const items of readBatches(this.#counting(chunks), options)) {
      const selected: ReportedEvent[] = [];
      for (const item of items) {
        seen[isSkipped(item) ? 'skips' : 'events'] = true;
        if (isSkipped(item)) this.#warn(item);
        else if (this.#selection.matches(item)) selected.push(item);
      }
      yield selected;
    }
    if (seen.skips && !seen.events) {
      this.#failed = true;
      complain(
        `${options.file} holds no event in a known format: eventrail's JSON or MessagePack, Rails.event, pino, bunyan.`,
      );
    }
  }

  #warn(skipped: Skipped): void {
    if (++this.skipped <= MAX_WARNINGS || this.#strict) complain(`skipped ${describeSkipped(skipped)}`);
    else if (this.skipped === MAX_WARNINGS + 1) complain('More is skipped. --strict lists all of it.');
  }
}
