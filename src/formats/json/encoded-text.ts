import type { ByteBuffer } from '../byte-buffer.js';

/**
 * Text that is written often, stored as its byte length followed by its UTF-8, packed eight bytes per number. For short
 * text, copying these numbers is faster than a call into native code (bench: request). Valid UTF-8 never has the bit
 * pattern of a NaN, which V8 might alter.
 */
export type EncodedText = readonly number[];

function pack(bytes: Uint8Array): EncodedText {
  const padded = Buffer.alloc(Math.ceil(bytes.length / 8) * 8);
  padded.set(bytes);
  const encoded = [bytes.length];
  for (let at = 0; at < padded.length; at += 8) encoded.push(padded.readDoubleLE(at));
  return encoded;
}

export function encodeText(text: string): EncodedText {
  return pack(Buffer.from(text));
}

/** Packs the bytes that were written from offset `start` on. */
export function encodedSince(start: number, out: ByteBuffer): EncodedText {
  return pack(out.bytes.subarray(start, out.length));
}

export function writeEncoded(encoded: EncodedText, out: ByteBuffer): void {
  const length = (encoded[0] as number) | 0;
  out.reserve(length + 8);
  const { words, length: start } = out;
  for (let at = 1; at < encoded.length; at++) words.setFloat64(start + (at - 1) * 8, encoded[at] as number, true);
  out.length = start + length;
}
