import { mapText } from '../../core/snapshot/map-text.js';

// JavaScript's decoders refuse the key `__proto__` (@msgpack/msgpack gives up on the whole file) or rename it
// (msgpackr). So it is stored with one more underscore, as is every key that could be mistaken for the result.
const PROTO = Buffer.from('__proto__');

/** Whether an encoded record may have such a key. Nearly none has, and this is far quicker than a walk. */
export function mayHoldProtoKey(encoded: Buffer): boolean {
  return encoded.includes(PROTO);
}

/** The record as it is stored in MessagePack. */
export function escapeProtoKeys<T>(record: T): T {
  return mapText(record, { key: (key) => (/^__proto_{2,}$/.test(key) ? `${key}_` : key) });
}

/** The record as it was before `escapeProtoKeys`. */
export function restoreProtoKeys<T>(record: T): T {
  return mapText(record, { key: (key) => (/^__proto_{3,}$/.test(key) ? key.slice(0, -1) : key) });
}
