import type { ByteBuffer } from '../byte-buffer.js';

/**
 * Text that is written often, held as its length in bytes and then its UTF-8, eight bytes to a number. Short text is
 * copied faster so than by any call into native code (bench: request). No valid UTF-8 spells a NaN, which V8 might alter.
 */
export type EncodedText = readonly number[];

function pack(bytes: Uint8Array): EncodedText {
  const padded = Buffer.alloc(Math.ceil(bytes.length / 8) * 8);
  padded.set(bytes);
  const phrase = [bytes.length];
  for (let at = 0; at < padded.length; at += 8) phrase.push(padded.readDoubleLE(at));
  return phrase;
}

export function encodeText(text: string): EncodedText {
  return pack(Buffer.from(text));
}

/** What has been written since the buffer's length was `start`. */
export function encodedSince(start: number, out: ByteBuffer): EncodedText {
  return pack(out.bytes.subarray(start, out.length));
}

export function writeEncoded(phrase: EncodedText, out: ByteBuffer): void {
  const length = (phrase[0] as number) | 0;
  out.reserve(length + 8);
  const { words, length: start } = out;
  for (let at = 1; at < phrase.length; at++) words.setFloat64(start + (at - 1) * 8, phrase[at] as number, true);
  out.length = start + length;
}
