import { isUtf8 } from 'node:buffer';
import { setField } from '../../../core/internal-secrets.js';
import { MAX_DEPTH, TOO_DEEP } from './frame.js';

// msgpackr cannot be used on damaged input: it cannot measure a record without decoding it, it runs extensions on
// whatever the bytes say, and it accepts invalid UTF-8, which hides a truncated record.

export const DAMAGED = 'The MessagePack record is damaged.';

/** The header length of each type from 0xc0 on, without the type byte. -1 marks extensions and unused types. */
// prettier-ignore
const HEAD_BYTES = [
  0, -1, 0, 0, 1, 2, 4, -1, -1, -1, 4, 8, 1, 2, 4, 8,
  1, 2, 4, 8, -1, -1, -1, -1, -1, 1, 2, 4, 2, 4, 2, 4,
];

const KEY_SLOTS = 4096;
const recentKeys = new Array<string>(KEY_SLOTS).fill('');

const isText = (type: number): boolean => type >= 0xd9 && type <= 0xdb;
const isBinary = (type: number): boolean => type >= 0xc4 && type <= 0xc6;

/** Progress in measuring a value, kept so that measuring can resume when more bytes arrive. */
export interface Extent {
  /** Bytes covered since the value's start. It may point past the bytes received so far. */
  length: number;
  /** How many values are still to be measured. */
  open: number;
}

/** Advances `extent` through the value at `start`, as far as the bytes go. Returns false at an invalid type byte. */
export function measure(bytes: Buffer, start: number, extent: Extent): boolean {
  let at = start + extent.length;
  let { open } = extent;
  let valid = true;
  for (; open > 0 && at < bytes.length; open--) {
    const type = bytes[at] as number;
    if (type < 0xc0 || type >= 0xe0) {
      if (type >= 0x80 && type < 0xa0) open += type < 0x90 ? (type - 0x80) * 2 : type - 0x90;
      at += type >= 0xa0 && type < 0xc0 ? type - 0xa0 + 1 : 1;
      continue;
    }
    const head = HEAD_BYTES[type - 0xc0] as number;
    valid = head >= 0;
    if (!valid || at + head >= bytes.length) break;
    if (type >= 0xdc) open += bytes.readUIntBE(at + 1, head) * (type >= 0xde ? 2 : 1);
    else if (isText(type) || isBinary(type)) at += bytes.readUIntBE(at + 1, head);
    at += 1 + head;
  }
  extent.length = at - start;
  extent.open = open;
  return valid;
}

const asJsonInteger = (value: bigint): number | string =>
  Number.isSafeInteger(Number(value)) ? Number(value) : value.toString();

/** Decodes a value that `measure` has accepted. Only the record's own `timestamp` stays a `bigint`. */
export class ValueDecoder {
  readonly #bytes: Buffer;
  #at: number;

  constructor(bytes: Buffer, start: number) {
    this.#bytes = bytes;
    this.#at = start;
  }

  value(depth = 0): unknown {
    const bytes = this.#bytes;
    const type = bytes[this.#at++] as number;
    if (type < 0x80) return type;
    if (type < 0x90) return this.#map(type - 0x80, depth);
    if (type < 0xa0) return this.#array(type - 0x90, depth);
    if (type < 0xc0) return this.#text(type - 0xa0);
    if (type >= 0xe0) return type - 0x100;
    if (type <= 0xc3) return type === 0xc0 ? null : type === 0xc3;

    const at = this.#at;
    const head = HEAD_BYTES[type - 0xc0] as number;
    this.#at += head;
    if (type === 0xca || type === 0xcb) {
      const number = type === 0xca ? bytes.readFloatBE(at) : bytes.readDoubleBE(at);
      return Number.isFinite(number) ? number : String(number);
    }
    if (type === 0xcf) return bytes.readBigUInt64BE(at);
    if (type === 0xd3) return bytes.readBigInt64BE(at);
    if (type >= 0xd0 && type <= 0xd2) return bytes.readIntBE(at, head);
    const count = bytes.readUIntBE(at, head);
    if (type >= 0xdc) return type >= 0xde ? this.#map(count, depth) : this.#array(count, depth);
    if (isText(type)) return this.#text(count);
    if (!isBinary(type)) return count;
    this.#at += count;
    return `[Binary ${count} bytes]`;
  }

  /** Reuses recent key strings. Decoding every key took a third of the time (bench: `cat`, MessagePack). */
  #key(depth: number): unknown {
    const bytes = this.#bytes;
    const start = this.#at + 1;
    const length = (bytes[this.#at] as number) - 0xa0;
    if (length < 0 || length > 31) return this.value(depth);
    let slot = length;
    for (let at = 0; at < length; at++) slot = (slot * 31 + (bytes[start + at] as number)) % KEY_SLOTS;
    const known = recentKeys[slot] as string;
    let same = known.length === length;
    for (let at = 0; same && at < length; at++) same = known.charCodeAt(at) === bytes[start + at];
    if (same) {
      this.#at = start + length;
      return known;
    }
    const key = this.value(depth) as string;
    // The comparison above matches bytes to characters, so only ASCII keys are cached.
    if (key.length === length) recentKeys[slot] = key;
    return key;
  }

  #text(length: number): string {
    const start = this.#at;
    this.#at += length;
    const text = this.#bytes.toString('utf8', start, this.#at);
    if (text.includes('\ufffd') && !isUtf8(this.#bytes.subarray(start, this.#at))) throw new SyntaxError(DAMAGED);
    return text;
  }

  #array(count: number, depth: number): unknown[] {
    if (depth === MAX_DEPTH) throw new SyntaxError(TOO_DEEP);
    const items: unknown[] = [];
    while (items.length < count) {
      const item = this.value(depth + 1);
      items.push(typeof item === 'bigint' ? asJsonInteger(item) : item);
    }
    return items;
  }

  #map(count: number, depth: number): Record<string, unknown> {
    if (depth === MAX_DEPTH) throw new SyntaxError(TOO_DEEP);
    const map: Record<string, unknown> = {};
    for (let field = 0; field < count; field++) {
      const key = this.#key(depth + 1);
      if (typeof key !== 'string') throw new SyntaxError(DAMAGED);
      let value = this.value(depth + 1);
      if (depth === 0 && key === 'timestamp' && Number.isInteger(value)) value = BigInt(value as number);
      if (typeof value === 'bigint' && (depth > 0 || key !== 'timestamp')) value = asJsonInteger(value);
      setField(map, key, value);
    }
    return map;
  }
}
