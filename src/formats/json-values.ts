// JSON written straight into bytes. JSON.stringify costs more to enter than a small payload costs to write, and its
// result would still have to be encoded (bench: request, webhooks).
import type { JsonObject, JsonValue } from '../core/event.js';
import { ShapeCache } from '../core/shape-cache.js';
import type { ByteBuffer } from './byte-buffer.js';
import { writeString } from './json-strings.js';
import { type Phrase, phraseOf, writePhrase } from './phrase.js';

const COMMA = 0x2c;
const ZERO = 0x30;

const TRUE = phraseOf('true');
const FALSE = phraseOf('false');
const NULL = phraseOf('null');

/** For each key of a shape, all that goes before its value. */
const keyPhrases = new ShapeCache((keys) =>
  keys.map((key, at) => phraseOf(`${at === 0 ? '{' : ','}${JSON.stringify(key)}:`)),
);

export function writeAscii(text: string, out: ByteBuffer): void {
  const bytes = out.reserve(text.length);
  let end = out.length;
  for (let at = 0; at < text.length; at++) bytes[end++] = text.charCodeAt(at);
  out.length = end;
}

/** A whole number below 2³¹, padded with zeros to `width` digits. */
export function writeDigits(value: number, width: number, out: ByteBuffer): void {
  const bytes = out.reserve(width);
  const start = out.length;
  for (let at = start + width - 1, rest = value | 0; at >= start; at--) {
    const tens = (rest / 10) | 0;
    bytes[at] = ZERO + rest - tens * 10;
    rest = tens;
  }
  out.length = start + width;
}

function writeNumber(value: number, out: ByteBuffer): void {
  if ((value | 0) !== value || value < 0) {
    writeAscii(Number.isFinite(value) ? String(value) : 'null', out);
    return;
  }
  let width = 1;
  for (let limit = 10; value >= limit; limit *= 10) width++;
  writeDigits(value, width, out);
}

function writeArray(items: readonly JsonValue[], out: ByteBuffer): void {
  out.writeByte(0x5b);
  for (let at = 0; at < items.length; at++) {
    if (at > 0) out.writeByte(COMMA);
    writeValue(items[at], out);
  }
  out.writeByte(0x5d);
}

function writeObject(object: JsonObject, out: ByteBuffer): void {
  const keys = Object.keys(object);
  const phrases = keyPhrases.planFor(keys);
  if (phrases === undefined) {
    out.writeByte(0x7b);
    for (let at = 0; at < keys.length; at++) {
      if (at > 0) out.writeByte(COMMA);
      writeString(keys[at] as string, out);
      out.writeByte(0x3a);
      writeValue(object[keys[at] as string], out);
    }
  } else {
    let at = 0;
    // Own keys come first, and V8 reads a value inside for-in without looking its key up.
    for (const key in object) {
      writePhrase(phrases[at] as Phrase, out);
      writeValue(object[key], out);
      if (++at === phrases.length) break;
    }
  }
  out.writeByte(0x7d);
}

/** Writes what `JSON.stringify` would, for a value that has been through the snapshot. */
export function writeValue(value: JsonValue | undefined, out: ByteBuffer): void {
  if (typeof value === 'string') writeString(value, out);
  else if (typeof value === 'number') writeNumber(value, out);
  else if (typeof value === 'boolean') writePhrase(value ? TRUE : FALSE, out);
  else if (typeof value !== 'object' || value === null) writePhrase(NULL, out);
  else if (Array.isArray(value)) writeArray(value, out);
  else writeObject(value, out);
}
