import type { ErrorHandler } from '../dispatch/failures.js';
import { parseRate } from '../dispatch/rate.js';
import type { RouteSettings } from '../dispatch/router.js';
import type { EventCatalog } from '../event/catalog-types.js';
import type { RefInput } from '../event/event.js';
import { checkLevel, type Level } from '../event/levels.js';
import { globTable, isRegExp } from '../event/name-pattern.js';
import { checkOptionNames, checkOptions, FUNCTION, type Rule, SWITCH } from '../runtime/known-options.js';
import { type FilterOptions, KeyFilter } from '../secrets/key-filter.js';
import { DEFAULT_LIMITS, type Limits } from '../snapshot/snapshot.js';

/** The options of `new Reporter` and `reporter.configure`. */
export interface ReporterOptions<Catalog = EventCatalog | undefined> extends FilterOptions {
  /** The minimum level of log lines, and of what logs and back ends get. `'info'` by default. */
  level?: Level | undefined;
  /** Minimum levels by event name or glob, which override `level`: `{ 'db.*': 'debug' }`. */
  levels?: Readonly<Record<string, Level>> | undefined;
  /** Context fields for every event. Fields from `setContext` and `withContext` override them. */
  context?: object | undefined;
  /**
   * Called for each event. The fields that it returns are filtered and added to the event's context, over those of the
   * same name. It must be synchronous.
   */
  enrich?: (() => object | null | undefined) | undefined;
  /**
   * Converts a value given as an actor, target or group, such as a Prisma or Drizzle row. It is asked first, and returns
   * `undefined` to leave the value to the default rules.
   */
  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- it gets rows of every kind, and tells them apart itself
  refOf?: ((value: any) => RefInput | null | undefined) | undefined;
  /** Whether events record the file and line that reported them. `true` by default. */
  sourceLocation?: boolean | undefined;
  /** Size limits for payloads, tags and context. Data beyond a limit is replaced with `[Truncated]`. */
  limits?: Partial<Limits> | undefined;
  /** A catalogue from `defineEvents()` or `loadCatalog()`, to validate event names and payloads against. */
  catalog?: Catalog;
  /**
   * How many of the latest events below the level to keep for each request, job or `withContext` block. They are
   * delivered just before an `error` or `fatal` event in the same unit of work. 0 by default.
   */
  debugOnError?: number | undefined;
  /**
   * Sample rates from 0 to 1, by event name or glob: `{ 'cache.*': 0.01 }`. A unit of work, such as a request, keeps
   * either all or none of the matching events. Events at `warn` and above are always kept.
   */
  sample?: Readonly<Record<string, number>> | undefined;
  /**
   * Delivers the events that sampling has left out of a request or job after all, if it reports an error. With
   * `slowMs`, also if it takes longer than that. By default it is on if `debugOnError` is.
   */
  keepWhole?: boolean | { slowMs: number } | undefined;
  /**
   * How many alike events to let through, by name or glob: `{ '*': '10/1m', 'http.request': false }`. Alike events have the
   * same name, level, status, call site and error fingerprint. `eventrail.throttled` says how many were held back.
   */
  throttle?: Readonly<Record<string, string | false>> | undefined;
  /**
   * Called when a subscriber fails or the API is used incorrectly. By default, errors are printed to stderr, with a
   * rate limit.
   */
  onError?: ErrorHandler | undefined;
  /**
   * Throws subscriber errors and usage errors to the caller instead of passing them to `onError`. Asynchronous failures
   * still go to `onError`. Meant for tests and development.
   */
  raiseOnError?: boolean | undefined;
}

/** The options, checked and in the form that reporting needs. */
export interface Settings extends RouteSettings {
  readonly filter: KeyFilter;
  readonly limits: Limits;
  readonly sourceLocation: boolean;
  readonly debugOnError: number;
  readonly keepsWhole: boolean;
  /** The duration past which a request or job is kept whole. */
  readonly slowMs: number | undefined;
  readonly enrich: ReporterOptions['enrich'];
  readonly refOf: ReporterOptions['refOf'];
  readonly onError: ErrorHandler | undefined;
  readonly raiseOnError: boolean;
}

// Deeper data would overflow the stack in a format or a database.
const MAX_DEPTH = 500;

const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);
const isBoolean = (value: unknown): boolean => typeof value === 'boolean';
const isString = (value: unknown): boolean => typeof value === 'string';
const isKeyPattern = (value: unknown): boolean => isString(value) || isRegExp(value);
const isCount = (value: unknown): value is number => Number.isSafeInteger(value) && (value as number) >= 0;
const isListOf = (value: unknown, isValid: (item: unknown) => boolean): boolean =>
  Array.isArray(value) && value.every(isValid);

const slowMsOf = (keepWhole: unknown): number | undefined =>
  isObject(keepWhole) && Number.isFinite(keepWhole.slowMs) && Number(keepWhole.slowMs) >= 0
    ? Number(keepWhole.slowMs)
    : undefined;

const RULES: Record<keyof ReporterOptions, Rule> = {
  level: [(value) => Boolean(checkLevel(value, 'the option "level"')), 'a level'],
  levels: [
    (value) => isObject(value) && Object.values(value).every((level) => checkLevel(level, 'the option "levels"')),
    "an object such as { 'db.*': 'debug' }",
  ],
  context: [isObject, 'an object'],
  enrich: FUNCTION,
  refOf: FUNCTION,
  sourceLocation: SWITCH,
  filterSecrets: [
    (value) =>
      isBoolean(value) ||
      (isObject(value) && Object.entries(value).every(([key, list]) => key === 'except' && isListOf(list, isString))),
    'true, false or { except: [keys] }',
  ],
  filterParameters: [(value) => isListOf(value, isKeyPattern), 'a list of strings and RegExps'],
  filterValues: [(value) => isListOf(value, isRegExp), 'a list of RegExps'],
  pseudonymize: [
    (value) => {
      checkOptionNames(value, ['keys', 'secret'], 'the option "pseudonymize"');
      const { keys, secret } = value as Record<string, unknown>;
      const length = typeof secret === 'string' ? secret.length : ArrayBuffer.isView(secret) ? secret.byteLength : 0;
      return isListOf(keys, isKeyPattern) && length > 0;
    },
    '{ keys, secret }, with a list of strings and RegExps and a secret that is not empty',
  ],
  limits: [
    (value) => {
      checkOptionNames(value, Object.keys(DEFAULT_LIMITS), 'the option "limits"');
      const limits = { ...DEFAULT_LIMITS, ...(value as object) };
      return Object.values(limits).every((limit) => isCount(limit) && limit > 0) && limits.depth <= MAX_DEPTH;
    },
    `whole numbers above 0, with a depth of at most ${String(MAX_DEPTH)}`,
  ],
  catalog: [
    (value) => isObject(value) && typeof value.validate === 'function',
    'a catalogue from defineEvents() or await loadCatalog()',
  ],
  debugOnError: [isCount, 'a whole number of events'],
  sample: [
    (value) => isObject(value) && Object.values(value).every((r) => typeof r === 'number' && r >= 0 && r <= 1),
    "an object of rates from 0 to 1, such as { 'cache.*': 0.01 }",
  ],
  keepWhole: [
    (value) =>
      isBoolean(value) || (isObject(value) && Object.keys(value).length === 1 && slowMsOf(value) !== undefined),
    'true, false or { slowMs: 1000 }',
  ],
  throttle: [
    (value) => isObject(value) && Object.values(value).every((rate) => rate === false || parseRate(rate) !== undefined),
    "an object of rates, such as { '*': '10/1m', 'http.request': false }",
  ],
  onError: FUNCTION,
  raiseOnError: SWITCH,
};

export const REPORTER_OPTION_NAMES = Object.keys(RULES);

export function checkReporterOptions(options: ReporterOptions): void {
  checkOptions(options, RULES, 'the reporter', { short: true });
}

export function toSettings(options: ReporterOptions): Settings {
  const { level = 'info', levels = {}, sample = {}, debugOnError = 0, keepWhole = debugOnError > 0 } = options;
  const namedLevel = globTable(levels);
  const namedRate = globTable(sample);
  return {
    filter: new KeyFilter(options),
    limits: { ...DEFAULT_LIMITS, ...options.limits },
    sourceLocation: options.sourceLocation ?? true,
    catalog: options.catalog,
    debugOnError,
    keepsWhole: keepWhole !== false,
    slowMs: slowMsOf(keepWhole),
    enrich: options.enrich,
    refOf: options.refOf,
    onError: options.onError,
    raiseOnError: options.raiseOnError ?? false,
    levelFor: (name) => namedLevel(name) ?? level,
    sampleRateFor: (name) => namedRate(name) ?? 1,
  };
}
