import { ByteBuffer } from '../byte-buffer.js';

const QUOTE = 0x22;
const BACKSLASH = 0x5c;
// Up to this length, which is a UUID's, a loop is faster than a call into native code (bench: small, webhooks).
const SHORT = 36;
// A control character such as `\u0001` grows sixfold.
const LONGEST_ESCAPE = 6;

const scratch = new ByteBuffer();

/** Returns the offset after the text, or -1 unless it is ASCII that needs no escape. */
function copyShort(text: string, bytes: Buffer, start: number): number {
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code > 0x7e || code < 0x20 || code === QUOTE || code === BACKSLASH) return -1;
    bytes[start + at] = code;
  }
  return start + text.length;
}

/** Copies the UTF-8 in `scratch` with its escapes, and returns the offset after it (bench: error). */
function copyEscaping({ bytes, words }: ByteBuffer, start: number): number {
  const { bytes: source, words: sourceWords, length } = scratch;
  let end = start;
  for (let at = 0; at < length; at++) {
    // Four bytes at a time: subtracting sets a byte's top bit if it is a control character, a quote or a backslash.
    for (; at + 4 < length; at += 4, end += 4) {
      const word = sourceWords.getInt32(at, true);
      const found = (word - 0x20202020) | ((word ^ 0x22222222) - 0x01010101) | ((word ^ 0x5c5c5c5c) - 0x01010101);
      if ((found & ~word & 0x80808080) !== 0) break;
      words.setInt32(end, word, true);
    }
    const byte = source[at] as number;
    if (byte === 0x0a || byte === QUOTE || byte === BACKSLASH) {
      bytes[end++] = BACKSLASH;
      bytes[end++] = byte === 0x0a ? 0x6e : byte;
    } else if (byte < 0x20) {
      end += bytes.write(JSON.stringify(String.fromCharCode(byte)).slice(1, -1), end);
    } else {
      bytes[end++] = byte;
    }
  }
  return end;
}

/** Writes what `JSON.stringify` would. */
export function writeString(text: string, out: ByteBuffer): void {
  const bytes = out.reserve(text.length * LONGEST_ESCAPE + 2);
  const start = out.length;
  let end = text.length <= SHORT ? copyShort(text, bytes, start + 1) : -1;
  if (end < 0) {
    scratch.clear();
    scratch.writeText(text);
    // UTF-8 has no form for half of a surrogate pair.
    if (scratch.length !== text.length && !text.isWellFormed()) {
      out.writeText(JSON.stringify(text));
      return;
    }
    end = copyEscaping(out, start + 1);
  }
  bytes[start] = bytes[end] = QUOTE;
  out.length = end + 1;
}
