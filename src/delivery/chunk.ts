/** Consecutive events, as JSON lines. */
export interface Chunk {
  bytes: Buffer;
  count: number;
}

export interface BatchLimits {
  readonly maxBatchEvents: number;
  readonly maxBatchBytes: number;
}

const NEWLINE = 0x0a;

/** Removes one batch from the front of `chunks`. The lines are views into the chunks, without their newlines. */
export function takeLines(chunks: Chunk[], { maxBatchEvents, maxBatchBytes }: BatchLimits): Buffer[] {
  const lines: Buffer[] = [];
  let room = maxBatchBytes;
  for (let chunk = chunks[0]; chunk !== undefined; chunk = chunks[0]) {
    const { bytes } = chunk;
    let start = 0;
    while (chunk.count > 0) {
      const end = bytes.indexOf(NEWLINE, start);
      room -= end + 1 - start;
      if (lines.length === maxBatchEvents || (room < 0 && lines.length > 0)) {
        chunk.bytes = bytes.subarray(start);
        return lines;
      }
      lines.push(bytes.subarray(start, end));
      start = end + 1;
      chunk.count--;
    }
    chunks.shift();
  }
  return lines;
}

/** The size of these lines in bytes, counting a newline for each. */
export function bytesOf(lines: readonly Buffer[]): number {
  return lines.reduce((sum, line) => sum + line.length + 1, 0);
}
