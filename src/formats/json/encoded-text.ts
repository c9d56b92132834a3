import { ByteBuffer } from '../byte-buffer.js';

/**
 * Text that is written often, stored as its byte length followed by its UTF-8, packed eight bytes per number. For short
 * text, copying these numbers is faster than a call into native code (bench: small). Valid UTF-8 never has the bit
 * pattern of a NaN, which V8 might alter.
 */
export type EncodedText = readonly number[];

const scratch = new ByteBuffer();

export function encodeText(text: string): EncodedText {
  scratch.clear();
  scratch.writeText(text);
  scratch.reserve(8);
  const { words, length } = scratch;
  words.setFloat64(length, 0);
  const encoded = [length];
  for (let at = 0; at < length; at += 8) encoded.push(words.getFloat64(at, true));
  return encoded;
}

export function writeEncoded(encoded: EncodedText, out: ByteBuffer): void {
  const length = (encoded[0] as number) | 0;
  out.reserve(length + 8);
  const { words, length: start } = out;
  for (let at = 1; at < encoded.length; at++) words.setFloat64(start + (at - 1) * 8, encoded[at] as number, true);
  out.length = start + length;
}
