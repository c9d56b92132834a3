import { ByteBuffer } from '../../byte-buffer.js';
import { type UnwrappedSink, Unwrapper } from '../wrappers/unwrapper.js';
import type { Splitter } from './frame.js';
import { LineSplitter } from './lines.js';
import { findRecordStart, MessagePackSplitter, OPENING_BYTES, opensRecord } from './msgpack-records.js';

type Format = 'json' | 'msgpack';

/** How much other text, such as a start-up banner, may precede MessagePack. */
const MAX_UNDECIDED_BYTES = 1024 * 1024;

/** Buffers the first bytes until the format is clear, then forwards everything to the JSON or MessagePack splitter. */
export class DetectingSplitter implements Splitter {
  readonly #sink: UnwrappedSink;
  readonly #head = new ByteBuffer();
  #chosen: Splitter | undefined;
  #sawBrace = false;

  constructor(sink: UnwrappedSink) {
    this.#sink = sink;
  }

  push(chunk: Buffer): void {
    if (this.#chosen !== undefined) {
      this.#chosen.push(chunk);
      return;
    }
    this.#head.writeBytes(chunk);
    const format = this.#formatAfter(chunk);
    if (format !== undefined) this.#choose(format);
  }

  end(): void {
    if (this.#chosen === undefined) this.#choose('json');
    this.#chosen?.end();
  }

  #formatAfter(chunk: Buffer): Format | undefined {
    const head = this.#head.view();
    if (head[0] === 0x7b) return 'json';
    const unsearched = Math.max(0, head.length - chunk.length - OPENING_BYTES);
    if (opensRecord(head) || findRecordStart(head, unsearched) >= 0) return 'msgpack';
    const brace = this.#sawBrace ? 0 : chunk.indexOf('{');
    this.#sawBrace = brace >= 0;
    return (brace >= 0 && chunk.includes('\n', brace)) || head.length > MAX_UNDECIDED_BYTES ? 'json' : undefined;
  }

  #choose(format: Format): void {
    const sink = this.#sink;
    this.#chosen = format === 'json' ? new LineSplitter(new Unwrapper(sink)) : new MessagePackSplitter(sink);
    this.#chosen.push(this.#head.view());
    this.#head.clear();
  }
}
