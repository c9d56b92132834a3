import { MAX_DEPTH } from './frame.js';

const LONG_INTEGER = /[:,[]\s{0,2000}-?\d{16}/;

function isEscaped(text: string, at: number): boolean {
  let before = at;
  while (text[before - 1] === '\\') before--;
  return (at - before) % 2 === 1;
}

/** The parsed text, or `undefined`. The parser's own error is dropped, since it quotes what may be a secret. */
export function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

export function mayHoldLongInteger(text: string): boolean {
  return LONG_INTEGER.test(text);
}

/**
 * Valid JSON with the integers that a double would round put in quotes, as the reporter gives a `bigint`. Node 20's
 * `JSON.parse` does not show a reviver the digits, and the parsers that do are several times slower.
 */
export function quoteLongIntegers(text: string): string {
  const token = /"|-?\d[\d.eE+-]*/g;
  let quoted = '';
  let copied = 0;
  for (let found = token.exec(text); found !== null; found = token.exec(text)) {
    const [word] = found;
    if (word === '"') {
      let close = found.index;
      do close = text.indexOf('"', close + 1);
      while (isEscaped(text, close));
      token.lastIndex = close + 1;
    } else if (word.length > 15 && /^-?\d+$/.test(word) && !Number.isSafeInteger(Number(word))) {
      quoted += `${text.slice(copied, found.index)}"${word}"`;
      copied = token.lastIndex;
    }
  }
  return quoted + text.slice(copied);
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
