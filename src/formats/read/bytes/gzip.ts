import { crc32, createInflateRaw } from 'node:zlib';
import type { ByteQueue } from './byte-queue.js';

// The gzip header and trailer (RFC 1952) are parsed here, because zlib's Gunzip drops its last output when the checksum
// is wrong or anything follows the data, even a newline.

const CUT_SHORT = 'The gzip data is cut short.';
const DAMAGED = 'The gzip data is damaged, and what follows the damage cannot be read.';
const BAD_CHECKSUM = 'The gzip checksum is wrong: some of what was read may be damaged.';

/** Deflate expands a thousandfold at most, which keeps the output of one step near 16 MiB. */
const STEP_BYTES = 16 * 1024;
const [HAS_CHECKSUM, HAS_EXTRA, HAS_NAME, HAS_COMMENT] = [2, 4, 8, 16];

export const isGzip = (head: Buffer): boolean => head[0] === 0x1f && head[1] === 0x8b && head[2] === 8;

/** Skips bytes up to, but not including, the first that matches. */
async function skipUntil(input: ByteQueue, fits: (byte: number) => boolean): Promise<void> {
  for await (const chunk of input.rest()) {
    const at = chunk.findIndex(fits);
    if (at < 0) continue;
    input.unshift(chunk.subarray(at));
    return;
  }
}

async function skipHeader(input: ByteQueue): Promise<void> {
  const flags = (await input.take(10))[3] ?? 0;
  if (flags & HAS_EXTRA) {
    const [low = 0, high = 0] = await input.take(2);
    await input.take(low + high * 256);
  }
  for (const flag of [HAS_NAME, HAS_COMMENT]) {
    if (!(flags & flag)) continue;
    await skipUntil(input, (byte) => byte === 0);
    await input.take(1);
  }
  if (flags & HAS_CHECKSUM) await input.take(2);
}

/** Yields the content of one gzip member, and returns a description of any damage. */
async function* inflateMember(input: ByteQueue): AsyncGenerator<Buffer, string | undefined> {
  const inflater = createInflateRaw({ chunkSize: 64 * 1024 });
  const output: Buffer[] = [];
  let checksum = 0;
  let settle: (error?: Error | null) => void;
  inflater.on('data', (bytes: Buffer) => output.push(bytes)).on('error', (error) => settle(error));
  try {
    for await (const chunk of input.rest()) {
      const step = chunk.subarray(0, STEP_BYTES);
      const before = inflater.bytesWritten;
      const error = await new Promise((resolve) => inflater.write(step, (settle = resolve)));
      while (inflater.read() !== null);
      for (const bytes of output.splice(0)) {
        checksum = crc32(bytes, checksum);
        yield bytes;
      }
      if (error) return DAMAGED;
      const used = inflater.bytesWritten - before;
      input.unshift(chunk.subarray(used));
      if (used === step.length) continue;
      const trailer = await input.take(8);
      if (trailer.length < 8) break;
      return trailer.readUInt32LE() === checksum ? undefined : BAD_CHECKSUM;
    }
    return CUT_SHORT;
  } finally {
    inflater.destroy();
  }
}

/** The content of gzip data, member after member, and then any plain bytes that were appended to it. */
export async function* gunzip(input: ByteQueue, onDamage: (reason: string) => void): AsyncGenerator<Buffer> {
  while (isGzip(await input.peek(3))) {
    await skipHeader(input);
    const fault = yield* inflateMember(input);
    if (fault !== undefined) onDamage(fault);
    if (fault === DAMAGED || fault === CUT_SHORT) return;
    await skipUntil(input, (byte) => byte !== 0);
  }
  yield* input.rest();
}
