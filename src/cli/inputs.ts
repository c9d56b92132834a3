import { createReadStream, fstatSync, type Stats, statSync } from 'node:fs';
import type { ReportedEvent } from '../core/index.js';
import { KeyFilter } from '../core/internal-secrets.js';
import { type BatchOptions, readBatches } from '../formats/read/batches.js';
import { matchesAll, type Term } from '../filters/terms.js';
import { checkEncoding } from '../formats/read/bytes/encoding-name.js';
import { readFailure } from '../formats/read/read-failure.js';
import { describeSkipped, isSkipped, isWarning, type Skipped } from '../formats/read/skipped.js';
import { checkZone } from '../formats/read/zone-name.js';
import { terminalText } from '../formats/text/terminal-text.js';
import { withUsageErrors, type ExitCode, FAILED, OK, UsageError } from './exit.js';
import { type FilterValues, termsOf } from './filters/selection.js';
import type { READ_FLAGS, Values } from './flags.js';
import { successiveFiles } from './follow.js';
import { printError, pluralize } from './terminal.js';

const STDIN = '-';
const MAX_WARNINGS = 100;

function statOf(file: string | number): Stats | undefined {
  try {
    return typeof file === 'number' ? fstatSync(file) : file === STDIN ? fstatSync(0) : statSync(file);
  } catch {
    // The error is reported later, when the file is opened.
    return undefined;
  }
}

const nameOf = (file: string): string => (file === STDIN ? 'stdin' : terminalText(file));

/**
 * Reads a command's input files, and yields the events that match its filters. A failure is reported on stderr, and
 * reading continues with the rest of the input.
 */
export class Inputs {
  readonly files: readonly string[];
  /** Bytes read so far, before decompression, for the progress bar. */
  bytesRead = 0;
  skipped = 0;
  readonly #terms: readonly Term[];
  readonly #options: BatchOptions;
  readonly #strict: boolean;
  #failed = false;

  /**
   * eventrail's own records pass through the secret filter only with `filterAll`, `--hide` or `--keep`. Otherwise they
   * are left as they were written.
   */
  constructor(files: string[], values: Values<typeof READ_FLAGS> & FilterValues, { filterAll = false } = {}) {
    const { hide, keep, encoding, zone, strict = false } = values;
    this.files = files.length === 0 ? [STDIN] : files;
    this.#terms = termsOf(values);
    this.#strict = strict;
    // A filter's path starts with the part of the event, and one of `filterParameters` does not.
    const hidden = hide?.flatMap((key) => [key, key.replace(/^(payload|context|tags)\.(?=.)/, '')]);
    const rules = { filterSecrets: { except: keep ?? [] }, filterParameters: hidden };
    this.#options = {
      filter: filterAll || hide || keep ? new KeyFilter(rules) : undefined,
      encoding: encoding === undefined ? undefined : withUsageErrors(() => checkEncoding(encoding, '--encoding')),
      zone: zone === undefined ? undefined : withUsageErrors(() => checkZone(zone, '--zone')),
    };
    if (files.length === 0 && process.stdin.isTTY) throw new UsageError('Name the files to read, or pipe a log in.');
  }

  /** The total size of the inputs, or `undefined` if one of them is a pipe. */
  totalBytes(): number | undefined {
    const found = this.files.flatMap((file) => statOf(file) ?? []);
    return found.every((stats) => stats.isFile()) ? found.reduce((sum, { size }) => sum + size, 0) : undefined;
  }

  /** `eventrail cat log >> log` would fill the disk. */
  checkOutputIsNotAnInput(): void {
    const output = statOf(1);
    const isOutput = (input: Stats | undefined): boolean => input?.ino === output?.ino && input?.dev === output?.dev;
    const both = output?.isFile() ? this.files.find((file) => isOutput(statOf(file))) : undefined;
    if (both !== undefined) throw new UsageError(`${nameOf(both)} is both an input and the output.`);
  }

  /** Reads the files in order. Each batch comes from about 64 KiB of input, and may be empty. */
  async *batches(): AsyncGenerator<ReportedEvent[]> {
    for (const file of this.files) yield* this.read(file, false);
  }

  async *read(file: string, follow: boolean): AsyncGenerator<ReportedEvent[]> {
    try {
      if (follow && file !== STDIN && statOf(file)?.isFile() !== false) {
        for await (const bytes of successiveFiles(file)) yield* this.#events(file, bytes);
      } else {
        // Node would read a directory on stdin as an empty stream, with no error.
        if (statOf(file)?.isDirectory()) throw Object.assign(new Error(), { code: 'EISDIR' });
        yield* this.#events(file, file === STDIN ? process.stdin : createReadStream(file));
      }
    } catch (error) {
      this.#failed = true;
      printError(readFailure(nameOf(file), error).message);
    }
  }

  /** Prints the total of skipped parts if there were more than `MAX_WARNINGS`, and returns the exit code. */
  finish(): ExitCode {
    if (this.skipped > MAX_WARNINGS) printError(`${pluralize(this.skipped, 'part')} of the input were skipped in all.`);
    return this.#failed || (this.#strict && this.skipped > 0) ? FAILED : OK;
  }

  async *#countBytes(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
    for await (const chunk of chunks) {
      this.bytesRead += chunk.length;
      yield chunk;
    }
  }

  async *#events(file: string, chunks: AsyncIterable<Buffer>): AsyncGenerator<ReportedEvent[]> {
    const options = { ...this.#options, file: nameOf(file) };
    const seen = { events: false, skips: false };
    for await (const items of readBatches(this.#countBytes(chunks), options)) {
      const selected: ReportedEvent[] = [];
      for (const item of items) {
        if (isWarning(item)) {
          printError(`warning: ${describeSkipped(item.warning)}`);
          continue;
        }
        seen[isSkipped(item) ? 'skips' : 'events'] = true;
        if (isSkipped(item)) this.#warn(item);
        else if (matchesAll(this.#terms, item)) selected.push(item);
      }
      yield selected;
    }
    if (seen.skips && !seen.events) {
      this.#failed = true;
      printError(
        `${options.file} holds no event in a known format: eventrail's JSON or MessagePack, or a logger's JSON lines.`,
      );
    }
  }

  #warn(skipped: Skipped): void {
    if (++this.skipped <= MAX_WARNINGS || this.#strict) printError(`skipped ${describeSkipped(skipped)}`);
    else if (this.skipped === MAX_WARNINGS + 1) printError('More is skipped. --strict lists all of it.');
  }
}
