import type { AnyReporter, Level, SourceLocation } from '../../core/index.js';
import {
  filteredText,
  handleOf,
  recordsCallSites,
  type ReporterHandle,
  reportError,
  subscribersOf,
} from '../../core/internal.js';
import { callSite, type Entry } from '../../core/internal-event.js';
import { checkOptionNames } from '../../core/internal-runtime.js';
import { isError } from '../../core/internal-secrets.js';
import { isRecord } from '../../formats/records/fields.js';
import { formatted, type Line, printable, reportLine, wantsLine } from '../../integrations/logger/line.js';

type Log = (message: unknown, ...rest: unknown[]) => void;

const NAME = 'log';
const NEST_LOGGER = /[\\/]@nestjs[\\/]common[\\/]services[\\/]/;
const STACK = /\n\s+at .+:\d+:\d+/;
// An instance of Nest's Logger adds two frames, and replaying its buffer adds a few more.
const MAX_NEST_FRAMES = 8;

function callerOf(entry: Entry): SourceLocation | undefined {
  for (let depth = 1; depth <= MAX_NEST_FRAMES; depth++) {
    const site = callSite(entry, depth);
    if (site !== undefined && !NEST_LOGGER.test(site.filepath)) return site;
  }
  return undefined;
}

/** Nest passes the logger's name last, and before it, for an error, a stack or `undefined`. */
function lineOf(args: unknown[]): Line {
  const last = args.at(-1);
  const logger = args.length > 1 && typeof last === 'string' && !STACK.test(last) ? last : undefined;
  const fields: Record<string, unknown> = {};
  const parts: unknown[] = [];
  for (const [at, arg] of (logger === undefined ? args : args.slice(0, -1)).entries()) {
    if (isError(arg)) fields.error ??= arg;
    if (at > 0 && typeof arg === 'string' && STACK.test(arg)) fields.stack = arg;
    else if (!isError(arg) && isRecord(arg)) Object.assign(fields, arg);
    else if (at === 0 || (arg !== undefined && arg !== fields.error)) parts.push(arg);
  }
  // Nest's messages are not format strings.
  return { fields: { logger, ...fields }, parts: parts.length > 1 ? ['%s', ...parts] : parts };
}

/** If `forRoot` is missing or has not run, this may be the only word of why the application did not start. */
function reportUnheard(handle: ReporterHandle, args: unknown[]): void {
  const text = filteredText(handle, formatted([printable(handle, args[0])]));
  const message = `EventrailLogger has no subscriber: import EventrailModule.forRoot(). Nest logged: ${text}`;
  reportError(handle, 'BAD_CALL', new Error(message));
}

function methodFor(handle: ReporterHandle, level: Level): Log {
  const isFailure = level === 'error' || level === 'fatal';
  return function log(...args) {
    if (isFailure && subscribersOf(handle).length === 0) reportUnheard(handle, args);
    if (!wantsLine(handle, NAME, level)) return;
    reportLine(handle, NAME, level, () => lineOf(args), recordsCallSites(handle) ? callerOf(log) : undefined);
  };
}

/**
 * A logger for Nest. Each line becomes an event named `log`, with the location of the code that logged it.
 *
 * @example await NestFactory.create(AppModule, { logger: new EventrailLogger() })
 */
export class EventrailLogger {
  /** Reports a message at `trace`. */
  readonly verbose: Log;
  /** Reports a message at `debug`. */
  readonly debug: Log;
  /** Reports a message at `info`. */
  readonly log: Log;
  /** Reports a message at `warn`. */
  readonly warn: Log;
  /** Reports a message at `error`. */
  readonly error: Log;
  /** Reports a message at `fatal`. */
  readonly fatal: Log;

  constructor(options: { reporter?: AnyReporter | undefined } = {}) {
    checkOptionNames(options, ['reporter'], 'EventrailLogger');
    const handle = handleOf(options.reporter);
    this.verbose = methodFor(handle, 'trace');
    this.debug = methodFor(handle, 'debug');
    this.log = methodFor(handle, 'info');
    this.warn = methodFor(handle, 'warn');
    this.error = methodFor(handle, 'error');
    this.fatal = methodFor(handle, 'fatal');
  }
}
