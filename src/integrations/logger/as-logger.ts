import type { AnyReporter, Level } from '../../core/index.js';
import {
  filteredCopy,
  filterOf,
  handleOf,
  minimumLevelOf,
  nameOf,
  type ReporterHandle,
  warnOfUnknownOptions,
  withOwnLevel,
} from '../../core/internal.js';
import { checkLevel, isLevel, LEVELS, rankOf } from '../../core/internal-event.js';
import { checkOptionNames } from '../../core/internal-runtime.js';
import { FILTERED, type HiddenValues, isError } from '../../core/internal-secrets.js';
import { routeSecrets, safePath, splitTarget } from '../requests/safe-url.js';
import { type Line, reportLine, wantsLine } from './line.js';

/** The options of `asLogger`. */
export interface LoggerOptions {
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

// Fastify passes all but the first. `summarised` does the work of its serializers.
const CHILD_OPTION_NAMES = ['level', 'serializers', 'logger', 'genReqId'];

type Loose = Record<string, unknown>;

/** Fastify logs its request and reply objects, which reference the headers, the body and the whole server. */
function summarised(handle: ReporterHandle, fields: object): object {
  const { req, res } = fields as { req?: Loose; res?: Loose };
  const summary: Loose = {};
  if (req?.raw !== undefined && typeof req.url === 'string') {
    const filter = filterOf(handle);
    const secrets = routeSecrets([Object(req.params) as object], filter);
    // The path of a request that found no route may hold another route's secret.
    const path = req.is404 === true ? undefined : safePath(splitTarget(req.url).path, filter, secrets);
    summary.req = { method: req.method, path };
  }
  if (res?.raw !== undefined) summary.res = { status: res.statusCode };
  return Object.keys(summary).length === 0 ? fields : { ...fields, ...summary };
}

/** The path of a Fastify request that found no route, if these fields hold one. */
function unroutedPathIn(fields: unknown): string | undefined {
  const { req } = Object(fields) as { req?: Loose };
  const path = req?.is404 === true && typeof req.url === 'string' ? splitTarget(req.url).path : undefined;
  return path === '/' ? undefined : path;
}

const isFields = (value: unknown): value is object =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

function lineOf(handle: ReporterHandle, args: unknown[]): Line {
  const [first, ...rest] = args;
  if (isError(first)) return { fields: { error: first }, parts: rest.length > 0 ? rest : [first] };
  if (isFields(first)) return { fields: summarised(handle, first), parts: rest };
  if (first === undefined || first === null) return { fields: {}, parts: rest };
  // Fastify's "not found" line quotes the URL, and there is no way to know here which part of it is secret.
  const unrouted = typeof first === 'string' ? /^Route ([A-Z-]+):\S* not found$/.exec(first) : null;
  if (unrouted !== null) return { fields: { method: unrouted[1] }, parts: ['Route not found'] };
  // winston's argument order, `info(message, fields)`, unless a placeholder uses the object.
  const last = rest.at(-1);
  const placeholders = typeof first === 'string' ? (first.replaceAll('%%', '').match(/%[sdifjoOc]/g)?.length ?? 0) : 0;
  if (!isFields(last) || rest.length <= placeholders) return { fields: {}, parts: args };
  return { fields: isError(last) ? { error: last } : last, parts: args.slice(0, -1) };
}

function makeLogger(
  parent: ReporterHandle,
  name: string,
  bound: object,
  initial: Level | 'silent' | undefined,
): Logger {
  let floor = initial;
  const handleAt = (level: typeof floor): ReporterHandle => (isLevel(level) ? withOwnLevel(parent, level) : parent);
  let handle = handleAt(floor);
  // Fastify makes a child logger for each request, and logs the request first. Hiding its path in later lines keeps a
  // secret out of the "not found" line even if Fastify changes the wording that `lineOf` looks for.
  let unroutedPath: string | undefined;
  const hidePath = (part: unknown): unknown =>
    unroutedPath !== undefined && typeof part === 'string' ? part.replaceAll(unroutedPath, FILTERED) : part;
  const passes = (level: Level): boolean => floor !== 'silent' && rankOf(level) >= rankOf(floor);
  const checked = (level: string): Level | 'silent' => (level === 'silent' ? level : checkLevel(level, 'the logger'));
  const methodFor = (level: Level): Logger[Level] =>
    function log(...args) {
      const read = (hidden: HiddenValues): Line => {
        const { fields, parts } = lineOf(handle, args);
        if (Object.keys(bound).length === 0) return { fields, parts };
        unroutedPath ??= unroutedPathIn(args[0]);
        return { fields: { ...bound, ...filteredCopy(handle, fields, { hidden }) }, parts: parts.map(hidePath) };
      };
      if (passes(level)) reportLine(handle, name, level, read, log);
    };
  return {
    ...(Object.fromEntries(LEVELS.map((level) => [level, methodFor(level)])) as Pick<Logger, Level>),
    silent: () => undefined,
    get level(): string {
      return floor ?? minimumLevelOf(handle, nameOf(handle, name));
    },
    set level(level) {
      floor = checked(level);
      handle = handleAt(floor);
    },
    isLevelEnabled: (level) => isLevel(level) && passes(level) && wantsLine(handle, name, level),
    child: (fields, options) => {
      warnOfUnknownOptions(handle, options, CHILD_OPTION_NAMES, "a logger's child()");
      const added = filteredCopy(handle, summarised(handle, fields));
      return makeLogger(parent, name, { ...bound, ...added }, options?.level ? checked(options.level) : floor);
    },
  };
}

/**
 * A logger for libraries that take one of pino's shape. Each line becomes an event, with its fields as the payload.
 *
 * @example Fastify({ loggerInstance: asLogger() })
 */
export function asLogger(options: LoggerOptions = {}): Logger {
  checkOptionNames(options, ['reporter', 'name'], 'asLogger()');
  const { name = 'log' } = options;
  if (typeof name !== 'string' || name === '') throw new TypeError('The option "name" must be the name of an event.');
  return makeLogger(handleOf(options.reporter), name, {}, undefined);
}
