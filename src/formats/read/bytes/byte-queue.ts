/** The splitters rely on small chunks. They also keep memory flat when a stream delivers a whole file at once. */
const MAX_CHUNK_BYTES = 64 * 1024;

export type Chunks = AsyncIterable<Uint8Array | string> | Iterable<Uint8Array | string>;

async function* smallChunks(chunks: Chunks): AsyncGenerator<Buffer, void> {
  for await (const chunk of chunks) {
    if (typeof chunk !== 'string' && !ArrayBuffer.isView(chunk)) {
      throw new TypeError('The stream must give bytes or text, not objects.');
    }
    const bytes =
      typeof chunk === 'string' ? Buffer.from(chunk) : Buffer.from(chunk.buffer, chunk.byteOffset, chunk.byteLength);
    for (let at = 0; at < bytes.length; at += MAX_CHUNK_BYTES) yield bytes.subarray(at, at + MAX_CHUNK_BYTES);
  }
}

/** A byte stream that supports peeking and pushing bytes back. */
export class ByteQueue {
  readonly #source: AsyncGenerator<Buffer, void>;
  readonly #returned: Buffer[] = [];

  constructor(chunks: Chunks) {
    this.#source = smallChunks(chunks);
  }

  /** The next chunk, or `undefined` at the end. */
  async next(): Promise<Buffer | undefined> {
    return this.#returned.pop() ?? (await this.#source.next()).value ?? undefined;
  }

  unshift(bytes: Buffer): void {
    if (bytes.length > 0) this.#returned.push(bytes);
  }

  /** The next `count` bytes, or fewer at the end. */
  async take(count: number): Promise<Buffer> {
    let bytes = Buffer.alloc(0);
    while (bytes.length < count) {
      const chunk = await this.next();
      if (chunk === undefined) break;
      const wanted = count - bytes.length;
      bytes = Buffer.concat([bytes, chunk.subarray(0, wanted)]);
      this.unshift(chunk.subarray(wanted));
    }
    return bytes;
  }

  async peek(count: number): Promise<Buffer> {
    const bytes = await this.take(count);
    this.unshift(bytes);
    return bytes;
  }

  async *rest(): AsyncGenerator<Buffer> {
    for (let chunk = await this.next(); chunk !== undefined; chunk = await this.next()) yield chunk;
  }

  async close(): Promise<void> {
    await this.#source.return();
  }
}
