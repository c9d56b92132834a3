// In an object with many keys, consecutive scalar fields (a run) are joined unescaped and written in one call. The
// bytes are checked afterwards, since few values need an escape (bench: webhooks).
import type { JsonValue } from '../../core/index.js';
import type { ByteBuffer } from '../byte-buffer.js';

/** Four variants of each `,"key":`, with or without the closing quote before it and the opening quote after it. */
export type RunPrefixes = readonly string[];

// Longer text is often prose that needs escapes, and then the whole run has to be written again.
const MAX_RUN_STRING = 160;

export function runPrefixesOf(openings: readonly string[]): RunPrefixes {
  // `join` makes a flat string. `+` would make a rope, which V8 walks at each use.
  return openings.flatMap((opening) =>
    [0, 1, 2, 3].map((kind) => [kind & 2 ? '"' : '', opening, kind & 1 ? '"' : ''].join('')),
  );
}

/** The index of the first value from `start` on that cannot be in a run. */
export function runEnd(values: readonly JsonValue[], start: number): number {
  let at = start;
  for (; at < values.length; at++) {
    const value = values[at];
    if (typeof value === 'string') {
      if (value.length > MAX_RUN_STRING) break;
    } else if (value !== null && typeof value !== 'boolean' && !Number.isFinite(value)) {
      break;
    }
  }
  return at;
}

/** The number of quotes in ASCII bytes, or -1 if there is a backslash or a control character. */
function countQuotes(words: DataView, start: number, end: number): number {
  words.setInt32(end, 0x20202020);
  let found = 0;
  let quotes = 0;
  for (let at = start; at < end;) {
    // Each byte of `counts` counts the quotes in its position. Their sum must fit in a byte.
    let counts = 0;
    for (const stop = Math.min(end, at + 252); at < stop; at += 4) {
      const word = words.getInt32(at, true);
      found |= (word - 0x20202020) | ((word ^ 0x5c5c5c5c) - 0x01010101);
      counts = (counts + ((~((word ^ 0x22222222) + 0x7f7f7f7f) & 0x80808080) >>> 7)) | 0;
    }
    quotes += Math.imul(counts, 0x01010101) >>> 24;
  }
  return (found & 0x80808080) === 0 ? quotes : -1;
}

/** Writes the fields from `start` up to `end`. Returns false, with nothing written, unless all are plain ASCII. */
export function writeRun(
  values: readonly JsonValue[],
  start: number,
  end: number,
  runPrefixes: RunPrefixes,
  out: ByteBuffer,
): boolean {
  let text = '';
  let quotes = 2 * (end - start);
  let afterString = 0;
  for (let at = start; at < end; at++) {
    const value = values[at] as string | number | boolean | null;
    if (typeof value === 'string') {
      text = text + (runPrefixes[at * 4 + afterString + 1] as string) + value;
      quotes += 2;
      afterString = 2;
    } else {
      text = text + (runPrefixes[at * 4 + afterString] as string) + String(value);
      afterString = 0;
    }
  }
  if (afterString !== 0) text += '"';
  const written = out.reserve(text.length * 3 + 4).write(text, out.length);
  if (written !== text.length || countQuotes(out.words, out.length, out.length + written) !== quotes) return false;
  out.length += written;
  return true;
}
