import type { JsonObject, JsonValue } from '../../../core/index.js';
import { parseStrictly } from '../../../core/internal-runtime.js';
import { MAX_DEPTH } from './frame.js';

const LONG_INTEGER = /[:,[]\s{0,2000}-?\d{16}/;
const LEADING_FIELD = /\s?"(level|severity|time|timestamp|ts)": ?(-?[\d.]{1,40}|"[^"\\]{0,64}"),/y;

/** Whether text begins as a JSON object does. It may still be damaged. */
export const opensObject = (text: string): boolean => /^\s{0,200}\{\s{0,200}"/.test(text);

function isEscaped(text: string, at: number): boolean {
  let before = at;
  while (text[before - 1] === '\\') before--;
  return (at - before) % 2 === 1;
}

/** Replaces what `pattern` matches outside strings. The pattern must also match a quote. */
function replaceOutsideStrings(text: string, pattern: RegExp, replace: (word: string) => string): string {
  let result = '';
  let copied = 0;
  for (let found = pattern.exec(text); found !== null; found = pattern.exec(text)) {
    const [word] = found;
    if (word === '"') {
      let close = found.index;
      do close = text.indexOf('"', close + 1);
      while (isEscaped(text, close));
      if (close < 0) break;
      pattern.lastIndex = close + 1;
    } else {
      const replacement = replace(word);
      if (replacement === word) continue;
      result += text.slice(copied, found.index) + replacement;
      copied = pattern.lastIndex;
    }
  }
  return result + text.slice(copied);
}

/**
 * Parses JSON, or returns `undefined`. It accepts two unambiguous flaws: the bare `NaN` and `Infinity` that Ruby and
 * Python can write, which become strings as in the reporter, and a trailing comma.
 */
export function parseJson(text: string): unknown {
  const value = parseStrictly(text);
  if (value !== undefined) return value;
  const flaws = /"|NaN|-?Infinity|,(?=\s{0,200}[\]}])/g;
  const mended = replaceOutsideStrings(text, flaws, (word) => (word === ',' ? '' : `"${word}"`));
  return mended === text ? undefined : parseStrictly(mended);
}

export function mayHoldLongInteger(text: string): boolean {
  return LONG_INTEGER.test(text);
}

/**
 * Puts quotes around the integers that a double would round, matching how the reporter writes a `bigint`. Node 20's
 * `JSON.parse` does not give a reviver the source text, and parsers that do are several times slower.
 */
export function quoteLongIntegers(text: string): string {
  return replaceOutsideStrings(text, /"|-?\d[\d.eE+-]*/g, (word) => {
    const [, digits] = word.length > 15 ? (/^(-?\d+)(?:\.0)?$/.exec(word) ?? []) : [];
    return digits === undefined || Number.isSafeInteger(Number(digits)) ? word : `"${digits}"`;
  });
}

/**
 * pino, zap and slog write their level and time first, and do not check whether the application's data repeats those
 * keys. `JSON.parse` keeps the last value of a key. This returns the first values that were lost, if any.
 */
export function overwrittenFields(json: string, parsed: JsonObject): JsonObject | undefined {
  let lost: JsonObject | undefined;
  LEADING_FIELD.lastIndex = 1;
  for (let count = 0; count < 3; count++) {
    const [, key, text = ''] = LEADING_FIELD.exec(json) ?? [];
    if (key === undefined) break;
    if (parsed[key] === (text.startsWith('"') ? text.slice(1, -1) : Number(text))) continue;
    (lost ??= {})[key] ??= parseStrictly(quoteLongIntegers(text)) as JsonValue;
  }
  return lost;
}

/** Where the object that ends `text` begins, or -1. It is read backwards, so what precedes it may be anything. */
export function startOfLastObject(text: string): number {
  if (!text.endsWith('}')) return -1;
  let depth = 0;
  let inString = false;
  for (let at = text.length - 1; at >= 0; at--) {
    const character = text[at];
    if (character === '"' && !isEscaped(text, at)) inString = !inString;
    else if (inString) continue;
    else if (character === '}') depth++;
    else if (character === '{' && --depth === 0) return at;
  }
  return -1;
}

export function isTooDeep(value: unknown, room = MAX_DEPTH): boolean {
  if (typeof value !== 'object' || value === null) return false;
  if (room === 0) return true;
  for (const inner of Array.isArray(value) ? value : Object.values(value)) if (isTooDeep(inner, room - 1)) return true;
  return false;
}
