import { fstatSync, realpathSync } from 'node:fs';
import { resolve } from 'node:path';
import type { Writable } from 'node:stream';
import { fileURLToPath } from 'node:url';
import { HOST_CONSOLE } from '../../src/core/internal-runtime.js';
import type { Screen } from '../../src/formats/encoders.js';
import { ConsoleSink } from './console-sink.js';
import { FileAppender } from './file-appender.js';
import { FileSink } from './file-sink.js';
import { LogFile } from './log-file.js';
import type { Destination, LogOptions } from './options.js';
import { PipeSink } from './pipe-sink.js';
import type { RecordCounter } from './record-counter.js';
import { rotationPolicy } from './rotation/policy.js';
import { RotatingSink } from './rotation/rotating-sink.js';
import type { Sink } from './sink.js';
import { StreamSink } from './stream-sink.js';

const MIB = 1024 * 1024;
const STDOUT = 1;
const STDERR = 2;

/** A destination that has been checked, and not yet opened. */
export interface Target {
  /** For error messages, where it follows the words "the log". */
  readonly place: string;
  readonly kind: 'path' | 'stdout' | 'other';
  readonly screen: Screen;
  /** Whether to write each record at once. */
  readonly sync: boolean;
  open(counter: RecordCounter): Sink;
}

function pathTarget(given: string, { rotate, sync = false }: LogOptions): Target {
  if (given.trim() === '' || given.includes('\0') || /^[a-z][a-z\d+.-]+:\/\//i.test(given)) {
    throw new TypeError('The option "destination" is not a path. For a server, see eventrail/network.');
  }
  const policy = rotate === undefined ? undefined : rotationPolicy(rotate);
  const open = (counter: RecordCounter): Sink => {
    const file = new LogFile(resolve(given), counter);
    try {
      const { opened } = file.current();
      // Never rotate a device such as /dev/null. For a symlink, rotate the file that it points to.
      if (policy === undefined || !opened.isFile()) return new FileSink(file, counter);
      const real = realpathSync(file.path);
      if (real === file.path) return new RotatingSink(file, policy, counter);
      file.close();
      return new RotatingSink(new LogFile(real, counter), policy, counter);
    } catch (error) {
      counter.addError('write to', error);
      return policy === undefined ? new FileSink(file, counter) : new RotatingSink(file, policy, counter);
    }
  };
  return { place: `file ${given}`, kind: 'path', screen: {}, sync, open };
}

function streamTarget(stream: Writable, { maxBufferBytes = 32 * MIB }: LogOptions): Target {
  const open = (counter: RecordCounter): Sink => new StreamSink(stream, counter, maxBufferBytes);
  return { place: 'stream', kind: 'other', screen: stream as Screen, sync: true, open };
}

function descriptorTarget(fd: number, options: LogOptions, stream?: NodeJS.WriteStream): Target {
  const { maxBufferBytes = 8 * MIB, stallTimeoutMs = 10_000, sync = stream?.isTTY === true } = options;
  const open = (counter: RecordCounter): Sink => {
    try {
      if (fstatSync(fd).isFile()) return new FileAppender(fd, counter);
    } catch (error) {
      counter.addError('write to', error);
    }
    return new PipeSink(fd, counter, { maxBufferBytes, stallTimeoutMs }, stream);
  };
  return { place: `on descriptor ${fd}`, kind: 'other', screen: stream ?? {}, sync, open };
}

function standardStreamTarget(fd: typeof STDOUT | typeof STDERR, options: LogOptions): Target {
  // Accessing the stream also makes a pipe non-blocking, so a stalled reader cannot hang the process.
  const stream = fd === STDOUT ? process.stdout : process.stderr;
  // Process managers and test runners collect output by replacing `write`.
  // In a worker thread the stream has no `fd`. It goes through the main thread, so its state is not the descriptor's.
  return Object.hasOwn(stream, 'write')
    ? streamTarget(stream, options)
    : descriptorTarget(fd, options, 'fd' in stream ? stream : undefined);
}

function consoleTarget(fd: typeof STDOUT | typeof STDERR, options: LogOptions): Target {
  const name = fd === STDOUT ? 'stdout' : 'stderr';
  const named = { place: `on ${name}`, kind: fd === STDOUT ? 'stdout' : 'other' } as const;
  if (HOST_CONSOLE === undefined) return { ...standardStreamTarget(fd, options), ...named };
  // Nothing can be buffered here: a request's timers are cancelled when it ends.
  if (options.format === 'msgpack') throw new TypeError('The console of this runtime takes text, not MessagePack.');
  const print = fd === STDOUT ? HOST_CONSOLE.log : HOST_CONSOLE.error;
  return { ...named, screen: {}, sync: true, open: (counter) => new ConsoleSink(print, counter) };
}

/** Validates a destination and chooses how to write to it. */
export function targetOf(destination: Destination, options: LogOptions): Target {
  if (destination === STDOUT || destination === '/dev/stdout') return consoleTarget(STDOUT, options);
  if (destination === STDERR || destination === '/dev/stderr') return consoleTarget(STDERR, options);
  if (typeof destination === 'string' && !destination.startsWith('file://')) return pathTarget(destination, options);
  if (typeof destination === 'string' || destination instanceof URL)
    return pathTarget(fileURLToPath(destination), options);
  if (Number.isInteger(destination) && (destination as number) >= 0)
    return descriptorTarget(destination as number, options);
  const stream = destination as Writable | null;
  if (typeof stream?.write !== 'function' || typeof stream.on !== 'function') {
    throw new TypeError('The option "destination" must be a path, a file descriptor or a Writable.');
  }
  if (stream === process.stdout) return consoleTarget(STDOUT, options);
  return stream === process.stderr ? consoleTarget(STDERR, options) : streamTarget(stream, options);
}
