// Writes JSON straight into bytes. For a small payload the call overhead of JSON.stringify exceeds the work itself, and
// its result would still have to be encoded (bench: http, small, webhooks).
import type { JsonObject, JsonValue } from '../../core/index.js';
import { ShapeCache } from '../../core/internal-secrets.js';
import type { ByteBuffer } from '../byte-buffer.js';
import { type EncodedText, encodeText, writeEncoded } from './encoded-text.js';
import { type RunPrefixes, runPrefixesOf, runEnd, writeRun } from './runs.js';
import { writeString } from './strings.js';

const COMMA = 0x2c;
const ZERO = 0x30;

const TRUE = encodeText('true');
const FALSE = encodeText('false');
const NULL = encodeText('null');

// From this many keys on, joining fields into one string beats writing each.
const WIDE = 10;

interface Layout {
  /** For each key, the text before its value: `{"key":` or `,"key":`. */
  readonly prefixes: readonly EncodedText[];
  readonly runPrefixes: RunPrefixes | undefined;
}

const layouts = new ShapeCache<Layout>((keys) => {
  const openings = keys.map((key, at) => `${at === 0 ? '{' : ','}${JSON.stringify(key)}:`);
  return { prefixes: openings.map(encodeText), runPrefixes: keys.length >= WIDE ? runPrefixesOf(openings) : undefined };
});

function writeAscii(text: string, out: ByteBuffer): void {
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

function writeWhole(value: number, out: ByteBuffer): void {
  let width = 1;
  for (let limit = 10; value >= limit; limit *= 10) width++;
  writeDigits(value, width, out);
}

function writeNumber(value: number, out: ByteBuffer): void {
  if ((value | 0) === value && value >= 0) writeWhole(value, out);
  else writeAscii(Number.isFinite(value) ? String(value) : 'null', out);
}

function writeArray(items: readonly JsonValue[], out: ByteBuffer): void {
  out.writeByte(0x5b);
  for (let at = 0; at < items.length; at++) {
    if (at > 0) out.writeByte(COMMA);
    writeValue(items[at], out);
  }
  out.writeByte(0x5d);
}

function writeWide(
  values: readonly JsonValue[],
  prefixes: readonly EncodedText[],
  runPrefixes: RunPrefixes,
  out: ByteBuffer,
): void {
  for (let at = 0; at < values.length;) {
    const end = runEnd(values, at);
    if (end - at > 2 && writeRun(values, at, end, runPrefixes, out)) at = end;
    for (; at <= end && at < values.length; at++) {
      writeEncoded(prefixes[at] as EncodedText, out);
      writeValue(values[at], out);
    }
  }
}

function writeObject(object: JsonObject, out: ByteBuffer): void {
  const keys = Object.keys(object);
  const layout = keys.length === 0 ? undefined : layouts.planFor(keys);
  if (layout === undefined) {
    out.writeByte(0x7b);
    for (let at = 0; at < keys.length; at++) {
      if (at > 0) out.writeByte(COMMA);
      writeString(keys[at] as string, out);
      out.writeByte(0x3a);
      writeValue(object[keys[at] as string], out);
    }
  } else if (layout.runPrefixes !== undefined) {
    writeWide(Object.values(object), layout.prefixes, layout.runPrefixes, out);
  } else {
    // Not for-in, which V8 slows down for every object once it has met one that is a hash table.
    const values = Object.values(object);
    for (let at = 0; at < values.length; at++) {
      writeEncoded(layout.prefixes[at] as EncodedText, out);
      writeValue(values[at], out);
    }
  }
  out.writeByte(0x7d);
}

/** Writes what `JSON.stringify` would, for a value that has been through the snapshot. */
export function writeValue(value: JsonValue | undefined, out: ByteBuffer): void {
  if (typeof value === 'string') writeString(value, out);
  else if (typeof value === 'number') writeNumber(value, out);
  else if (typeof value === 'boolean') writeEncoded(value ? TRUE : FALSE, out);
  else if (typeof value !== 'object' || value === null) writeEncoded(NULL, out);
  else if (Array.isArray(value)) writeArray(value, out);
  else writeObject(value, out);
}
