import { EventEmitter } from 'node:events';
import type { JsonObject, Level } from '../../core/index.js';
import {
  DEFAULT_FLUSH_TIMEOUT_MS,
  failuresOf,
  filteredCopy,
  flushReporter,
  handleOf,
  minimumLevelOf,
  nameOf,
  type ReporterHandle,
  reportError,
  reportOnce,
  withOwnLevel,
} from '../../core/internal.js';
import {
  addStandInMaker,
  type CallSiteSource,
  checkLevel,
  isLevel,
  LEVELS,
  rankOf,
  type StandInMaker,
} from '../../core/internal-event.js';
import { checkOptionNames } from '../../core/internal-runtime.js';
import { FILTERED, type HiddenValues } from '../../core/internal-secrets.js';
import { splitTarget } from '../requests/safe-url.js';
import type { Fields } from './arguments.js';
import { contentOf, type Style } from './content.js';
import { type Line, reportLine, wantsLine } from './line.js';
import type { ChildLoggerOptions, Logger, LoggerOptions, PinoLogger } from './logger-api.js';
import { redacted, redactRulesOf } from './redact.js';
import { ownSerializers, serialized } from './serializers.js';

const OPTION_NAMES = ['level', 'redact', 'serializers', 'msgPrefix'];
/** Fastify and pino-http pass their own options on to `child`, and act on them themselves. */
const CALLERS_OPTION = /^(?:logger|genReqId|useLevel|quietRe[qs]Logger|customProps|custom\w+(?:Message|Object))$/;
const MAX_WARNINGS = 2000;

const WINSTON_LEVELS = { http: 'debug', verbose: 'debug', silly: 'trace' } as const;
const numberOf = (level: string): number => (isLevel(level) ? 10 * (rankOf(level) + 1) : Infinity);
const NUMBERS = {
  // As in pino, `silent` is there but not listed. Fastify looks for it.
  values: Object.defineProperty(Object.fromEntries(LEVELS.map((level) => [level, numberOf(level)])), 'silent', {
    value: Infinity,
  }),
  labels: Object.fromEntries(LEVELS.map((level) => [numberOf(level), level])),
};

/**
 * pino-http's `customProps` reads two of pino's fields, to see whether the logger has those props already. Their symbols
 * are not registered, so they are known by their descriptions. These answers make it add the props again, which is harmless.
 */
const PINO_FIELDS: Readonly<Fields> = { 'pino.stringify': () => 'props', 'pino.chindings': '' };
const PROTOTYPE = new Proxy(Object.create(EventEmitter.prototype) as object, {
  get: (target, key, logger): unknown =>
    (typeof key === 'symbol' ? PINO_FIELDS[key.description ?? ''] : undefined) ?? Reflect.get(target, key, logger),
});

type Floor = Level | 'silent' | undefined;

const checked = (level: string): Floor => (level === 'silent' ? level : checkLevel(level, 'the logger'));

/** The path of a Fastify request that found no route, if these fields hold one. */
function unroutedPathIn(fields: unknown): string | undefined {
  const { req } = Object(fields) as { req?: Fields };
  const path = req?.is404 === true && typeof req.url === 'string' ? splitTarget(req.url).path : undefined;
  return path === '/' ? undefined : path;
}

function styleWith(style: Style, { redact, serializers = {}, msgPrefix }: ChildLoggerOptions): Style {
  const added: Fields = {};
  // Fastify puts a plugin's serializers on the prototype of a route's.
  for (const key in serializers) added[key] = serializers[key];
  if (!Object.values(added).every((each) => typeof each === 'function') || typeof (msgPrefix ?? '') !== 'string') {
    throw new TypeError(`A logger's "serializers" must be functions by the names of fields, and its "msgPrefix" text.`);
  }
  return {
    redact: redact ? [...style.redact, ...redactRulesOf(redact)] : style.redact,
    serializers: { ...style.serializers, ...(added as Style['serializers']) },
    prefix: msgPrefix ? (style.prefix ?? '') + msgPrefix : style.prefix,
  };
}

/** `child` took any options in 0.2, so it must not throw. Each is applied by itself, so that a bad one costs no other. */
function childStyle(handle: ReporterHandle, parent: Style, options: ChildLoggerOptions): Style {
  const warn = (key: string, error: unknown): void =>
    reportOnce(failuresOf(handle), 'BAD_CALL', `logger option ${key}`, () => error, MAX_WARNINGS);
  let style = parent;
  for (const [key, value] of Object.entries(options) as [string, unknown][]) {
    if (value === undefined || key === 'level' || CALLERS_OPTION.test(key)) continue;
    try {
      checkOptionNames({ [key]: value }, OPTION_NAMES, "a logger's child()");
      style = styleWith(style, { [key]: value });
    } catch (error) {
      warn(key, error);
    }
  }
  return style;
}

interface Own {
  readonly methods: Readonly<Fields>;
  readonly report: (level: Level, args: unknown[], site: CallSiteSource) => void;
}

const loggers = new WeakMap<object, Own>();

/** For a call whose location is written into the code. A method that was replaced is left to run. */
const standInFor: StandInMaker = (logger, method, site) => {
  const own = loggers.get(logger);
  if (own === undefined || !isLevel(method) || (logger as Fields)[method] !== own.methods[method]) return undefined;
  const log = (...args: unknown[]): void => own.report(method, args, site);
  return { trace: log, debug: log, info: log, warn: log, error: log, fatal: log };
};

function makeLogger(
  parent: ReporterHandle,
  name: string,
  style: Style,
  inherited: JsonObject,
  initial: Floor,
): PinoLogger {
  let [floor, bound] = [initial, inherited];
  const handleAt = (level: Floor): ReporterHandle => (isLevel(level) ? withOwnLevel(parent, level) : parent);
  let handle = handleAt(floor);
  // Fastify makes a child logger for each request, and logs the request first. Hiding its path in later lines keeps a
  // secret out of the "not found" line even if Fastify changes the wording that `contentOf` looks for.
  let unroutedPath: string | undefined;
  const hidePath = (part: unknown): unknown =>
    unroutedPath !== undefined && typeof part === 'string' ? part.replaceAll(unroutedPath, FILTERED) : part;
  const passes = (level: Level): boolean => floor !== 'silent' && rankOf(level) >= rankOf(floor);
  const boundWith = (fields: object, { serializers }: Style): JsonObject => ({
    ...bound,
    ...filteredCopy(handle, serialized(handle, Object(fields) as object, serializers)),
  });
  const report = (level: Level, args: unknown[], site: CallSiteSource): void => {
    const read = (hidden: HiddenValues): Line => {
      if (Object.keys(bound).length > 0) unroutedPath ??= unroutedPathIn(args[0]);
      return contentOf(handle, style, bound, args.map(hidePath), hidden);
    };
    if (passes(level)) reportLine(handle, name, level, read, site);
  };
  const methodFor = (level: Level): Logger[Level] =>
    function log(...args) {
      report(level, args, log);
    };
  const methods = Object.fromEntries(LEVELS.map((level) => [level, methodFor(level)])) as Pick<Logger, Level>;
  const logger = {
    ...methods,
    silent: () => undefined,
    http: methods[WINSTON_LEVELS.http],
    verbose: methods[WINSTON_LEVELS.verbose],
    silly: methods[WINSTON_LEVELS.silly],
    log: function log(first: unknown, ...args: unknown[]): void {
      const { level, ...fields } = typeof first === 'object' && first !== null ? (first as Fields) : { level: first };
      const known = isLevel(level) ? level : (WINSTON_LEVELS as Fields)[String(level)];
      report(isLevel(known) ? known : 'info', typeof first === 'string' ? args : [fields], log);
    },
    get level(): string {
      return floor ?? minimumLevelOf(handle, nameOf(handle, name));
    },
    set level(level) {
      const before = logger.level;
      floor = checked(level);
      handle = handleAt(floor);
      logger.emit('level-change', level, numberOf(level), before, numberOf(before), logger);
    },
    get levelVal(): number {
      return numberOf(logger.level);
    },
    set levelVal(number) {
      logger.level = number === Infinity ? 'silent' : (NUMBERS.labels[number] ?? String(number));
    },
    levels: NUMBERS,
    msgPrefix: style.prefix,
    version: '10.0.0',
    customLevels: {},
    useOnlyCustomLevels: false,
    useLevelLabels: false,
    // Fastify lets these win over its own, which would log a URL with its secrets.
    [Symbol.for('pino.serializers')]: style.serializers,
    isLevelEnabled: (level: string) => isLevel(level) && passes(level) && wantsLine(handle, name, level),
    onChild: () => undefined,
    child(fields: object, options?: ChildLoggerOptions) {
      const own = childStyle(handle, style, Object(options) as ChildLoggerOptions);
      const child = makeLogger(
        parent,
        name,
        own,
        boundWith(fields, own),
        options?.level ? checked(options.level) : floor,
      );
      // eslint-disable-next-line @typescript-eslint/unbound-method -- pino passes it on unbound too
      (child.onChild = logger.onChild)(child);
      return child;
    },
    bindings: () => structuredClone(redacted(bound, style.redact)),
    setBindings: (fields: object) => void (bound = boundWith(fields, style)),
    flush(done?: (error?: Error) => void) {
      const failed = done ?? ((error: unknown) => reportError(handle, 'FLUSH_FAILED', error));
      flushReporter(handle, DEFAULT_FLUSH_TIMEOUT_MS).then(() => done?.(), failed);
    },
  } as unknown as PinoLogger;
  loggers.set(logger, { methods, report });
  return Object.setPrototypeOf(Object.assign(logger, new EventEmitter()), PROTOTYPE) as PinoLogger;
}

/**
 * A logger for code and libraries that take pino's. Each line becomes an event, with its fields as the payload.
 *
 * @example Fastify({ loggerInstance: asLogger() })
 */
export function asLogger(options: LoggerOptions = {}): PinoLogger {
  checkOptionNames(options, ['reporter', 'name', ...OPTION_NAMES], 'asLogger()');
  const { name = 'log', level } = options;
  if (typeof name !== 'string' || name === '') throw new TypeError('The option "name" must be the name of an event.');
  const handle = handleOf(options.reporter);
  const style = styleWith({ redact: [], serializers: ownSerializers(handle), prefix: undefined }, options);
  addStandInMaker(standInFor);
  return makeLogger(handle, name, style, {}, level === undefined ? undefined : checked(level));
}
