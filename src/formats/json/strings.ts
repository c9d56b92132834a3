import type { ByteBuffer } from '../byte-buffer.js';

const QUOTE = 0x22;
const BACKSLASH = 0x5c;
// Up to this length a loop is faster than a call into native code (bench: request, webhooks).
const SHORT = 24;

function copyShort(text: string, out: ByteBuffer, start: number): boolean {
  const { bytes } = out;
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code > 0x7e || code < 0x20 || code === QUOTE || code === BACKSLASH) return false;
    bytes[start + at] = code;
  }
  return true;
}

function copyLong(text: string, out: ByteBuffer, start: number): boolean {
  const { words } = out;
  const end = start + text.length;
  if (out.bytes.write(text, start) !== text.length) return false;
  words.setInt32(end, 0x20202020);
  // Four bytes at a time: subtracting sets a byte's top bit if it is a control character, a quote or a backslash.
  let found = 0;
  for (let at = start; at < end; at += 4) {
    const word = words.getInt32(at, true);
    found |= (word - 0x20202020) | ((word ^ 0x22222222) - 0x01010101) | ((word ^ 0x5c5c5c5c) - 0x01010101);
  }
  return (found & 0x80808080) === 0;
}

/** Copies text to `start` if it is ASCII and needs no escape. The caller must reserve the space. */
function copyPlain(text: string, out: ByteBuffer, start: number): boolean {
  return text.length <= SHORT ? copyShort(text, out, start) : copyLong(text, out, start);
}

/** Works line by line, since most text that needs escapes is a stack trace with plain lines (bench: error). */
function writeEscaped(text: string, out: ByteBuffer): void {
  out.writeByte(QUOTE);
  for (let from = 0; ;) {
    const to = text.indexOf('\n', from);
    const line = to < 0 ? text.slice(from) : text.slice(from, to);
    out.reserve(line.length * 3 + 8);
    if (line !== text && copyPlain(line, out, out.length)) out.length += line.length;
    else out.writeText(JSON.stringify(line).slice(1, -1));
    if (to < 0) break;
    out.writeByte(BACKSLASH);
    out.writeByte(0x6e);
    from = to + 1;
  }
  out.writeByte(QUOTE);
}

/** Writes what `JSON.stringify` would. */
export function writeString(text: string, out: ByteBuffer): void {
  const bytes = out.reserve(text.length * 3 + 8);
  const start = out.length;
  if (copyPlain(text, out, start + 1)) {
    const end = start + 1 + text.length;
    bytes[start] = bytes[end] = QUOTE;
    out.length = end + 1;
  } else {
    writeEscaped(text, out);
  }
}
