import type { EventEmitter } from 'node:events';
import type { AnyReporter, Level } from '../../core/index.js';
import type { RedactOption } from './redact.js';
import type { Serializers } from './serializers.js';

/** The options of pino that a logger and its children take. */
export interface ChildLoggerOptions {
  /** The logger's own level, or `'silent'`. */
  level?: string | undefined;
  /** Paths to hide, as in pino. A child's are added to its parent's. */
  redact?: RedactOption | undefined;
  /** For a field's name, the function that makes what is logged of it. */
  serializers?: Serializers | undefined;
  /** Goes in front of each message. */
  msgPrefix?: string | undefined;
}

/** The options of `asLogger`. */
export interface LoggerOptions extends ChildLoggerOptions {
  reporter?: AnyReporter | undefined;
  /** The name of its events: `'log'` by default. */
  name?: string | undefined;
}

/** The shape of pino and bunyan: `info(fields, message, ...values)` or `info(message, ...values)`. */
export interface Logger extends Record<Level | 'silent', (...args: unknown[]) => void> {
  /** This logger's own level, or else the reporter's for its name. Setting it affects no other, and `'silent'` turns it off. */
  level: string;
  /** Whether a call at this level would be reported. */
  isLevelEnabled(level: string): boolean;
  /** Returns a logger that adds these fields to each of its events. */
  child(fields: object, options?: { level?: string | undefined }): Logger;
}

type Log = (...args: unknown[]) => void;

/** pino's `child` can add levels. Its type must allow for that, though `onError` is told of any. */
type WithLevels<Custom extends string> = { [Name in Custom]: Log } & { [Name in Exclude<Level, Custom>]: Log } & {
  customLevels: { [Name in Custom]: number };
};

/** What `asLogger` returns. pino-http takes any key of a logger for a custom level, so the other keys need a type too. */
export type PinoLogger = LoggerMembers & Record<string, never>;

/** The rest of pino's `Logger`, and the other methods with which winston logs. */
export interface LoggerMembers extends Logger, EventEmitter, Record<'http' | 'verbose' | 'silly', Log> {
  /** Returns a logger that adds these fields to each of its events. */
  child<Custom extends string = never>(fields: object, options?: ChildLoggerOptions): PinoLogger & WithLevels<Custom>;
  /** Returns the fields that it adds, as they are logged. */
  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- as pino has it
  bindings(): Record<string, any>;
  /** Adds fields to each of this logger's later events. */
  setBindings(fields: object): void;
  /** Flushes the reporter, and then calls `done`. */
  flush(done?: (error?: Error) => void): void;
  /** winston's `log(level, message, fields)`, or `log({ level, message })`. */
  log(level: string | object, ...args: unknown[]): void;
  /** pino's number for `level`. */
  levelVal: number;
  readonly levels: { values: Record<string, number>; labels: Record<number, string> };
  readonly msgPrefix: string | undefined;
  /** Called with each new child. */
  onChild(child: unknown): void;
  /** The version of pino whose interface it has. */
  readonly version: string;
  customLevels: Record<string, number>;
  useOnlyCustomLevels: boolean;
  useLevelLabels: boolean;
}
