import type { Writable } from 'node:stream';
import type { Level } from '../../src/core/index.js';
import { checkLevel } from '../../src/core/internal-event.js';
import { checkOptionNames } from '../../src/core/internal-runtime.js';
import type { Format, FormatOptions } from '../../src/formats/encoders.js';
import type { RotateOptions } from './rotation/policy.js';

/** A path or a `file:` URL (missing folders are created), a file descriptor, or a stream. */
export type Destination = string | URL | number | Writable | NodeJS.WritableStream;

/** Where a log is written, and in which format. */
export interface LogOptions extends FormatOptions {
  /** For `stats()`, metrics and error messages. By default the name of its class. */
  name?: string | undefined;
  /** `'json'` by default. */
  format?: Format | undefined;
  /** Stdout by default. */
  destination?: Destination | undefined;
  /** Starts a new file by size or by time. It needs a path as the destination. */
  rotate?: RotateOptions | undefined;
  /** Writes each record before `notify` returns. The default on a terminal, and always so for a stream. */
  sync?: boolean | undefined;
  /** Adds the field `description` to each record, from the reporter's catalogue. */
  description?: boolean | undefined;
  /** Sends this level and above to stderr instead of stdout. */
  stderrFrom?: Level | undefined;
  /** How much may be buffered for a slow reader. By default 8 MiB for a pipe and 32 MiB for a stream. */
  maxBufferBytes?: number | undefined;
  /** How long a pipe's reader may stall before records are dropped. 10 seconds by default. */
  stallTimeoutMs?: number | undefined;
}

export const LOG_OPTION_NAMES: readonly (keyof LogOptions)[] = [
  'format',
  'destination',
  'rotate',
  'sync',
  'stderrFrom',
  'description',
  'fields',
  'pretty',
  'color',
  'maxBufferBytes',
  'stallTimeoutMs',
  'name',
];

/** Checks the options that neither the format nor the destination checks. */
export function checkLogOptions(options: LogOptions, place: string): void {
  checkOptionNames(options, LOG_OPTION_NAMES, place);
  for (const name of ['sync', 'description'] as const) {
    if (typeof (options[name] ?? false) !== 'boolean')
      throw new TypeError(`The option "${name}" must be true or false.`);
  }
  if (options.stderrFrom !== undefined) checkLevel(options.stderrFrom, 'the option "stderrFrom"');
  for (const name of ['maxBufferBytes', 'stallTimeoutMs'] as const) {
    const value = options[name] ?? 0;
    if (typeof value !== 'number' || !(value >= 0))
      throw new TypeError(`The option "${name}" must be a number, 0 or more.`);
  }
}
