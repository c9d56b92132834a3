import type { ErrorHandler } from '../dispatch/failures.js';
import type { RouteSettings } from '../dispatch/router.js';
import type { EventCatalog } from '../event/catalog-types.js';
import { checkLevel, type Level } from '../event/levels.js';
import { globTable, isRegExp } from '../event/name-pattern.js';
import { checkOptionNames } from '../runtime/known-options.js';
import { type FilterOptions, KeyFilter } from '../snapshot/key-filter.js';
import { DEFAULT_LIMITS, type Limits } from '../snapshot/snapshot.js';

export interface ReporterOptions<Catalog = EventCatalog | undefined> extends FilterOptions {
  /** Events below it are not made. `'info'` by default. */
  level?: Level | undefined;
  /** The level by event name: `{ 'db.*': 'debug' }`. */
  levels?: Readonly<Record<string, Level>> | undefined;
  /** Fields for the whole process, beneath each unit's own. */
  context?: object | undefined;
  sourceLocation?: boolean | undefined;
  limits?: Partial<Limits> | undefined;
  catalog?: Catalog;
  /** Keeps each unit's last n events from below the level, and delivers them just before an error in that unit. */
  debugOnError?: number | undefined;
  /** The share of units that keep an event, by name: `{ 'cache.*': 0.01 }`. `warn` and above are always kept. */
  sample?: Readonly<Record<string, number>> | undefined;
  /** Hears of a subscriber's failure or a misuse. By default, a rate-limited line on stderr. */
  onError?: ErrorHandler | undefined;
  /** Throws those to the caller instead: for tests and development. */
  raiseOnError?: boolean | undefined;
}

/** The options, checked and in the form that reporting needs. */
export interface Settings extends RouteSettings {
  readonly filter: KeyFilter;
  readonly limits: Limits;
  readonly sourceLocation: boolean;
  readonly debugOnError: number;
  readonly onError: ErrorHandler | undefined;
  readonly raiseOnError: boolean;
}

// Deeper data would overflow the stack in a format or a database.
const MAX_DEPTH = 500;

const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);
const isBoolean = (value: unknown): boolean => typeof value === 'boolean';
const isString = (value: unknown): boolean => typeof value === 'string';
const isCount = (value: unknown): value is number => Number.isSafeInteger(value) && (value as number) >= 0;
const isListOf = (value: unknown, fits: (item: unknown) => boolean): boolean =>
  Array.isArray(value) && value.every(fits);

const RULES: Record<keyof ReporterOptions, [fits: (value: unknown) => boolean, expected: string]> = {
  level: [(value) => Boolean(checkLevel(value, 'the option "level"')), 'a level'],
  levels: [
    (value) => isObject(value) && Object.values(value).every((level) => checkLevel(level, 'the option "levels"')),
    "an object such as { 'db.*': 'debug' }",
  ],
  context: [isObject, 'an object'],
  sourceLocation: [isBoolean, 'true or false'],
  filterSecrets: [
    (value) =>
      isBoolean(value) ||
      (isObject(value) && Object.entries(value).every(([key, list]) => key === 'except' && isListOf(list, isString))),
    'true, false or { except: [keys] }',
  ],
  filterParameters: [
    (value) => isListOf(value, (item) => isString(item) || isRegExp(item)),
    'a list of strings and RegExps',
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
  onError: [(value) => typeof value === 'function', 'a function'],
  raiseOnError: [isBoolean, 'true or false'],
};

export const REPORTER_OPTION_NAMES = Object.keys(RULES);

export function checkReporterOptions(options: ReporterOptions): void {
  checkOptionNames(options, REPORTER_OPTION_NAMES, 'the reporter');
  for (const [name, value] of Object.entries(options)) {
    const [fits, expected] = RULES[name as keyof ReporterOptions];
    if (value !== undefined && !fits(value)) throw new TypeError(`The option "${name}" must be ${expected}.`);
  }
}

export function toSettings(options: ReporterOptions): Settings {
  const { level = 'info', levels = {}, sample = {} } = options;
  const namedLevel = globTable(levels);
  const namedRate = globTable(sample);
  return {
    filter: new KeyFilter(options),
    limits: { ...DEFAULT_LIMITS, ...options.limits },
    sourceLocation: options.sourceLocation ?? true,
    catalog: options.catalog,
    debugOnError: options.debugOnError ?? 0,
    onError: options.onError,
    raiseOnError: options.raiseOnError ?? false,
    levelFor: (name) => namedLevel(name) ?? level,
    sampleRateFor: (name) => namedRate(name) ?? 1,
  };
}
