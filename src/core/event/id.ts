import { PLATFORM } from '../runtime/platform.js';
import { oncePerProcess } from '../runtime/process-state.js';

const HEX = Array.from({ length: 256 }, (_, byte) => byte.toString(16).padStart(2, '0'));

/** Returns whether it filled the pool. Loading Node's `crypto` takes milliseconds (bench: start-up). */
function fillFromKernel(pool: Uint8Array): boolean {
  if (PLATFORM !== 'node' || process.platform !== 'linux') return false;
  try {
    const { closeSync, openSync, readSync } = process.getBuiltinModule('node:fs');
    const fd = openSync('/dev/urandom', 'r');
    try {
      return readSync(fd, pool) === pool.length;
    } finally {
      closeSync(fd);
    }
  } catch {
    // The permission model forbids it, or the process has run out of descriptors.
    return false;
  }
}

/**
 * Generates UUIDv7s by method 2 of RFC 9562, section 6.2: each millisecond gets new random bits, and the ids within
 * that millisecond count up from them. The `uuid` package formats all 16 bytes for every id; this usually formats only
 * the last byte.
 */
function createIdSource(): (wallMs: number) => string {
  const pool = new Uint8Array(4000);
  let used = pool.length;
  let lastMs = -1;
  let head = '';
  let counter = 0;
  let prefix = '';

  const randomByte = (): number => {
    if (used === pool.length) {
      try {
        if (!fillFromKernel(pool)) crypto.getRandomValues(pool);
      } catch {
        // Workers forbid it while a module is loading.
        return Math.floor(Math.random() * 256);
      }
      used = 0;
    }
    return pool[used++] as number;
  };
  const hex = (byte: number): string => HEX[byte] as string;

  const startMillisecond = (ms: number): void => {
    lastMs = ms;
    const time = ms.toString(16).padStart(12, '0');
    const version = hex(0x70 | (randomByte() & 0x0f)) + hex(randomByte());
    const variant = hex(0x80 | (randomByte() & 0x3f)) + hex(randomByte());
    head = `${time.slice(0, 8)}-${time.slice(8)}-${version}-${variant}-${hex(randomByte())}${hex(randomByte())}`;
    counter = ((randomByte() & 0x1f) << 24) | (randomByte() << 16) | (randomByte() << 8) | randomByte();
    prefix = '';
  };

  return (wallMs) => {
    // If the wall clock moves backwards, keep the later millisecond and continue counting.
    if (wallMs >= lastMs + 1) startMillisecond(Math.floor(wallMs));
    else if (counter === 0x3fffffff || lastMs < 0) startMillisecond(lastMs + 1);
    else if ((++counter & 0xff) === 0) prefix = '';
    if (prefix === '') prefix = [head, (counter >>> 8).toString(16).padStart(6, '0')].join('');
    return prefix + hex(counter & 0xff);
  };
}

/** The next id, given `Date.now()`. */
export const nextId = oncePerProcess('ids.v1', createIdSource);
