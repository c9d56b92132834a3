const INITIAL_BYTES = 128 * 1024;
const MAX_KEPT_BYTES = 1024 * 1024;

/** A growing buffer that records are encoded into. It is reused after each write. */
export class ByteBuffer {
  bytes: Buffer = Buffer.allocUnsafeSlow(INITIAL_BYTES);
  /** The same memory, for writing several bytes at once. */
  words: DataView = new DataView(this.bytes.buffer);
  length = 0;
  #capacity = INITIAL_BYTES;

  /** Makes room for `count` more bytes, and returns the buffer, which may be a new one. */
  reserve(count: number): Buffer {
    if (this.length + count > this.#capacity) this.#resize(Math.max(this.#capacity * 2, this.length + count));
    return this.bytes;
  }

  #resize(capacity: number): void {
    const bytes = Buffer.allocUnsafeSlow(capacity);
    this.bytes.copy(bytes, 0, 0, this.length);
    this.bytes = bytes;
    this.words = new DataView(bytes.buffer);
    this.#capacity = capacity;
  }

  writeByte(byte: number): void {
    this.reserve(1)[this.length++] = byte;
  }

  writeText(text: string): void {
    this.length += this.reserve(text.length * 3).write(text, this.length);
  }

  writeBytes(bytes: Uint8Array): void {
    this.reserve(bytes.length).set(bytes, this.length);
    this.length += bytes.length;
  }

  /** The bytes written so far. The view is valid until the next write. */
  view(): Buffer {
    return this.bytes.subarray(0, this.length);
  }

  clear(): void {
    this.length = 0;
    if (this.#capacity > MAX_KEPT_BYTES) this.#resize(INITIAL_BYTES);
  }
}
