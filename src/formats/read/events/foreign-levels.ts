import type { JsonObject, JsonValue, Level } from '../../../core/index.js';
import { isLevel, LEVELS } from '../../../core/internal-event.js';
import { isJsonObject } from '../../../core/internal-secrets.js';
import { isText, numberOf, withoutColors } from './foreign-values.js';

const ALIASES = new Map(
  Object.entries({
    trace: 'silly finest finer trc',
    debug: 'verbose http fine config dbg',
    info: 'notice information informational default log success inf',
    warn: 'warning wrn',
    error: 'err severe exception',
    fatal: 'crit critical alert emerg emergency panic dpanic ftl',
  }).flatMap(([level, names]) => names.split(' ').map((name) => [name, level as Level] as const)),
);

const SYSLOG: readonly Level[] = ['fatal', 'fatal', 'fatal', 'error', 'warn', 'info', 'info', 'debug'];
/** Google Cloud's severities, by hundreds. */
const GOOGLE: readonly Level[] = ['info', 'debug', 'info', 'info', 'warn', 'error', 'fatal', 'fatal', 'fatal'];

export const LEVEL_KEYS = ['level', 'severity', 'log.level'];
const OTHER_KEY =
  /^(?:[@_]?(?:log|syslog)?[_.-]?(?:level|lvl|severity)[_.-]?(?:name|text|label|number|no)?|@l|PRIORITY)$/i;
const HOLDER_KEY = /^[@_]?(?:log|fields|meta|metadata|syslog)$/;

const UNKNOWN = 'Its level is not a known one, so it is read as info and stays in the data.';
const IN_MESSAGE = 'Its message holds another record among other text. The level of that record is not read.';
const UNCLEAR_NUMBER = "Its level is a number outside pino's 10 to 60, and is read as the nearest of those.";

type Warn = (reason: string) => void;

const step = (rank: number): Level | undefined => LEVELS[Math.min(Math.max(Math.floor(rank), 0), LEVELS.length - 1)];

export const syslogLevel = (number: number | undefined): Level | undefined => SYSLOG[number ?? -1];

/** Reads a level's name in any case, with or without colour. Go's slog adds an offset, as in `ERROR+2`. */
export function levelNamed(value: JsonValue | undefined): Level | undefined {
  if (!isText(value)) return undefined;
  if (isLevel(value)) return value;
  const name = withoutColors(value).trim().toLowerCase().replace(/\+\d$/, '');
  return isLevel(name) ? name : ALIASES.get(name);
}

/** The field's name and the record's shape tell which scale a number is on. */
function levelNumbered(number: number, key: string, record: JsonObject, warn: Warn): Level | undefined {
  if (key !== 'level') {
    // OpenTelemetry has four numbers for each level, and Python's are ten below pino's.
    if (/number$/i.test(key)) return number === 0 ? 'info' : step((number - 1) / 4);
    if (/no$/i.test(key)) return step(number / 10);
    if (number >= 100 && /severity/i.test(key)) return GOOGLE[Math.floor(number / 100)];
  }
  // A pino logger may have custom levels below `trace`, of which 5 is the usual one.
  const mayBePino = key === 'level' && 'time' in record && ('pid' in record || number === 5);
  const syslog = mayBePino ? undefined : syslogLevel(number);
  if (syslog !== undefined) return syslog;
  if (number < 10 || (number >= 100 && !mayBePino)) warn(UNCLEAR_NUMBER);
  return step(number / 10 - 1);
}

function levelAt(key: string, value: JsonValue | undefined, record: JsonObject, warn: Warn): Level | undefined {
  const number = numberOf(isText(value) ? value.trim() : value);
  return number === undefined ? levelNamed(value) : levelNumbered(number, key, record, warn);
}

/** The fields that may hold a level under a less usual name, or inside an object. */
function otherLevels(fields: JsonObject, depth = 0): [key: string, value: JsonValue][] {
  const found: [string, JsonValue][] = [];
  for (const key of Object.keys(fields)) {
    const value = fields[key] as JsonValue;
    if (!isJsonObject(value)) {
      // Only the journal's `PRIORITY` and zap's `L` are levels: in lower case these are an application's data.
      if (key === 'L' || (OTHER_KEY.test(key) && key !== 'priority')) found.push([key, value]);
    } else if (OTHER_KEY.test(key) && key !== 'priority') {
      found.push([key, value.name ?? value.label ?? value.text ?? value.levelStr ?? value.value ?? value.code ?? {}]);
    } else if (depth < 2 && HOLDER_KEY.test(key)) {
      for (const inner of otherLevels(value, depth + 1)) found.push(inner);
    }
  }
  return found;
}

/** Finds a record's level. `key` is set if the field says nothing else, so that it need not be kept as data. */
export function findLevel(record: JsonObject, warn: Warn): { level: Level | undefined; key?: string } {
  // Python and Monolog write the name beside a number on a scale of their own.
  const isNumbered = typeof record.level === 'number' && !('pid' in record && 'time' in record);
  const named = isNumbered ? levelNamed(record.level_name ?? record.levelname ?? record.levelName) : undefined;
  if (named !== undefined) return { level: named, key: 'level' };
  for (const key of LEVEL_KEYS) {
    const level = levelAt(key, record[key], record, warn);
    if (level !== undefined) return { level, key };
  }
  const others = otherLevels(record).filter(([, value]) => value !== null);
  let level: Level | undefined;
  for (const [, value] of others) level ??= levelNamed(value);
  for (const [key, value] of others) level ??= levelAt(key, value, record, warn);
  // Datadog's name for the level. Other words in `status` are an application's data.
  if (isText(record.status) && /^(?:debug|warn|warning|error)$/i.test(record.status))
    level ??= levelNamed(record.status);
  if (level === undefined && others.length > 0) warn(UNKNOWN);
  if (level === undefined && isText(record.message) && record.message.includes('{"level":')) warn(IN_MESSAGE);
  return { level };
}
