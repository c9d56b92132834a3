import { mapText } from '../../core/internal-secrets.js';

// JavaScript's decoders refuse the key `__proto__` (@msgpack/msgpack gives up on the whole file) or rename it
// (msgpackr). So it is stored with an extra underscore, as are `__proto___` and longer, which keeps this reversible.
const PROTO = Buffer.from('__proto__');

/** Whether an encoded record may have such a key. Searching the bytes is far quicker than walking the record. */
export function mayHoldProtoKey(encoded: Buffer): boolean {
  return encoded.includes(PROTO);
}

/** Adds the extra underscore to every such key in the record. */
export function escapeProtoKeys<T>(record: T): T {
  return mapText(record, { key: (key) => (/^__proto_{2,}$/.test(key) ? `${key}_` : key) });
}

/** Reverses `escapeProtoKeys`. */
export function restoreProtoKeys<T>(record: T): T {
  return mapText(record, { key: (key) => (/^__proto_{3,}$/.test(key) ? key.slice(0, -1) : key) });
}
