// Version 1 of a spool file. Numbers are unsigned 32-bit, little-endian.
//
//   header  "EVSPOOL" 0x01 | events acknowledged | CRC-32 of the 12 bytes before
//   frame   0xFF "EV" 0xFE | CRC-32 of all that follows | bytes of lines | index of first event | events | JSON lines
//
// UTF-8 never contains 0xFF, so the frame after a damaged one can be found by searching for its first four bytes.
import { crc32 } from 'node:zlib';
import type { Chunk } from '../chunk.js';

export const SPOOL_VERSION = 1;
export const HEADER_BYTES = 16;
export const FRAME_HEAD_BYTES = 20;

const MAGIC = Buffer.from([...Buffer.from('EVSPOOL'), SPOOL_VERSION]);
const MARK = Buffer.from([0xff, 0x45, 0x56, 0xfe]);

export interface Frame extends Chunk {
  /** The index, within the file, of the first event after this frame. */
  readonly end: number;
}

export function encodeHeader(acknowledged: number): Buffer {
  const header = Buffer.alloc(HEADER_BYTES);
  MAGIC.copy(header);
  header.writeUInt32LE(acknowledged, 8);
  header.writeUInt32LE(crc32(header.subarray(0, 12)), 12);
  return header;
}

/** How many events were acknowledged. A damaged header gives 0, since a repeat is better than a loss. */
export function decodeHeader(file: Buffer): number {
  if (file.length < HEADER_BYTES) return 0;
  const acknowledged = file.readUInt32LE(8);
  return encodeHeader(acknowledged).equals(file.subarray(0, HEADER_BYTES)) ? acknowledged : 0;
}

export function encodeFrameHead({ bytes, count }: Chunk, first: number): Buffer {
  const head = Buffer.allocUnsafe(FRAME_HEAD_BYTES);
  MARK.copy(head);
  head.writeUInt32LE(bytes.length, 8);
  head.writeUInt32LE(first, 12);
  head.writeUInt32LE(count, 16);
  head.writeUInt32LE(crc32(bytes, crc32(head.subarray(8))), 4);
  return head;
}

export interface DecodedFrames {
  readonly frames: Frame[];
  readonly damagedBytes: number;
  /** How many events were written to the file, as far as the readable frame heads show. */
  readonly end: number;
}

/** Decodes the undamaged frames in `data`, which must start at a frame boundary. */
export function decodeFrames(data: Buffer): DecodedFrames {
  const frames: Frame[] = [];
  let damagedBytes = data.length;
  let end = 0;
  let tornEnd = 0;
  for (let at = data.indexOf(MARK); at !== -1 && at + FRAME_HEAD_BYTES <= data.length; at = data.indexOf(MARK, at)) {
    const length = data.readUInt32LE(at + 8);
    const first = data.readUInt32LE(at + 12);
    const count = data.readUInt32LE(at + 16);
    const next = at + FRAME_HEAD_BYTES + length;
    if (next <= data.length && crc32(data.subarray(at + 8, next)) === data.readUInt32LE(at + 4)) {
      end = first + count;
      tornEnd = 0;
      frames.push({ bytes: data.subarray(at + FRAME_HEAD_BYTES, next), count, end });
      damagedBytes -= next - at;
      at = next;
    } else {
      // If this damaged frame is the last, no later index reveals the loss. So use its count if its head is plausible.
      if (first === Math.max(end, tornEnd) && count < length) tornEnd = first + count;
      at++;
    }
  }
  return { frames, damagedBytes, end: Math.max(end, tornEnd) };
}
