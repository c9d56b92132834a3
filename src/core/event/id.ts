import { oncePerProcess } from '../runtime/process-state.js';

const HEX = Array.from({ length: 256 }, (_, byte) => byte.toString(16).padStart(2, '0'));

/** The newest id, and the two parts that it was joined from. */
export const latestId = oncePerProcess('latestId.v1', () => ({ id: '', prefix: '', suffix: '' }));

/**
 * UUIDv7 by method 2 of RFC 9562, section 6.2: each millisecond draws fresh random bits, and the ids inside it count
 * up from them. The `uuid` package formats all sixteen bytes for every id; this formats one.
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
      crypto.getRandomValues(pool);
      used = 0;
    }
    return pool[used++] as number;
  };
  const hex = (byte: number): string => HEX[byte] as string;

  const begin = (ms: number): void => {
    lastMs = ms;
    const time = ms.toString(16).padStart(12, '0');
    const version = hex(0x70 | (randomByte() & 0x0f)) + hex(randomByte());
    const variant = hex(0x80 | (randomByte() & 0x3f)) + hex(randomByte());
    head = `${time.slice(0, 8)}-${time.slice(8)}-${version}-${variant}-${hex(randomByte())}${hex(randomByte())}`;
    counter = ((randomByte() & 0x1f) << 24) | (randomByte() << 16) | (randomByte() << 8) | randomByte();
    prefix = '';
  };

  return (wallMs) => {
    // When the wall clock steps back, the ids stay on the later millisecond and go on counting.
    if (wallMs >= lastMs + 1) begin(Math.floor(wallMs));
    else if (counter === 0x3fffffff || lastMs < 0) begin(lastMs + 1);
    else if ((++counter & 0xff) === 0) prefix = '';
    if (prefix === '') prefix = [head, (counter >>> 8).toString(16).padStart(6, '0')].join('');
    latestId.prefix = prefix;
    latestId.suffix = hex(counter & 0xff);
    return (latestId.id = prefix + latestId.suffix);
  };
}

/** The next id, given `Date.now()`. */
export const nextId = oncePerProcess('ids.v1', createIdSource);
